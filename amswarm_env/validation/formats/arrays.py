"""Arrays as tables: from Python, from NumPy's files, and from gym-pybullet-drones' Logger."""

import io
import math
import tokenize
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amswarm_env._io.checks import InputError
from amswarm_env.validation.formats.headings import AXES, parse_heading
from amswarm_env.validation.formats.table import Table
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import check_samples

LOGGER = "a log of gym-pybullet-drones"

_LOGGER_ARRAYS = ("timestamps", "states", "controls")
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


def load_npy(data: bytes) -> Any:
    """The array in a `.npy` file. Older Loggers wrote their three arrays one after another."""
    stream = io.BytesIO(data)
    arrays: list[NDArray[Any]] = []
    while stream.tell() < len(data) and len(arrays) < len(_LOGGER_ARRAYS):
        arrays.append(_read_array(stream, len(data)))
    return arrays[0] if len(arrays) == 1 else dict(zip(_LOGGER_ARRAYS, arrays, strict=False))


def load_npz(archive: zipfile.ZipFile) -> dict[str, NDArray[Any]]:
    """The arrays in a `.npz` file. Of a Logger's, the controls are not needed."""
    arrays = {}
    for member in archive.infolist():
        if member.filename != "controls.npy":
            with archive.open(member) as stream:
                arrays[member.filename[: -len(".npy")]] = _read_array(stream, member.file_size)
    return arrays


def _read_array(stream: Any, size: int) -> NDArray[Any]:
    """Nothing in the file is ever run, and its header cannot ask for more memory than its size."""
    start, npy = stream.tell(), np.lib.format
    try:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
        if dtype.hasobject or math.prod(shape) * max(dtype.itemsize, 1) > size:
            raise ValueError("it holds Python objects" if dtype.hasobject else "it is cut short")
        stream.seek(start)
        return npy.read_array(stream, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"not an array of numbers that NumPy saved: {error}") from None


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
    positions = next((key for key in _POSITIONS if key in source), None)
    if "timestamps" in source and "states" in source:
        yield from _logged(_array(source["timestamps"]), _array(source["states"]))
    elif positions:
        key = next((key for key in source if parse_heading(str(key)).role == "time"), None)
        unit = parse_heading(str(key)).unit
        times = None if key is None else _array(source[key])
        table = positions_table(times, _array(source[positions]), name=name)
        if key is not None and unit:
            table.headings[0] = str(key)
        yield table
    elif not any(isinstance(v, tuple | Mapping) or _array(v).ndim > 1 for v in source.values()):
        columns = [_array(column) for column in source.values()]
        if len({len(column) for column in columns}) > 1:
            raise InputError("the columns differ in length")
        yield Table.of(list(map(str, source)), columns, "named columns", name=name)
    else:
        for key, own in source.items():
            drone = f"drone_{key}" if str(key).isdecimal() else str(key)
            yield from array_tables(own, options, drone)


def _logged(times: NDArray[Any], states: NDArray[Any]) -> Iterator[Table]:
    numeric = times.dtype.kind == states.dtype.kind == "f"
    if not numeric or states.ndim != 3 or states.shape[1] < 3 or times.shape != states.shape[::2]:
        raise InputError(
            f"{LOGGER} has timestamps (drones, samples) and states (drones, 16, samples), "
            f"not {times.shape} and {states.shape}"
        )
    for drone, (own, state) in enumerate(zip(times, states, strict=True)):
        yield logged_table(own, state[: len(AXES)].T, f"drone_{drone}")
