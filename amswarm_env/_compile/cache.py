"""Where a kernel's machine code is kept between runs.

Numba alone watches only a kernel's own file, so it would serve stale code after a change to a
function or constant from elsewhere. It also numbers its files without a lock, so unlike
processors that share a folder can mix up their entries. Here each kernel gets a folder that is
named after all that its code depends on.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

_HERE = Path(__file__).parent
_NUMBA_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")


def folder(kernel: Callable[..., Any], parts: Mapping[Any, bool], mode: str) -> Path | None:
    """The kernel's folder in the first cache that is writable, or None if none is."""
    # Numba compiles again when this file moves or changes, and then the folder should be empty.
    file = Path(inspect.getfile(kernel))
    facts = [
        mode,
        file,
        file.is_file() and file.read_bytes(),
        *_toolchain(),
        *_Uses(parts).of_function(kernel),
    ]
    name = f"{kernel.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = os.environ.get("NUMBA_CACHE_DIR"), str(_HERE.parent / "__pycache__"), user_cache
    for root in filter(None, roots):
        path = Path(root, "amswarm-env", name)
        with contextlib.suppress(OSError):
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
            return path
    return None


@functools.cache
def _toolchain() -> list[object]:
    """The processor, the compiler's versions and settings, and this package's own source."""
    settings = {name: getattr(numba.config, name, None) for name in _NUMBA_SETTINGS}
    if settings["CPU_NAME"] is None:
        settings["CPU_NAME"] = binding.get_host_cpu_name()
    if settings["CPU_FEATURES"] is None:
        with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every system
            settings["CPU_FEATURES"] = binding.get_host_cpu_features().flatten()
    source = b"".join(path.read_bytes() for path in sorted(_HERE.rglob("*.py")))
    versions = [library.__version__ for library in (numba, llvmlite, np)]
    system = binding.get_process_triple(), sys.implementation.cache_tag
    return [system, settings, versions, hashlib.sha256(source).hexdigest()]


class _Uses:
    """Lists the code and the constants that Numba builds into a function.

    It follows the objects themselves, so it does not matter by which imports they came.
    """

    def __init__(self, parts: Mapping[Any, bool]) -> None:
        self._parts = parts
        self._seen: set[object] = set()

    def of_function(self, function: Any) -> Iterator[object]:
        if function not in self._seen:
            self._seen.add(function)
            yield self._parts.get(function)
            function = inspect.unwrap(function)
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            yield from self._of_code(function.__code__, function.__globals__)
            yield from self._of((function.__defaults__, *cells), function.__code__.co_names)

    def _of_code(self, code: CodeType, namespace: Mapping[str, object]) -> Iterator[object]:
        yield code.co_code, code.co_names, code.co_varnames
        for constant in code.co_consts:
            is_code = isinstance(constant, CodeType)
            yield from self._of_code(constant, namespace) if is_code else self._of(constant, ())
        yield from self._of_members(namespace, code.co_names)

    def _of_members(self, members: Mapping[str, Any], names: tuple[str, ...]) -> Iterator[object]:
        for name in names:
            if name in members:
                yield from self._of(members[name], names)

    def _of(self, value: object, names: tuple[str, ...]) -> Iterator[object]:
        """`names` are all that the code mentions, so they include the attributes that it reads."""
        yield [getattr(value, key, None) for key in ("__module__", "__name__", "_fields")]
        if isinstance(value, FunctionType) and value in self._parts:
            yield from self.of_function(value)
        elif isinstance(value, ModuleType | type) and (value, names) not in self._seen:
            self._seen.add((value, names))
            yield from self._of_members(vars(value), names)
        elif isinstance(value, tuple):
            yield len(value)
            for item in value:
                yield from self._of(item, names)
        elif isinstance(value, np.ndarray | np.generic):
            yield value.dtype, value.shape, value.tobytes()
        elif isinstance(value, int | float | complex | str | bytes | Enum | slice | np.dtype):
            yield value
        elif isinstance(value, frozenset):  # as in `x in {1, 2}`
            yield sorted(map(repr, value))
