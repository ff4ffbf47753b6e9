"""Sends a user's modules and files to workers on other machines.

A worker lays the files out under one folder as they lie on the driver's disk, so that imports and
relative paths work unchanged. Ray's own `working_dir` cannot serve: it is fixed by `ray.init`,
which the user may have called already, and it holds a single folder.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pickle
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path, PurePath
from typing import Any

from amswarm_env._io.drafts import draft_in

MAX_BESIDE_BYTES = 256 * 2**20
"""Of the data in a module's folder, which may well be unrelated."""
MAX_NAMED_BYTES = 2 * 2**30
"""Of a file or folder that a setting names."""
MAX_FILES = 20_000

_ENVIRONMENT_MARKS = {"pyvenv.cfg", "conda-meta"}
_current: "Copy | None" = None  # in a worker, the one that its last job used


@dataclasses.dataclass(frozen=True)
class Parcel:
    """What a job needs of the driver's disk. Paths are the driver's, and absolute."""

    cwd: PurePath
    roots: list[PurePath]
    """The folders that modules are imported from."""
    files: dict[PurePath, bytes]
    stamps: dict[PurePath, object]
    """By which a worker knows that it shares the driver's disk."""

    def unpack(self, store: Path) -> "Copy":
        """The files on this machine: where they are if it sees them, or else under `store`."""
        folder = None
        is_same = (_stamp(path) == stamp for path, stamp in self.stamps.items())
        if not (os.path.isdir(self.cwd) and all(is_same)):
            folder = store / hashlib.sha256(pickle.dumps(self)).hexdigest()[:16]
            if not folder.exists():
                self._write(folder)
        return Copy(folder, self.cwd, self.roots)

    def _write(self, folder: Path) -> None:
        with draft_in(folder.parent) as draft:
            _under(draft, self.cwd).mkdir(parents=True)
            for path, data in self.files.items():
                _under(draft, path).parent.mkdir(parents=True, exist_ok=True)
                _under(draft, path).write_bytes(data)
            with contextlib.suppress(OSError):  # another worker was quicker
                draft.rename(folder)


@dataclasses.dataclass(frozen=True)
class Copy:
    """A parcel on a worker's disk: under `folder`, or in its original place if that is None."""

    folder: Path | None
    cwd: PurePath
    roots: list[PurePath]

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Let the block import and open files as the driver would."""
        global _current
        if _current and _current.folder and _current != self:
            _forget_modules(_current.folder)
        _current, before = self, list(sys.path)
        sys.path[:0] = [str(_under(self.folder, root)) for root in self.roots]
        try:
            with contextlib.chdir(_under(self.folder, self.cwd)):
                yield
        finally:
            sys.path[:] = before


def pack(needs: Iterable[object]) -> Parcel:
    """The files that `needs` name, and the folders of their modules unless those are installed.

    `needs` are paths, functions, classes and "module:name", and dicts and lists of them.
    Other values are ignored.
    """
    cwd, values = Path.cwd(), list(_leaves(list(needs)))
    modules = dict(filter(None, map(_own_module, values)))
    paths = [Path(os.path.abspath(v)) for v in values if isinstance(v, str | os.PathLike)]
    # The working folder and those above it, such as "." or "/", are no policy's data.
    named = [path for path in paths if os.path.exists(path) and not cwd.is_relative_to(path)]
    roots = list(dict.fromkeys(modules.values()))
    files: dict[PurePath, bytes] = {}
    for path in named:
        _add(files, path, MAX_NAMED_BYTES)
    for root in roots:
        _add(files, root, MAX_BESIDE_BYTES)
    stamps: dict[PurePath, object] = {path: _stamp(path) for path in (*modules, *named)}
    return Parcel(PurePath(cwd), list(roots), files, stamps)


def relocated(value: Any) -> Any:
    """`value` with each absolute path that was sent here replaced by that of its copy."""
    if not (_current and _current.folder):
        return value
    if type(value) is dict:
        return {key: relocated(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(relocated, value))
    if isinstance(value, str | Path) and os.path.isabs(value):
        copy = _under(_current.folder, PurePath(os.path.normpath(value)))
        if os.path.exists(copy) and not _current.cwd.is_relative_to(value):
            return type(value)(copy)
    return value


def _leaves(value: object) -> Iterator[object]:
    if isinstance(value, functools.partial):
        value = [value.func, value.args, value.keywords]
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(item)
    else:
        yield value


def _own_module(value: object) -> tuple[Path, Path] | None:
    """The file that defines `value` and the folder that it is imported from, if not installed."""
    if isinstance(value, str):
        name = value.partition(":")[0] if ":" in value else ""
    else:
        name = str(getattr(value, "__module__", "")) if callable(value) else ""
    module, package = sys.modules.get(name), name.partition(".")[0]
    if module is None or package in sys.stdlib_module_names or package == "amswarm_env":
        return None
    if not getattr(module, "__file__", None):
        return (Path.cwd(), Path.cwd()) if name == "__main__" else None  # a notebook
    file = Path(os.path.abspath(str(module.__file__)))
    if {"site-packages", "dist-packages"} & set(file.parts):
        return None
    dotted = module.__spec__.name if module.__spec__ else name
    return file, file.parents[dotted.count(".") + (file.stem == "__init__")]


def _add(files: dict[PurePath, bytes], top: Path, room: int) -> None:
    """Add all of the code at or under `top`, and as much of the rest as there is `room` for."""
    paths = list(islice(_walk(top), MAX_FILES + 1))
    left_out = paths[MAX_FILES:]
    for path in (path for path in paths[:MAX_FILES] if path not in files):
        with contextlib.suppress(OSError):  # then the driver could not read it either
            size = 0 if path.suffix == ".py" else path.stat().st_size
            if size <= room:
                files[path], room = path.read_bytes(), room - size
            else:
                left_out.append(path)
    if left_out:
        warnings.warn(
            f"{top} is too large to send whole to the Ray workers, so they do not get "
            f"{left_out[0]}{' and other files' * (len(left_out) > 1)}; if the policy needs "
            "them, name them in its settings or use a shared disk",
            stacklevel=1,
        )


def _walk(top: Path) -> Iterator[Path]:
    """The files at or under `top`, nearest first, without hidden ones and Python environments."""
    queue = [top]
    for path in queue:
        with contextlib.suppress(OSError):
            if path.is_file():
                yield path
            elif path.is_dir() and not any(map(path.samefile, path.parents)):  # links can loop
                names = sorted(os.listdir(path))
                if path == top or not _ENVIRONMENT_MARKS & set(names):
                    queue += [path / n for n in names if n[0] != "." and n != "__pycache__"]


def _stamp(path: PurePath) -> object:
    """A copy of a file has another stamp, even one with the same contents and dates."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns


def _under(folder: Path | None, path: PurePath) -> Path:
    return Path(path) if folder is None else folder.joinpath(*path.parts[1:])


def _forget_modules(folder: Path) -> None:
    """A worker outlives a run, and the next run may bring other files of the same names."""
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(folder)):
            del sys.modules[name]
