"""Routes: polylines that guide the solver, which can only improve a plan locally."""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._types import Floats
from amswarm_env.planners.am.records import Record
from amswarm_env.planners.expert.records import MAX_CORNERS

Point = tuple[float, float, float]


@inlined
def point(values: Floats, row: int) -> Point:
    """A row of an `(n, 3)` array."""
    return values[row, 0], values[row, 1], values[row, 2]


@inlined
def as_point(values: Floats) -> Point:
    """A `(3,)` array."""
    return values[0], values[1], values[2]


@inlined
def put(values: Floats, p: Point) -> None:
    """The inverse of `as_point`."""
    values[0], values[1], values[2] = p


@inlined
def distance(a: Point, b: Point) -> float:
    """Euclidean."""
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@inlined
def blend(a: Point, b: Point, share: float) -> Point:
    """Linear interpolation."""
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


@compiled
def nearest(a: Point, b: Point, p: Point, flat: float) -> tuple[float, float]:
    """The share of the way from `a` to `b` that is nearest `p`, and the distance there.

    Heights count `flat` times.
    """
    x, y, z = b[0] - a[0], b[1] - a[1], (b[2] - a[2]) * flat
    u, v, w = p[0] - a[0], p[1] - a[1], (p[2] - a[2]) * flat
    share = min(max((u * x + v * y + w * z) / (x * x + y * y + z * z + 1e-18), 0.0), 1.0)
    return share, distance((u, v, w), (share * x, share * y, share * z))


@compiled
def begin(route: Record, start: Point) -> None:
    """Make `route` a single point."""
    put(route.corners[0], start)
    route.count, route.leg, route.length = 1, 0, 0.0


@compiled
def extend(route: Record, corner: Point) -> None:
    """Append a corner. A full route ends early, and is searched again near its end."""
    if route.count < MAX_CORNERS:
        route.length += distance(point(route.corners, route.count - 1), corner)
        put(route.corners[route.count], corner)
        route.count += 1


@compiled
def advance(route: Record, position: Point) -> float:
    """Cut off what the drone has passed; return how far it is from the route."""
    corners = route.corners
    best, leg, share = distance(point(corners, route.leg), position), route.leg, 0.0
    ahead = 0.0
    for index in range(route.leg, route.count - 1):
        a, b = point(corners, index), point(corners, index + 1)
        part, gap = nearest(a, b, position, 1.0)
        if gap <= best:
            best, leg, share = gap, index, part
        ahead += distance(a, b)
        if ahead > 0.6:  # any further, and it could skip to the far side of a wall
            break
    if leg < route.count - 1:
        put(corners[leg], blend(point(corners, leg), point(corners, leg + 1), share))
    route.leg, route.length = leg, 0.0
    for index in range(leg, route.count - 1):
        route.length += distance(point(corners, index), point(corners, index + 1))
    return best


@compiled
def along(route: Record, length: float) -> tuple[Point, int]:
    """The point `length` metres ahead, and the index of the corner after it."""
    for index in range(route.leg, route.count - 1):
        a, b = point(route.corners, index), point(route.corners, index + 1)
        leg = distance(a, b)
        if length < leg:
            return blend(a, b, length / leg), index + 1
        length -= leg
    return point(route.corners, route.count - 1), route.count


@compiled
def passes(route: Record, p: Point, flat: float) -> tuple[float, float]:
    """How close the rest of the route comes to `p`, and after how many metres."""
    corners = route.corners
    first = point(corners, route.leg)
    best, where, ahead = nearest(first, first, p, flat)[1], 0.0, 0.0
    for index in range(route.leg, route.count - 1):
        a, b = point(corners, index), point(corners, index + 1)
        share, gap = nearest(a, b, p, flat)
        if gap < best:
            best, where = gap, ahead + share * distance(a, b)
        ahead += distance(a, b)
    return best, where


@compiled
def set_targets(
    problem: Record, work: Record, rules: Record, route: Record, pace: float, length: float
) -> None:
    """Spread the targets along `length` metres of route: speed up, cruise and stop in time."""
    first, ahead = point(route.corners, route.leg), along(route, 0.2)[0]
    speed = 0.0
    for axis in range(3):
        speed += work.state[1, axis] * (ahead[axis] - first[axis])
    speed = max(speed / (distance(first, ahead) + 1e-9), 0.0)
    flown, rate = 0.0, rules.acceleration
    for k in range(1, problem.last + 1):
        before = speed
        speed = min(
            speed + rate * rules.sample_time,
            pace * rules.cruise,
            rate * (problem.duration - problem.times[k]),
            math.sqrt(2.0 * rate * max(length - flown - before * rules.sample_time, 0.0)),
        )
        flown += 0.5 * (before + speed) * rules.sample_time
        work.target[0, k], work.target[1, k], work.target[2, k] = along(route, flown)[0]
