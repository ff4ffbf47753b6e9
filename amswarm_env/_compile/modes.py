"""The two ways to compile, and the fall from the first to the second."""

import functools
import threading
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numba

from amswarm_env._compile import cache, self_test, tuned

Function = Callable[..., Any]
Parts = Mapping[Function, bool]
"""The functions that kernels may call, and whether each is inlined."""

_LOCK = threading.Lock()
_OPTIONS: dict[str, Any] = {
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    # Not "nnan" or "ninf": they would let the compiler remove checks for NaN.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


class _Mode:
    """Compiles with the modules of the package `name`, and with Numba's `options`."""

    def __init__(self, name: str, **options: Any) -> None:
        self.name, self._options = name, _OPTIONS | options
        self._kernel_options: dict[str, Any] = {}
        self._known: set[Function] = set()
        self._tested = False

    def teach(self, parts: Parts) -> None:
        """Make Numba know SIMD, references and `parts`."""
        _, _, subroutines = (
            import_module(f"{__package__}.{self.name}.{module}")
            for module in ("lanes", "references", "subroutines")
        )
        self._kernel_options = subroutines.KERNEL_OPTIONS
        for function in parts.keys() - self._known:
            subroutines.register(function, self._options, parts[function])
            self._known.add(function)

    def test(self) -> None:
        """Raise an error if this mode does not work."""
        if not self._tested:
            self.teach(self_test.PARTS)
            self_test.run(functools.partial(self.jit, folder=None))
            self._tested = True

    def jit(self, function: Function, folder: Path | None) -> Function:
        """Numba's dispatcher for `function`, with its cache in `folder`."""
        config: Any = numba.config
        # Numba reads this while decorating; other users of Numba must not see our choice.
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
        try:
            options = self._options | self._kernel_options
            return numba.njit(cache=folder is not None, nogil=True, **options)(function)
        finally:
            config.CACHE_DIR = before


# Without Numba's runtime, compiled code counts no references.
_TUNED = _Mode("tuned", _nrt=False)
_PLAIN = _Mode("plain")


def dispatcher(kernel: Function, parts: Parts) -> tuple[Function, bool]:
    """Numba's dispatcher for `kernel`, and whether its code is in the cache already."""
    with _LOCK:
        if not tuned.withdrawn:
            try:
                return _dispatcher(_TUNED, kernel, parts)
            except Exception as error:  # there is no telling how an internal will change
                tuned.withdrawn = True
                cause = f"{type(error).__name__}: {error}".splitlines()[0]
                warnings.warn(
                    f"amswarm-env cannot use the internals of Numba {numba.__version__} ({cause}), "
                    "so it falls back on plain Numba, which compiles and runs more slowly",
                    RuntimeWarning,
                    stacklevel=3,
                )
        return _dispatcher(_PLAIN, kernel, parts)


def _dispatcher(mode: _Mode, kernel: Function, parts: Parts) -> tuple[Function, bool]:
    mode.teach(parts)
    folder = cache.folder(kernel, parts, mode.name)
    cached = folder is not None and any(path.is_file() for path in folder.rglob("*"))
    if mode is _TUNED and not cached:  # so an ordinary start pays nothing for the test
        mode.test()
    return mode.jit(kernel, folder), cached
