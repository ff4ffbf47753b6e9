"""How the hot loops are compiled and cached.

Both decorators turn Numba's runtime off. Compiled code then counts no references and
cannot allocate: callers pass in their outputs and scratch space.
"""

import functools
import gc
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from amswarm_env._compile import subroutines

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from amswarm_env([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    # Not "nnan" or "ninf": they would let the compiler remove checks for NaN.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


def kernel(function: F) -> F:
    """Compile `function` on its first call from Python and keep the result on disk.

    Call it with one set of argument types only: processes that fill a cold cache at the
    same time can mix up the entries of a function that has several.
    """
    folder = _cache_folder(function.__module__)
    config: Any = numba.config
    # Numba reads this while decorating; other users of Numba must not see our choice.
    before, config.CACHE_DIR = config.CACHE_DIR, folder or ""
    try:
        options: Any = _OPTIONS | {
            "cache": folder is not None,
            "nogil": True,
            "no_cfunc_wrapper": True,
        }
        return cast(F, numba.njit(**options)(function))
    finally:
        config.CACHE_DIR = before


def compiled(function: F) -> F:
    """Make `function` callable from kernels. Called from Python, it runs as plain Python."""
    subroutines.register(function, _OPTIONS, inline=False)
    return function


def inlined(function: F) -> F:
    """Like `compiled`, but always inlined, so that a loop that calls it can be vectorised."""
    subroutines.register(function, _OPTIONS, inline=True)
    return function


@functools.cache
def _cache_folder(module: str) -> str | None:
    """The first writable cache folder, named after every source that `module` builds on.

    Numba alone watches only a kernel's own file, and would serve stale code after a change
    to a function or constant that the kernel imports.
    """
    digest = hashlib.sha256()
    for path in sorted(_sources(_path(module.removeprefix("amswarm_env")), set())):
        digest.update(path.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", user_cache):
        if not root:
            continue
        folder = Path(root, "amswarm-env", digest.hexdigest()[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def _path(dotted: str) -> Path:
    base = _PACKAGE.joinpath(*dotted.split("."))
    return base / "__init__.py" if base.is_dir() else base.with_suffix(".py")


def _sources(path: Path, found: set[Path]) -> set[Path]:
    if path not in found and path.is_file():
        found.add(path)
        for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
            for dotted in [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]:
                if _path(dotted).name != "__init__.py":
                    _sources(_path(dotted), found)
    return found


class _Compiling(event.Listener):
    """Explains the wait, once, when one of our kernels is not in the cache, and shortens it."""

    def __init__(self) -> None:
        self._said = False
        self._paused_for: Any = None

    def on_start(self, event: Any) -> None:
        dispatcher = event.data["dispatcher"]
        if not (dispatcher.py_func.__module__ or "").startswith("amswarm_env"):
            return
        if not self._said:
            self._said = True
            print("amswarm-env: compiling for first use; later starts are quick.", file=sys.stderr)
        if gc.isenabled():  # it would spend seconds scanning the compiler's many small objects
            gc.disable()
            self._paused_for = dispatcher

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _Compiling())
