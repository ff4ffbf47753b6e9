"""The tables in a file: what it holds is told from its contents."""

import dataclasses
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import located
from amswarm_env._io.text import printable
from amswarm_env._types import Floats
from amswarm_env.validation.formats import amswarm, arrays, npy, usd
from amswarm_env.validation.formats.cells import Numbers
from amswarm_env.validation.formats.columns import is_header
from amswarm_env.validation.formats.delimited import holds_table, read_table
from amswarm_env.validation.formats.headings import AXES
from amswarm_env.validation.formats.listing import File, check_total, read_file, unpacking
from amswarm_env.validation.formats.pieces import names_pieces
from amswarm_env.validation.formats.table import NoLayoutError, Table
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import check_samples

_AXIS_FILE = re.compile(r"([xyz])([0-9]{1,6})\.csv")
_LOGGER_FILE = re.compile(r"([vw]?[xyz]|(r|p|ya)r?|(rpm|pwm)[0-3]-)[0-9]+\.csv")


def is_saved_flight(file: Path | io.BytesIO) -> bool:
    """Whether an archive of NumPy's is one that `Flight.save` wrote."""
    try:
        with zipfile.ZipFile(file) as archive:
            return "scene.npy" in archive.namelist()
    except (zipfile.BadZipFile, OSError):
        return True  # `Flight.load` says what is wrong with it


def tables_in(file: File, data: bytes, options: ReadOptions) -> Iterator[Table]:
    """The tables in a file with these contents."""
    name = printable(file.path.stem, 200)
    if data.startswith(b"PK\3\4"):  # a Logger calls its `.npz` archive `.npy`
        with unpacking(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            if not all(member.endswith(".npy") for member in archive.namelist()):
                raise NoLayoutError("this is an archive, but not of NumPy arrays; unpack it")
            check_total(sum(member.file_size for member in archive.infolist()))
            loaded = npy.load_npz(archive)
        yield from arrays.array_tables(loaded, options, name)
    elif data.startswith(b"\x93NUMPY"):
        yield from arrays.array_tables(npy.load_npy(data), options, name)
    elif data.startswith(usd.MARKS):
        yield usd.read_usd(data, name)
    else:

        def heads(cells: list[str]) -> bool:
            return names_pieces(cells) or is_header(cells, options.columns)

        if file.optional and not holds_table(data, heads):
            raise NoLayoutError("there is no table here: no header or row has a row below it")
        check_samples(max(data.count(b"\n"), data.count(b"\r")) - 1)
        table = read_table(data, heads)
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
    if len({file.path.parent for file in files if _AXIS_FILE.fullmatch(file.path.name)}) > 1:
        raise InputError(f"several folders here hold {arrays.LOGGER}; give one of them")
    drones = sorted({drone for _, drone in axes}, key=int)
    for axis, drone in ((axis, drone) for drone in drones for axis in AXES):
        if (axis, drone) not in axes:
            raise InputError(f"this is {arrays.LOGGER}, but {axis}{drone}.csv is missing")
    return (_logged([axes[axis, drone] for axis in AXES], drone) for drone in drones)


def not_the_loggers(files: Sequence[File]) -> list[str]:
    """The names of the files that a Logger's `save_as_csv` did not write."""
    return [file.path.name for file in files if not _LOGGER_FILE.fullmatch(file.path.name)]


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
    data = read_file(info)
    with located(info.name):
        return read_table(data, lambda _: False)
