"""A table with one row for each drone and time."""

import re
from pathlib import Path

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import located, read_text
from amswarm_env._io.text import printable
from amswarm_env._types import Floats
from amswarm_env.validation._csv import MAX_TABLE_BYTES, Table, parse_table
from amswarm_env.validation.paths import Paths, from_samples, natural_order

_COLUMNS = ("time", "drone", "x", "y", "z")
_HEADINGS = {
    **dict.fromkeys(["time", "t", "timestamp", "seconds"], "time"),
    **dict.fromkeys(["drone", "droneid", "agent", "agentid", "robot", "robotid", "id"], "drone"),
    **{
        form.format(axis): axis
        for axis in "xyz"
        for form in ["{}", "p{}", "pos{}", "{}pos", "position{}", "{}position"]
    },
}
# How many of each unit make a second, or a metre.
_TIME_UNITS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_LENGTH_UNITS = {"": 1, "m": 1, "metres": 1, "meters": 1, "cm": 100, "mm": 1000}


def read_table(path: Path) -> Paths:
    """The paths in a table of time, drone, x, y and z, whose rows may come in any order."""
    text = read_text(path, MAX_TABLE_BYTES, errors="replace")  # a title may be in any code page
    with located(path):
        if "x^0" in text[:10_000].lower():
            raise InputError("this is one drone's Crazyswarm file; give the folder that it is in")
        table = parse_table(text, _HEADINGS, _COLUMNS)
        measured = ("time", "x", "y", "z")
        scales: Floats = np.array([_per_unit(table, name) for name in measured], float)
        values = table.numbers(measured) / scales
        drones = _rows_by_drone(table)
        tracks = [_in_time_order(table, values, rows) for rows in drones.values()]
        return from_samples(list(drones), [t[:, 0] for t in tracks], [t[:, 1:] for t in tracks])


def _per_unit(table: Table, name: str) -> float:
    units, unit = _TIME_UNITS if name == "time" else _LENGTH_UNITS, table.units[name]
    if unit not in units:
        known = ", ".join(filter(None, units))
        raise InputError(f"column {name}: unknown unit {unit!r}; convert it to one of {known}")
    return units[unit]


def _rows_by_drone(table: Table) -> dict[str, list[int]]:
    """The rows of each drone, in natural order of the names. `3` and `3.0` are `drone_3`."""
    drones: dict[str, list[int]] = {}
    names: dict[str, str] = {}
    for row, label in enumerate(table.cells["drone"]):
        if label not in names:
            if not label:
                raise table.refusal(row, "drone", "names no drone; fill it in on every row")
            if "\N{REPLACEMENT CHARACTER}" in label:
                raise table.refusal(row, "drone", "is not UTF-8 text; save the file as UTF-8")
            whole = re.fullmatch(r"\+?(?:drone[ _-]?)?([0-9]{1,30})(?:[.,]0*)?", label.lower())
            name = f"drone_{int(whole[1])}" if whole else " ".join(label.lower().split())
            names[label] = printable(name, 200)
        drones.setdefault(names[label], []).append(row)
    return {name: drones[name] for name in sorted(drones, key=natural_order)}


def _in_time_order(table: Table, values: Floats, rows: list[int]) -> Floats:
    order = np.array(rows)[np.argsort(values[rows, 0], kind="stable")]
    track = values[order]
    repeats = track[1:, 0] == track[:-1, 0]
    clashes = np.flatnonzero(repeats & (track[1:] != track[:-1]).any(axis=1))
    if clashes.size:
        first, second = order[clashes[0] : clashes[0] + 2]
        raise table.refusal(
            second,
            "time",
            f"is also on line {table.lines[first]}, with this drone somewhere else; "
            "remove one row, or write the times with more digits",
        )
    return track[np.append(True, ~repeats)]
