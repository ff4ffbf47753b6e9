"""Numba's compiler, without the work that these kernels do not need.

Numba optimises each function, with everything that it calls, and turns it into machine code. In a
deep tree of small functions the leaves go through LLVM once for every ancestor. Here a subroutine
stays LLVM IR, and the kernel links and optimises all of its subroutines once.
"""

import functools
from typing import Any

from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

_UNUSED_PASSES = {
    # For closures, comprehensions, `with` and array expressions, which need Numba's runtime anyway.
    "with_lifting",
    "inline_closure_likes",
    "inline_overloads",
    "nopython_rewrites",
    "ir_legalization",  # marks where each variable dies, to count references
}


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # the whole module is optimised later

    def _optimize_final_module(self) -> None:
        # Numba's first round prunes reference counts, and these kernels have none.
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # by Numba's version
        manager.run(self._final_module, *builder)

    def finalize(self) -> None:
        self._linking_libraries = _all_called(self)
        super().finalize()


class _Subroutine(_Library):
    """A library that is linked into a kernel, and never optimised or loaded by itself."""

    def finalize(self) -> None:
        self.called, self._finalized = _all_called(self), True


def _all_called(library: _Library) -> list[Any]:
    """Its callees and theirs, callers first: the linker drops what nothing calls yet."""
    found = []
    for callee in library._linking_libraries:
        # Numba's own libraries have linked their callees already.
        found += [callee, *(callee.called if isinstance(callee, _Subroutine) else ())]
    return list(dict.fromkeys(reversed(found)))[::-1]


class _Typing:
    """Numba's typing context, which would resolve `float + float` anew at each of its uses."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        return _resolve(function, tuple(kinds), tuple(dict(keywords).items()))


@functools.cache
def _resolve(function: Any, kinds: Any, keywords: Any) -> Any:
    return cpu_target.typing_context.resolve_function_type(function, kinds, dict(keywords))


class KernelPipeline(compiler.CompilerBase):
    """Numba's `pipeline_class` for a kernel."""

    library = _Library

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _Typing()
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [step for step in manager.passes if step[0].name() not in _UNUSED_PASSES]
        manager.finalize()
        return [manager]


class SubroutinePipeline(KernelPipeline):
    """The same for a subroutine."""

    library = _Subroutine
