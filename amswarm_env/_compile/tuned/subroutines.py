"""Functions that are compiled only as parts of the kernels that call them."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from numba import types
from numba.core import compiler, cpu_options
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from amswarm_env._compile import tuned
from amswarm_env._compile.tuned.pipeline import KernelPipeline, SubroutinePipeline

KERNEL_OPTIONS = {"pipeline_class": KernelPipeline}


def register(function: Callable[..., Any], options: Mapping[str, Any], inline: bool) -> None:
    """Let compiled code call `function`, with positional arguments."""

    @functools.cache
    def build(kinds: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model = options["_nrt"], options["error_model"]
        flags.fastmath, flags.forceinline = cpu_options.FastMathOptions(options["fastmath"]), inline
        typing, target = cpu_target.typing_context, cpu_target.target_context
        body = inspect.unwrap(function)
        return compiler.compile_extra(
            typing, target, body, kinds, None, flags, {}, pipeline_class=SubroutinePipeline
        )

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, kinds: Any, keywords: Any) -> Any:
            if keywords or tuned.withdrawn:
                return None
            return build(tuple(map(types.unliteral, kinds))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = build(tuple(signature.args))
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)
