"""Arrays as tables: from Python, from NumPy's files, and from gym-pybullet-drones' Logger."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import located
from amswarm_env.validation.formats.headings import AXES, other_quantity, parse_heading
from amswarm_env.validation.formats.table import Table
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import check_samples

LOGGER = "a log of gym-pybullet-drones"

_POSITIONS = ("positions", "position", "pos", "xyz")


def array_tables(source: Any, options: ReadOptions, name: str = "") -> Iterator[Table]:
    """The tables in any of the forms that `validate` describes for arrays."""
    if hasattr(source, "columns") and hasattr(source, "to_numpy"):  # a pandas or Polars frame
        source = {str(heading): source[heading].to_numpy() for heading in source.columns}
    elif isinstance(source, np.ndarray) and source.dtype.names:
        source = {heading: source[heading] for heading in source.dtype.names}
    if isinstance(source, Mapping):
        yield from _named(source, options, name)
    elif isinstance(source, tuple) and len(source) == 2 and _array(source[0]).ndim == 1:
        yield positions_table(_array(source[0]), _array(source[1]), name=name)
    elif (values := _array(source)).ndim == 2 and values.shape[1] != len(AXES):
        headings = [""] * values.shape[1] if options.columns else _usual_headings(values)
        yield Table.of(headings, list(values.T), f"an array of shape {values.shape}", name=name)
    else:
        yield positions_table(None, values, name=name)


def positions_table(
    times: NDArray[Any] | None, positions: NDArray[Any], layout: str = "", **more: Any
) -> Table:
    """The table of `positions`, (samples, 3) or (samples, drones, 3), at `times` (samples,)."""
    shape = positions.shape
    if positions.ndim not in (2, 3) or shape[-1] != len(AXES) or not positions.size:
        raise InputError(f"positions must have shape (samples, drones, 3), not {shape}")
    if times is not None and times.shape != shape[:1]:
        raise InputError(
            f"times have shape {times.shape}, but positions of shape {shape} need {shape[:1]}: "
            "their axes must be (samples, drones, 3)"
        )
    check_samples(positions.size // len(AXES))
    drones = range(shape[1]) if positions.ndim == 3 else [""]
    headings = [f"{axis}{drone}" for drone in drones for axis in AXES]
    columns = list(positions.reshape(len(positions), -1).T)
    if times is not None:
        headings, columns = ["time", *headings], [times, *columns]
    return Table.of(headings, columns, layout or f"positions of shape {shape}", **more)


def logged_table(times: NDArray[Any], positions: NDArray[Any], name: str) -> Table:
    """One drone of a Logger, without the zeros that are left where it made room for more."""
    used = len(np.trim_zeros(np.abs(positions).sum(axis=1), "b"))
    columns = [times[:used], *positions[:used].T]
    return Table.of(["time [s]", "x [m]", "y [m]", "z [m]"], columns, LOGGER, name=name)


def _array(value: Any) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(
            "the arrays differ in length; give a dict with an array for each drone"
        ) from None
    if not array.ndim:
        raise InputError(f"expected a path, a Flight or an array, not {value!r:.60}")
    return array


def _usual_headings(values: NDArray[Any]) -> list[str]:
    width = values.shape[1]
    if width == 4:
        return ["time", *AXES]
    if width == 5 and values.dtype.kind in "fiu":
        drones = np.unique(values[:, 1])
        # Otherwise it may as well be time, x, y, z and yaw.
        if 1 < len(drones) <= len(values) / 2 and (drones == drones.round()).all():
            return ["time", "drone", *AXES]
    return [""] * width


def _named(source: Mapping[Any, Any], options: ReadOptions, name: str) -> Iterator[Table]:
    if "timestamps" in source and "states" in source:
        yield from _logged(_array(source["timestamps"]), _array(source["states"]))
        return
    # A single value, such as `dt`, is a setting that was saved along.
    entries = {str(key): own for key, own in source.items() if not _is_single(own)}
    arrays = {key: _array(own) for key, own in entries.items() if not _is_table(own)}
    roles = {key: parse_heading(key).role for key in arrays}
    time = next((key for key in arrays if roles[key] == "time"), None)
    positions = next((key for key in arrays if _without_unit(key) in _POSITIONS), None)
    columns = {key: own for key, own in arrays.items() if own.ndim == 1}
    if positions:
        table = _with_labels(_timed(arrays, time, positions, name), arrays, positions)
        yield dataclasses.replace(table, notes=_unread(arrays, positions))
    elif len(columns) == len(entries) or {roles[key] for key in columns} >= set(AXES):
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError("the columns differ in length")
        notes = _unread(arrays)
        yield Table.of(list(columns), [*columns.values()], "named columns", name=name, notes=notes)
    elif set(roles.values()) >= set(AXES):
        raise InputError("x, y and z must be one column each, or one array named positions")
    else:
        for key, own in entries.items():
            drone = f"drone_{key}" if key.isdecimal() else key
            with located(key):
                if time is None or key not in arrays:
                    yield from array_tables(own, options, drone)
                elif key != time and not other_quantity(key)[1]:
                    yield _timed(arrays, time, key, drone)


def _is_single(value: Any) -> bool:
    return np.isscalar(value) or getattr(value, "ndim", None) == 0


def _is_table(value: Any) -> bool:
    """Whether an entry has names or times of its own."""
    if isinstance(value, tuple):
        return len(value) == 2 and not _is_single(value[0])
    structured = isinstance(value, np.ndarray) and bool(value.dtype.names)
    return structured or isinstance(value, Mapping) or hasattr(value, "columns")


def _without_unit(key: str) -> str:
    return key.lower().rstrip(")] ").removesuffix(parse_heading(key).unit.lower()).rstrip("_([ ")


def _timed(arrays: dict[str, NDArray[Any]], time: str | None, key: str, name: str) -> Table:
    """The positions `arrays[key]` at the times `arrays[time]`, in the units that the keys give."""
    table = positions_table(None if time is None else arrays[time], arrays[key], name=name)
    if unit := _without_unit(key) and parse_heading(key).unit:
        table.headings[:] = [f"{heading} [{unit}]" for heading in table.headings]
    if time is not None:
        table.headings[0] = time if parse_heading(time).unit else "time"
    return table


def _with_labels(table: Table, arrays: dict[str, NDArray[Any]], positions: str) -> Table:
    """As a long table, if an array names each drone of the positions, or the drone of each row."""
    key = next((k for k in arrays if parse_heading(k.removesuffix("s")).role == "drone"), None)
    if key is None:
        return table
    labels, shape = arrays[key].ravel(), arrays[positions].shape
    samples, drones = shape[0], math.prod(shape[1:-1])
    if len(labels) not in (drones, samples * drones):
        raise InputError(
            f"{key!r} has {len(labels)} labels, but positions of shape {shape} need one for each "
            "drone, or one for each position"
        )
    timed = len(table.headings) % len(AXES)
    columns = [np.repeat(times, drones) for times in table.first.columns[:timed]]
    columns += [np.resize(labels, samples * drones), *arrays[positions].reshape(-1, len(AXES)).T]
    axes = [re.sub("(?<=^.)0", "", heading) for heading in table.headings[timed:][: len(AXES)]]
    return Table.of([*table.headings[:timed], key.removesuffix("s"), *axes], columns, table.layout)


def _unread(arrays: dict[str, NDArray[Any]], *read: str) -> tuple[str, ...]:
    return tuple(
        f"the array {key!r:.60} may be positions too, but was not read"
        for key, own in arrays.items()
        if own.shape[1:][-1:] == (len(AXES),) and key not in read and not other_quantity(key)[1]
    )


def _logged(times: NDArray[Any], states: NDArray[Any]) -> Iterator[Table]:
    numeric = times.dtype.kind == states.dtype.kind == "f"
    if not numeric or states.ndim != 3 or states.shape[1] < 3 or times.shape != states.shape[::2]:
        raise InputError(
            f"{LOGGER} has timestamps (drones, samples) and states (drones, 16, samples), "
            f"not {times.shape} and {states.shape}"
        )
    for drone, (own, state) in enumerate(zip(times, states, strict=True)):
        yield logged_table(own, state[: len(AXES)].T, f"drone_{drone}")
