"""Refuses the scenes that no flight could finish under the collision rules.

Every search is a nearest-neighbour query in a k-d tree, so the cost is n log n.
"""

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.scenes.rules import BOUNDS_SLACK, DRONE_ELLIPSOID, DRONE_RADIUS, GOAL_TOLERANCE

_ROUNDING = 1e-9


def check_feasible(
    bounds: Floats, starts: Floats, goals: Floats, obstacles: Floats, moving: Bools
) -> None:
    """Raise `InputError` naming the first impossible item. `obstacles` is (M, 5) at time 0."""
    _check_in_room("starts", starts, bounds, BOUNDS_SLACK)
    _check_in_room("goals", goals, bounds, _ROUNDING)
    _check_apart(starts)
    reach = obstacles[:, 4] + DRONE_RADIUS
    _check_clear("starts", starts, obstacles, reach, "a drone there has already hit it")
    # A goal may touch a cylinder, since arriving only takes coming near it.
    core = np.where(moving, 0.0, reach - GOAL_TOLERANCE)
    _check_clear(
        "goals", goals, obstacles, core, f"no drone can come within {GOAL_TOLERANCE} m of it"
    )


def _check_in_room(name: str, points: Floats, bounds: Floats, slack: float) -> None:
    outside = (points < bounds[0] - slack) | (points > bounds[1] + slack)
    if outside.any():
        drone, axis = np.argwhere(outside)[0]
        raise InputError(
            f"{_item(name, points, drone)} is outside the room: {'xyz'[axis]} must be from "
            f"{bounds[0, axis]:g} to {bounds[1, axis]:g}; move it or widen the bounds"
        )


def _check_apart(starts: Floats) -> None:
    scaled = starts / DRONE_ELLIPSOID
    distances, neighbours = _nearest(scaled, scaled, 2)
    close = np.flatnonzero(distances[:, 1] < 1)
    if close.size:
        first = close[0]
        second = next(other for other in neighbours[first] if other != first)
        raise InputError(
            f"{_item('starts', starts, first)} and {_item('starts', starts, second)} are in "
            f"collision: drones must start {DRONE_ELLIPSOID[0]} m apart sideways or "
            f"{DRONE_ELLIPSOID[2]} m in height"
        )


def _check_clear(name: str, points: Floats, obstacles: Floats, reach: Floats, why: str) -> None:
    if not (reach > 0).any():
        return
    distances, drones = _nearest(points[:, :2], obstacles[:, :2], 1)
    inside = np.flatnonzero(distances < reach)
    if inside.size:
        index = inside[0]
        raise InputError(
            f"{_item(name, points, drones[index])} is inside the cylinder obstacles[{index}]: "
            f"{why}; it is {distances[index]:.3g} m from the axis and needs {reach[index]:.3g} m"
        )


def _nearest(points: Floats, queries: Floats, count: int) -> tuple[Floats, Ints]:
    from scipy.spatial import KDTree

    return KDTree(points).query(queries, k=count)


def _item(name: str, points: Floats, drone: int) -> str:
    place = ", ".join(f"{value:g}" for value in points[drone])
    return f"{name}[{drone}] (drone_{drone}, at [{place}])"
