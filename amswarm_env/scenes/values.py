"""The limits of a scene, and checks of the vectors in it."""

import reprlib
from numbers import Real
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, integer, number
from amswarm_env._types import Floats

MAX_DRONES = 20_000
MAX_OBSTACLES = 50_000
MAX_WAYPOINTS = 100_000
MAX_COORDINATE = 10_000.0
MAX_SPEED = 100.0
DRONE_SIZES = (0.01, 5.0)


def items(name: str, value: Any, form: str, most: int) -> Any:
    """Return `value` if it is a list, tuple or array of at most `most` items."""
    if not _is_sequence(value):
        raise InputError(f"{name} must be a list of {form}, not {reprlib.repr(value)}")
    if len(value) > most:
        raise InputError(f"{name} has {len(value):,} items, more than the limit of {most:,}")
    return value


def vector(name: str, value: Any, labels: str, limit: float = MAX_COORDINATE) -> tuple[float, ...]:
    """Return one finite float for each of the comma-separated `labels`."""
    size = labels.count(",") + 1
    if not _is_sequence(value) or len(value) != size:
        raise InputError(
            f"{name} must be [{labels}], not {reprlib.repr(value)}{_likely_fix(value, labels)}"
        )
    if any(isinstance(item, str) and ";" in item for item in value):
        raise InputError(f"{name} must have commas between its numbers, and points for decimals")
    return tuple(number(f"{name}[{i}]", item, -limit, limit) + 0.0 for i, item in enumerate(value))


def _likely_fix(value: Any, labels: str) -> str:
    """For a `value` that is not a list with an item for each label."""
    size = labels.count(",") + 1
    if not _is_sequence(value):
        is_tuple = isinstance(value, str) and value.startswith("(")
        return "; use square brackets, not round ones" if is_tuple else ""
    if len(value) < size and any(isinstance(item, str) and " " in item for item in value):
        return "; put commas between the numbers"
    has_z = len(value) == size + 1 and labels.endswith("y")
    fixes = ["cylinders are vertical, so leave out z"] if has_z else []
    if len(value) > size and isinstance(value[-1], int):
        fixes.append("are decimals written with a comma, not a point?")
    return "; " + ", or ".join(fixes) if fixes else ""


def points(name: str, value: Any, most: int) -> Floats:
    """Return `value` as a read-only float64 array of shape (n, 3)."""
    items(name, value, "points, as in [[x, y, z], [x, y, z]]", most)
    if len(value) == 3 and all(isinstance(item, Real) for item in value):
        raise InputError(f"{name} must be a list of points; for one, write [[x, y, z]]")
    sound = (
        isinstance(value, np.ndarray)
        and value.dtype.kind in "fiu"
        and value.shape[1:] == (3,)
        and (np.abs(value) <= MAX_COORDINATE).all()
    )
    if not sound:  # row by row, to name the fault and to refuse what NumPy would convert
        value = [vector(f"{name}[{i}]", row, "x, y, z") for i, row in enumerate(value)]
    result = np.array(value, dtype=np.float64, order="C").reshape(-1, 3) + 0.0  # no -0.0
    result.flags.writeable = False
    return result


def room(value: Any) -> Floats:
    """Return `value` as read-only bounds of shape (2, 3): the low corner, then the high one."""
    bounds = points("bounds", corners("bounds", value), 2)
    for axis, low, high in zip("xyz", *bounds, strict=True):
        if low >= high:
            raise InputError(f"bounds: {axis}_min ({low:g}) must be below {axis}_max ({high:g})")
    return bounds


def semi_axes(value: Any) -> tuple[float, ...]:
    """Return `value` as a drone's size."""
    size = vector("drone_size", value, "x, y, z")
    return tuple(number(f"drone_size[{i}]", item, *DRONE_SIZES) for i, item in enumerate(size))


def checked_seed(seed: int) -> int:
    """Return `seed` as a whole number of 64 bits."""
    return min(integer("seed", seed, 0, 2.0**64), 2**64 - 1)


def corners(name: str, value: Any) -> Any:
    """Return `value` if it is a list of two items."""
    if not _is_sequence(value) or len(value) != 2:
        raise InputError(
            f"{name} must be two corners, [[x_min, y_min, z_min], [x_max, y_max, z_max]], "
            f"not {reprlib.repr(value)}"
        )
    return value


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
