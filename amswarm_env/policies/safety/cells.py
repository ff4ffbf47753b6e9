"""A drone's convex cell: a half-space for each wall, obstacle and other drone that is in reach.

A row of a cell is `(n, limit)`, for the points x with `n . x <= limit`. Each plane separates the
drone's `Hull` from the other body, and two drones share the room between their hulls evenly.
"""

from typing import NamedTuple

from amswarm_env._compile.jit import inlined
from amswarm_env._compile.records import Records
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.index import Index
from amswarm_env.geometry.queries import touching
from amswarm_env.geometry.shape import Shape, velocity_of
from amswarm_env.geometry.vectors import (
    Vector,
    as_vector,
    assign,
    distance,
    dot,
    norm,
    plus,
    row_of,
    scaled,
)
from amswarm_env.policies.safety.braking import (
    Braking,
    room_for_jump,
)
from amswarm_env.policies.safety.course import (
    Course,
    Surroundings,
    hull_of,
    next_stop,
)
from amswarm_env.policies.safety.planes import extent, plane_at_obstacle, plane_between
from amswarm_env.scenes.rules import BOUNDS_SLACK

LIMIT = 3
"""The column of a cell that holds the limits."""

_RETREAT = 0.3
"""A drone within a margin backs out of it at this share of its speed, or of the speed that it asks
for. One that asks to stay at rest does."""
_MOVER_TIME = 0.5  # s; a moving obstacle is kept clear for this long beyond a drone's stop


class Scratch(NamedTuple):
    """For one world at a time."""

    courses: Records[Course]
    boxes: Records[Shape]
    box_index: Index
    found: Ints
    cell: Floats
    """A row for each plane. Two more columns hold the limit that braking meets, and the plane's
    multiplier."""


@inlined
def make_cell(braking: Braking, seen: Surroundings, scratch: Scratch, w: int, i: int) -> int:
    """Fill the cell of drone `i`, and return how many planes it has.

    A plane beyond a correction's reach matters only for whether the given action passes, and for
    how far its command may jump. So each near plane shortens the `extra` search for the next.
    """
    course, cell, found, count = scratch.courses[i], scratch.cell, scratch.found, 0
    hull, size, margin = hull_of(course), row_of(seen.drone_sizes, w), course.margin
    stop, velocity = hull[2], as_vector(course.velocity)
    asked = next_stop(braking, course, plus(velocity, 1.0, as_vector(course.change)))
    beyond = max(distance(asked, stop) - course.reach, 0.0)
    extra = beyond + room_for_jump(braking, as_vector(course.held), as_vector(course.command))
    for axis in range(3):
        for side in range(2):
            sign = 2.0 * side - 1.0
            limit = sign * seen.bounds[w, side, axis] + BOUNDS_SLACK - margin
            if sign * stop[axis] + course.reach + extra > limit:
                normal = sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)
                count, extra = _add_plane(cell, count, normal, limit, asked, beyond, extra)

    ahead = _MOVER_TIME + norm(velocity) / braking.deceleration
    half = course.reach + extra + size[0] + margin + ahead * seen.fastest_obstacle
    for slot in range(touching(seen.obstacle_index[w], hull[0], stop, (half, half, half), found)):
        shape = seen.obstacles[w, found[slot]]
        normal, gap = plane_at_obstacle(hull, shape)
        gap -= size[0] + margin + ahead * max(-dot(normal, velocity_of(shape)), 0.0)
        if gap < course.reach + extra:
            count, extra = _add_plane(
                cell, count, normal, extent(hull, normal) + gap, asked, beyond, extra
            )

    squash, half = (
        (1.0, size[0] / size[1], size[0] / size[2]),
        2.0 * (course.reach + extra + margin),
    )
    box, widest = (
        (half + 2.0 * size[0], half + 2.0 * size[1], half + 2.0 * size[2]),
        2.0 * max(size),
    )
    for slot in range(touching(scratch.box_index, hull[0], stop, box, found)):
        j, other = found[slot], scratch.courses[found[slot]]
        clear = 2.0 * (course.reach + extra) + margin + other.margin
        apart = distance(as_vector(course.centre), as_vector(other.centre)) - widest
        if j == i or apart - course.radius - other.radius > clear:
            continue
        # Both must get the very same plane, so the lower number comes first.
        pair = (hull, hull_of(other)) if i < j else (hull_of(other), hull)
        normal, gap = plane_between(*pair, squash, 2.0 * size[0] + max(squash) * clear)
        scale = norm(normal)
        gap = (gap - 2.0 * size[0]) / scale
        if gap < clear:
            normal = scaled(normal, (1.0 if i < j else -1.0) / scale)
            limit = extent(hull, normal) + 0.5 * (gap - margin - other.margin)
            count, extra = _add_plane(cell, count, normal, limit, asked, beyond, extra)

    back = (
        _RETREAT
        * braking.dt
        * max(norm(as_vector(course.velocity)), norm(as_vector(course.command)))
    )
    for row in range(count):
        cell[row, LIMIT] = max(cell[row, LIMIT], dot(row_of(cell, row), hull[0]) - back)
    return count


@inlined
def _add_plane(
    cell: Floats,
    count: int,
    normal: Vector,
    limit: float,
    asked: Vector,
    beyond: float,
    extra: float,
) -> tuple[int, float]:
    """Write row `count`. Returns the number of rows, and the `extra` search that is still needed.

    The given action leads to the stop `asked`, which lies `beyond` a correction's reach by so much.
    """
    assign(cell[count], normal)
    cell[count, LIMIT], room = limit, limit - dot(normal, asked)
    return count + 1, min(extra, beyond + room) if room >= 0.0 else 0.0
