"""The files of a source: one alone, or those in a folder or a zip archive."""

import contextlib
import functools
import io
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import TypeVar

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import located, read_bytes
from amswarm_env.validation.crazyswarm import (
    CHECKS_FILE,
    RECORD_FILE,
    ROBOTS_FILE,
    SCENE_FILE,
    SCRIPT_FILE,
)
from amswarm_env.validation.paths import natural_order

MAX_FILE_BYTES = 128 * 2**20
MAX_TOTAL_BYTES = 512 * 2**20
"""Of the files in a folder or an archive, unpacked."""

_SUFFIXES = (".csv", ".tsv", ".txt", ".tum", ".dat", ".log", ".npy", ".npz", "")
_SCENES = (".json", ".jsonl", ".yaml", ".yml")
_WORKBOOKS = (".xlsx", ".xls", ".ods")
_NO_WORKBOOKS = "workbooks are not read; save the sheet as CSV"
_LITTER = ("__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini")
# RuntimeError: the archive is encrypted, or packed in a way that is not known.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)

_T = TypeVar("_T")


@dataclass(frozen=True)
class File:
    """A file on a disk or in an archive."""

    path: Path
    read: Callable[[], bytes]
    optional: bool = False
    """Whether it merely lies in the folder, and may be something else, such as a README."""

    def load(self, loader: Callable[[Path], _T]) -> _T:
        """For a `loader` that needs a path on a disk, which a file in an archive lacks."""
        if self.path.exists():
            return loader(self.path)
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, f"copy{self.path.suffix}")
            copy.write_bytes(self.read())
            try:
                return loader(copy)
            except InputError as error:
                raise InputError(str(error).replace(str(copy), str(self.path))) from None


@dataclass(frozen=True)
class Listing:
    """All that is in a source, but for hidden files and the rest of an export."""

    files: list[File]
    """Those that may hold trajectories."""
    scenes: list[File] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    """The names of other files, and of subfolders."""
    records: list[File] = field(default_factory=list)
    """Those named like an export's record."""


def list_files(path: Path) -> Listing:
    """The file at `path`, or what is in a folder or zip archive."""
    if path.suffix.lower() in _SCENES and not path.is_dir():
        raise InputError(f"{path}: give the trajectories first, and a scene with --scene")
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path}: {_NO_WORKBOOKS}")
    if path.is_dir():
        try:
            sizes = {own: own.stat().st_size for own in path.iterdir() if not own.is_dir()}
            subfolders = [own for own in path.iterdir() if own not in sizes]
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
        return _sorted_out(path, sizes, subfolders, read_file)
    if path.suffix.lower() == ".zip":
        data = read_file(path)
        with located(path), unpacking():
            archive = zipfile.ZipFile(io.BytesIO(data))
        members = {
            path.joinpath(*PurePosixPath(member.filename.lstrip("/")).parts): member
            for member in archive.infolist()
            if not member.is_dir()
        }
        sizes = {own: member.file_size for own, member in members.items()}
        return _sorted_out(path, sizes, [], lambda own: _unpack(own, archive, members[own]))
    return Listing([File(path, functools.partial(read_file, path))])


def _sorted_out(
    folder: Path, sizes: dict[Path, int], subfolders: list[Path], read: Callable[[Path], bytes]
) -> Listing:
    listing = Listing([])
    paths = sorted([*sizes, *subfolders], key=lambda path: natural_order(path.name))
    tables = {path.stem for path in sizes if path.suffix.lower() in _SUFFIXES}
    for path in paths:
        suffix = path.suffix.lower()
        if any(map(_is_litter, path.relative_to(folder).parts)):
            continue
        if path not in sizes:
            listing.others.append(f"{path.name}/")
        elif suffix in _SUFFIXES:
            listing.files.append(File(path, functools.partial(read, path), suffix != ".csv"))
        elif path.name == SCENE_FILE:
            listing.scenes.append(File(path, functools.partial(read, path)))
        elif path.name == RECORD_FILE:
            listing.records.append(File(path, functools.partial(read, path)))
        elif suffix in _WORKBOOKS and path.stem not in tables:
            raise InputError(f"{path}: {_NO_WORKBOOKS}, or move it away")
        elif path.name not in (ROBOTS_FILE, SCRIPT_FILE, CHECKS_FILE):
            listing.others.append(path.name)
    with located(folder):
        if not listing.files:
            raise InputError("there is no .csv file or other table here; subfolders are not read")
        check_total(sum(sizes[file.path] for file in listing.files))
    return listing


def _is_litter(name: str) -> bool:
    return name in _LITTER or (name.startswith((".", "~$")) and name != "..")


def check_total(size: int) -> None:
    """Refuse a folder or an archive whose files have too many bytes."""
    if size > MAX_TOTAL_BYTES:
        raise InputError(f"its files are larger than the limit of {MAX_TOTAL_BYTES >> 20} MiB")


def read_file(path: Path) -> bytes:
    """The contents of a file, if it is within the limit."""
    return read_bytes(path, MAX_FILE_BYTES)


def _unpack(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with located(path), unpacking():
        if member.file_size > MAX_FILE_BYTES:
            raise InputError(f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        with archive.open(member) as stream:
            return stream.read(member.file_size)


@contextlib.contextmanager
def unpacking() -> Iterator[None]:
    """Turns the errors of a damaged archive into refusals."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the archive is damaged, or cannot be unpacked: {error}") from None
