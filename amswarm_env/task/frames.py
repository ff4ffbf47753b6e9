"""The frame of a drone's observation and velocity action. Its z axis is up."""

import math

import numpy as np

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.vectors import Vector

Heading = tuple[float, float]
"""The x axis of a drone's frame, as a level unit vector in the world."""


@kernel
def aim(faces_goal: bool, which: Bools, positions: Floats, goals: Floats, headings: Floats) -> None:
    """Set the `headings` (W, N, 2) of the worlds `which` (W,): at the goals, or along x."""
    for w in range(len(which)):
        if not which[w]:
            continue
        for i in range(goals.shape[1]):
            x, y = goals[w, i, 0] - positions[w, i, 0], goals[w, i, 1] - positions[w, i, 1]
            length = math.sqrt(x * x + y * y)
            turns = faces_goal and length > 1e-9
            headings[w, i, 0], headings[w, i, 1] = (x / length, y / length) if turns else (1.0, 0.0)


def turned(vectors: Floats, headings: Floats) -> Floats:
    """`vectors` (..., 3) of the world frame, in the frames of `headings` (..., 2)."""
    (x, y, z), (cos, sin) = np.moveaxis(vectors, -1, 0), np.moveaxis(headings, -1, 0)
    return np.stack(np.broadcast_arrays(*to_frame((x, y, z), (cos, sin))), axis=-1)


@inlined
def heading_of(headings: Floats, i: int) -> Heading:
    """A row of an array of shape (N, 2)."""
    return headings[i, 0], headings[i, 1]


@inlined
def to_frame(v: Vector, heading: Heading) -> Vector:
    """A vector of the world frame, in the drone's."""
    return heading[0] * v[0] + heading[1] * v[1], heading[0] * v[1] - heading[1] * v[0], v[2]


@inlined
def to_world(v: Vector, heading: Heading) -> Vector:
    """The inverse of `to_frame`."""
    return to_frame(v, (heading[0], -heading[1]))
