"""Version 1's parts about what a drone can hit: other drones, surfaces, and a range sensor.

All speak of gaps: how far the drone's centre is from a collision. So they mean the same for any
shape and any size of drone. A gap is shown as a nearness, and the vectors of a body are weighted
by it. A far body then looks like none, and the slots can change order without a jump that matters.
"""

import math

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.index import build
from amswarm_env.geometry.queries import cast_ray, nearest_few
from amswarm_env.geometry.shape import set_box, surface, velocity_of
from amswarm_env.geometry.vectors import (
    Vector,
    assign,
    dot,
    minus,
    norm,
    row_of,
    scaled,
    times,
)
from amswarm_env.scenes.rules import BOUNDS_SLACK
from amswarm_env.task.frames import Heading, heading_of, to_frame
from amswarm_env.task.observations.own import SPEED_UNIT
from amswarm_env.task.observations.part import Field, Part, Sight, repeated, size_of

GAP_UNIT = 0.5
"""The gap whose nearness is a quarter of that of touching, m."""
RAY_RANGE = 5.0
"""m"""

_DEEPEST = -0.05  # m; a deeper overlap looks like this one
_NEAREST = 2.5
_BODY = (
    Field("nearness", 1, 0.0, _NEAREST),
    Field("direction", 3, -_NEAREST, _NEAREST),
    Field("closing", 1, -10.0, 10.0),
    Field("velocity", 3, -10.0, 10.0),
)
_ROOM = (
    Field("walls", 2, -2 * _NEAREST, 2 * _NEAREST),
    Field("floor", 1, 0.0, _NEAREST),
    Field("ceiling", 1, 0.0, _NEAREST),
)
_BODY_SIZE, _ROOM_SIZE = size_of(_BODY), size_of(_ROOM)


def neighbours(count: int) -> Part:
    """The `count` other drones with the smallest gaps."""
    return Part(repeated("drone", count, _BODY), _neighbours, (count, 0))


def surfaces(count: int) -> Part:
    """The room's bounds, and the nearest point of each of the `count` nearest obstacles."""
    return Part(_ROOM + repeated("surface", count, _BODY), _surfaces, (count, 0))


def rays(count: int) -> Part:
    """`count` level rays, evenly spread, from straight ahead round to the left."""
    return Part((Field("rays", count, 0.0, _NEAREST),), _rays, (count, 0))


@inlined
def _nearness(gap: float) -> float:
    return 2.0 * (GAP_UNIT / (GAP_UNIT + max(gap, _DEEPEST))) ** 2


@inlined
def _body(
    row: Floats, gap: float, towards: Vector, closing: float, velocity: Vector, heading: Heading
) -> None:
    nearness = _nearness(gap)
    row[0], row[4] = nearness, nearness * closing / SPEED_UNIT
    assign(row[1:], scaled(to_frame(towards, heading), nearness))
    assign(row[5:], scaled(to_frame(velocity, heading), nearness / SPEED_UNIT))


@kernel
def _neighbours(
    sight: Sight, which: Bools, start: int, counts: tuple[int, int], out: Floats
) -> None:
    points, index, near = sight.points, sight.point_index, sight.near[: counts[0]]
    for w in range(len(which)):
        if not which[w]:
            continue
        positions, velocities = sight.positions[w], sight.velocities[w]
        size = row_of(sight.drone_sizes, w)
        squash = 1.0, size[0] / size[1], size[0] / size[2]  # makes the collision ellipsoid a ball
        for i in range(len(positions)):
            point = times(row_of(positions, i), squash)
            set_box(points[i], point, point)
        build(index, points, sight.scratch)
        for i in range(len(positions)):
            here, heading = times(row_of(positions, i), squash), heading_of(sight.headings[w], i)
            for k in range(nearest_few(index, here, i, near, sight.keys, sight.scratch)):
                offset = minus(times(row_of(positions, near[k]), squash), here)
                towards = scaled(offset, 1.0 / max(norm(offset), 1e-12))
                velocity = minus(row_of(velocities, near[k]), row_of(velocities, i))
                gap, closing = norm(offset) - 2.0 * size[0], -dot(times(velocity, squash), towards)
                _body(out[w, i, start + k * _BODY_SIZE :], gap, towards, closing, velocity, heading)


@inlined
def _wall_gaps(bounds: Floats, p: Vector, axis: int) -> tuple[float, float]:
    return p[axis] - bounds[0, axis] + BOUNDS_SLACK, bounds[1, axis] + BOUNDS_SLACK - p[axis]


@kernel
def _surfaces(sight: Sight, which: Bools, start: int, counts: tuple[int, int], out: Floats) -> None:
    near = sight.near[: counts[0]]
    for w in range(len(which)):
        shapes, index, radius = sight.obstacles[w], sight.obstacle_index[w], sight.drone_sizes[w, 0]
        for i in range(out.shape[1] if which[w] else 0):
            here, own = row_of(sight.positions[w], i), row_of(sight.velocities[w], i)
            row, heading = out[w, i, start:], heading_of(sight.headings[w], i)
            _room(row, sight.bounds[w], here, heading)
            for k in range(nearest_few(index, here, -1, near, sight.keys, sight.scratch)):
                distance, normal = surface(shapes[near[k]], here)
                velocity = minus(velocity_of(shapes[near[k]]), own)
                slot, towards = row[_ROOM_SIZE + k * _BODY_SIZE :], scaled(normal, -1.0)
                _body(slot, distance - radius, towards, dot(velocity, normal), velocity, heading)


@inlined
def _room(row: Floats, bounds: Floats, p: Vector, heading: Heading) -> None:
    x, y, z = _wall_gaps(bounds, p, 0), _wall_gaps(bounds, p, 1), _wall_gaps(bounds, p, 2)
    walls = _nearness(x[1]) - _nearness(x[0]), _nearness(y[1]) - _nearness(y[0]), 0.0
    row[0], row[1], _ = to_frame(walls, heading)
    row[2], row[3] = _nearness(z[0]), _nearness(z[1])


@kernel
def _rays(sight: Sight, which: Bools, start: int, counts: tuple[int, int], out: Floats) -> None:
    turn = math.cos(2.0 * math.pi / counts[0]), -math.sin(2.0 * math.pi / counts[0])
    for w in range(len(which)):
        shapes, index, radius = sight.obstacles[w], sight.obstacle_index[w], sight.drone_sizes[w, 0]
        for i in range(out.shape[1] if which[w] else 0):
            here, heading = row_of(sight.positions[w], i), heading_of(sight.headings[w], i)
            unit = heading[0], heading[1], 0.0
            for k in range(counts[0]):
                gap = RAY_RANGE
                for axis in range(2):
                    low, high = _wall_gaps(sight.bounds[w], here, axis)
                    ahead = low if unit[axis] < 0.0 else high
                    gap = min(gap, ahead / max(abs(unit[axis]), 1e-12))
                gap = cast_ray(index, shapes, here, unit, max(gap, 0.0) + radius, sight.scratch)
                out[w, i, start + k] = _nearness(gap - radius)
                unit = to_frame(unit, turn)
