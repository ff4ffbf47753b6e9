"""A vertical cylinder that stands, drifts or walks a path."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError, number
from amswarm_env._types import Floats
from amswarm_env.scenes.values import MAX_COORDINATE, MAX_SPEED, MAX_WAYPOINTS, items, vector


@dataclass(frozen=True, init=False)
class Obstacle:
    """A vertical cylinder through the whole room.

    Attributes:
        center: `(x, y)` of the axis at time 0, in metres.
        radius: In metres.
        velocity: A constant `(vx, vy)`, in m/s.
        path: Waypoints `(t, x, y)` at rising times, in place of a velocity. The cylinder goes
            straight from `center` to each in turn, and stands still after the last.
    """

    center: tuple[float, ...]
    radius: float
    velocity: tuple[float, ...]
    path: tuple[tuple[float, ...], ...] = field(repr=False)

    def __init__(
        self,
        center: ArrayLike,
        radius: float,
        velocity: ArrayLike = (0.0, 0.0),
        path: ArrayLike = (),
    ) -> None:
        center = vector("center", center, "x, y")
        radius = number("radius", radius, high=MAX_COORDINATE)
        if radius <= 0:
            raise InputError(f"radius must be above 0, not {radius:g}")
        velocity = vector("velocity", velocity, "vx, vy", MAX_SPEED)
        path = _checked_path(center, path)
        if path and any(velocity):
            raise InputError("give a velocity or a path, not both")
        vars(self).update(center=center, radius=radius, velocity=velocity, path=path)

    @property
    def moves(self) -> bool:
        """Whether it has a velocity or a path."""
        return bool(self.path) or any(self.velocity)


def _checked_path(center: tuple[float, ...], path: Any) -> tuple[tuple[float, ...], ...]:
    rows = items("path", path, "waypoints [t, x, y]", MAX_WAYPOINTS)
    waypoints = [vector(f"path[{i}]", row, "t, x, y") for i, row in enumerate(rows)]
    origin = (0.0, *center)
    for i, (before, after) in enumerate(pairwise([origin, *waypoints])):
        if i == 0 and after == origin:
            continue
        seconds = after[0] - before[0]
        if seconds <= 0:
            raise InputError(
                f"path[{i}] is at {after[0]:g} s; times must rise from 0 s, when it is at center"
            )
        if math.dist(before[1:], after[1:]) > MAX_SPEED * seconds:
            raise InputError(f"path[{i}] is reached at more than the limit of {MAX_SPEED:g} m/s")
    return tuple(waypoint for waypoint in waypoints if waypoint != origin)


def path_legs(obstacle: Obstacle) -> Floats:
    """Rows `[t, x, y, vx, vy]`, one for each leg of the path and one for the rest after it."""
    knots = np.array([(0.0, *obstacle.center), *obstacle.path])
    steps = np.diff(knots, axis=0)
    return np.hstack([knots, np.vstack([steps[:, 1:] / steps[:, :1], [0.0, 0.0]])])
