"""Functions that are compiled only as parts of the kernels that call them.

Numba optimises each function, with everything that it calls, and turns it into machine code.
In a deep tree of small functions the leaves go through LLVM once for every ancestor, which
lengthens the wait at first use. Here a subroutine stays LLVM IR until a kernel links it.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from numba import types
from numba.core import compiler, cpu_options
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from amswarm_env._compile import tuned


class _Unfinished(JITCodeLibrary):
    """A library that is linked into others, and never optimised or loaded by itself."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register(function: Callable[..., Any], options: Mapping[str, Any], inline: bool) -> None:
    """Let compiled code call `function`, with positional arguments."""

    @functools.cache
    def build(kinds: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model = options["_nrt"], options["error_model"]
        flags.fastmath, flags.forceinline = cpu_options.FastMathOptions(options["fastmath"]), inline
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Unfinished(target.codegen(), function.__qualname__)
        body = inspect.unwrap(function)
        return compiler.compile_extra(typing, target, body, kinds, None, flags, {}, library)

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
