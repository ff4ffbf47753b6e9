"""Files, folders and zip archives: what each holds is told from its contents."""

import contextlib
import dataclasses
import functools
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import located, read_bytes
from amswarm_env._io.text import printable
from amswarm_env._types import Floats
from amswarm_env.validation.formats import amswarm, arrays, usd
from amswarm_env.validation.formats.cells import Numbers
from amswarm_env.validation.formats.columns import is_header
from amswarm_env.validation.formats.delimited import read_table
from amswarm_env.validation.formats.headings import AXES
from amswarm_env.validation.formats.pieces import names_pieces
from amswarm_env.validation.formats.table import NoLayoutError, Table
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import check_samples, natural_order

MAX_FILE_BYTES = 128 * 2**20
MAX_TOTAL_BYTES = 512 * 2**20
"""Of the files in a folder or an archive, unpacked."""

_SUFFIXES = (".csv", ".tsv", ".txt", ".tum", ".dat", ".log", ".npy", ".npz", "")
_SCENES = (".json", ".jsonl", ".yaml", ".yml")
_WORKBOOKS = (".xlsx", ".xls", ".ods")
_AXIS_FILE = re.compile(r"([xyz])([0-9]{1,6})\.csv")
# RuntimeError: the archive is encrypted, or packed in a way that is not known.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


@dataclass(frozen=True)
class File:
    """A file on a disk or in an archive."""

    path: Path
    read: Callable[[], bytes]
    optional: bool = False
    """Whether it merely lies in the folder, and may be something else, such as a README."""


def list_files(path: Path) -> list[File]:
    """The file at `path`, or those that may hold trajectories in a folder or zip archive."""
    if path.suffix.lower() in _SCENES and not path.is_dir():
        raise InputError(f"{path}: give the trajectories first, and a scene with --scene")
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path}: workbooks are not read; save the sheet as CSV")
    if path.is_dir():
        try:
            sizes = {own: own.stat().st_size for own in path.iterdir() if not own.is_dir()}
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
        return _chosen(path, sizes, _read)
    if path.suffix.lower() == ".zip":
        data = _read(path)
        with located(path), _unpacking():
            archive = zipfile.ZipFile(io.BytesIO(data))
        members = {
            path.joinpath(*PurePosixPath(member.filename.lstrip("/")).parts): member
            for member in archive.infolist()
            if not member.is_dir()
        }
        sizes = {own: member.file_size for own, member in members.items()}
        return _chosen(path, sizes, lambda own: _unpack(own, archive, members[own]))
    return [File(path, functools.partial(_read, path))]


def tables_in(file: File, data: bytes, options: ReadOptions) -> Iterator[Table]:
    """The tables in a file with these contents."""
    name = printable(file.path.stem, 200)
    if data.startswith(b"PK\3\4"):  # a Logger calls its `.npz` archive `.npy`
        with _unpacking(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            if not all(member.endswith(".npy") for member in archive.namelist()):
                raise NoLayoutError("this is an archive, but not of NumPy arrays; unpack it")
            _check_total(sum(member.file_size for member in archive.infolist()))
            loaded = arrays.load_npz(archive)
        yield from arrays.array_tables(loaded, options, name)
    elif data.startswith(b"\x93NUMPY"):
        yield from arrays.array_tables(arrays.load_npy(data), options, name)
    elif data.startswith(usd.MARKS):
        yield usd.read_usd(data, name)
    else:
        check_samples(max(data.count(b"\n"), data.count(b"\r")) - 1)
        table = read_table(
            data, lambda cells: names_pieces(cells) or is_header(cells, options.columns)
        )
        if not options.columns and amswarm.is_sim_data(table):
            table = amswarm.read_sim_data(table, _sim_info(file.path), options)
        yield dataclasses.replace(table, name=name)


def logger_tables(files: Sequence[File]) -> Iterator[Table] | None:
    """The drones of a Logger's `save_as_csv`, if these are its files.

    It writes `x0.csv`, `y0.csv`, `z0.csv`, `vx0.csv` and so on, each with rows of time and value.
    """
    axes = {m.groups(): file for file in files if (m := _AXIS_FILE.fullmatch(file.path.name))}
    if not all((axis, "0") in axes for axis in AXES):
        return None
    drones = sorted({drone for _, drone in axes}, key=int)
    for axis, drone in ((axis, drone) for drone in drones for axis in AXES):
        if (axis, drone) not in axes:
            raise InputError(f"this is {arrays.LOGGER}, but {axis}{drone}.csv is missing")
    return (_logged([axes[axis, drone] for axis in AXES], drone) for drone in drones)


def _logged(files: list[File], drone: str) -> Table:
    x, y, z = map(_time_and_value, files)
    if not (np.array_equal(x[0], y[0]) and np.array_equal(x[0], z[0])):
        raise InputError(f"{', '.join(file.path.name for file in files)} differ in their times")
    return arrays.logged_table(x[0], np.column_stack([x[1], y[1], z[1]]), f"drone_{drone}")


def _time_and_value(file: File) -> Floats:
    data = file.read()
    with located(file.path.name):
        check_samples(data.count(b"\n"))
        table = read_table(data, lambda _: False)
        if len(table.headings) != 2:
            raise InputError(f"in {arrays.LOGGER}, each row has a time and a value")
        return Numbers(table).read_all([0, 1]).T


def _sim_info(path: Path) -> Table | None:
    info = path.with_name(path.name.replace("sim_data", "sim_info"))
    if info == path or not info.is_file():
        return None
    data = _read(info)
    with located(info.name):
        return read_table(data, lambda _: False)


def _chosen(folder: Path, sizes: dict[Path, int], read: Callable[[Path], bytes]) -> list[File]:
    paths = [
        path
        for path in sorted(sizes, key=lambda path: natural_order(path.name))
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))
    ]
    with located(folder):
        if not paths:
            raise InputError("there is no .csv file or other table here; subfolders are not read")
        _check_total(sum(sizes[path] for path in paths))
    return [File(p, functools.partial(read, p), p.suffix.lower() != ".csv") for p in paths]


def _check_total(size: int) -> None:
    if size > MAX_TOTAL_BYTES:
        raise InputError(f"its files are larger than the limit of {MAX_TOTAL_BYTES >> 20} MiB")


def _read(path: Path) -> bytes:
    return read_bytes(path, MAX_FILE_BYTES)


def _unpack(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with located(path), _unpacking():
        if member.file_size > MAX_FILE_BYTES:
            raise InputError(f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        with archive.open(member) as stream:
            return stream.read(member.file_size)


@contextlib.contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the archive is damaged, or cannot be unpacked: {error}") from None
