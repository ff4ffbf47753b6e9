"""Refuses the scenes that no flight could finish under the collision rules."""

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.geometry import Shapes
from amswarm_env.geometry.closest import closest_pairs, closest_surfaces
from amswarm_env.geometry.shape import kind_name
from amswarm_env.geometry.shapes import records_of
from amswarm_env.scenes._motion import Motion
from amswarm_env.scenes.rules import BOUNDS_SLACK, GOAL_TOLERANCE

_ROUNDING = 1e-9


def check_feasible(
    bounds: Floats, starts: Floats, goals: Floats, motion: Motion, drone_size: tuple[float, ...]
) -> None:
    """Raise `InputError` naming an impossible item."""
    _check_in_room("starts", starts, bounds, BOUNDS_SLACK)
    _check_in_room("goals", goals, bounds, _ROUNDING)
    _check_apart(starts, 2 * np.array(drone_size))
    _check_clear("starts", starts, motion.start, drone_size[0], "a drone there has already hit it")
    # A goal may touch an obstacle, since arriving only takes coming near it.
    why = f"no drone can come within {GOAL_TOLERANCE} m of it"
    _check_clear("goals", goals, motion.standing(), drone_size[0] - GOAL_TOLERANCE, why)


def _check_in_room(name: str, points: Floats, bounds: Floats, slack: float) -> None:
    outside = (points < bounds[0] - slack) | (points > bounds[1] + slack)
    if outside.any():
        drone, axis = np.argwhere(outside)[0]
        raise InputError(
            f"{_item(name, points, drone)} is outside the room: {'xyz'[axis]} must be from "
            f"{bounds[0, axis]:g} to {bounds[1, axis]:g}; move it or widen the bounds"
        )


def _check_apart(starts: Floats, ellipsoid: Floats) -> None:
    (distance,), ((first, second),) = closest_pairs((starts / ellipsoid)[None])
    if distance < 1:
        raise InputError(
            f"{_item('starts', starts, first)} and {_item('starts', starts, second)} are in "
            f"collision: drones must start {ellipsoid[:2].max():g} m apart sideways or "
            f"{ellipsoid[2]:g} m in height"
        )


def _check_clear(name: str, points: Floats, shapes: Shapes, needed: float, why: str) -> None:
    (gap,), ((drone, index),) = closest_surfaces(shapes, points[None])
    if gap < needed:
        place = f"{-gap:.3g} m inside" if gap < 0 else f"{gap:.3g} m from"
        allowed = f"needs {needed:.3g} m" if needed >= 0 else f"may be {-needed:.3g} m inside"
        raise InputError(
            f"{_item(name, points, drone)} is inside the {kind_name(records_of(shapes), index)} "
            f"obstacles[{index}]: {why}; it is {place} the surface and {allowed}"
        )


def _item(name: str, points: Floats, drone: int) -> str:
    place = ", ".join(f"{value:g}" for value in points[drone])
    return f"{name}[{drone}] (drone_{drone}, at [{place}])"
