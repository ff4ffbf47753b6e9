"""Routes: polylines that guide the solver, which can only improve a plan locally."""

import math
from typing import Annotated

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Record
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import (
    Vector,
    assign,
    blend,
    clip,
    distance,
    dot,
    minus,
    norm,
    row_of,
)

MAX_CORNERS = 32
ROUTE_LEFT = 2.0
"""A route that was cut short is searched again this many metres before its end."""


class Route(Record):
    """A polyline to follow. `corners[leg]` is moved along as the drone advances."""

    corners: Annotated[Floats, MAX_CORNERS, 3]
    count: int
    leg: int
    length: float
    cut_short: bool  # it ends before the goal, and must be searched again


@compiled
def nearest_on(a: Vector, b: Vector, p: Vector) -> tuple[float, float]:
    """The share of the way from `a` to `b` that is nearest `p`, and the distance there."""
    step = minus(b, a)
    share = clip(dot(minus(p, a), step) / (dot(step, step) + 1e-18), 0.0, 1.0)
    return share, distance(p, blend(a, b, share))


@compiled
def begin(route: Route, start: Vector) -> None:
    """Make `route` a single point."""
    assign(route.corners[0], start)
    route.count, route.leg, route.length, route.cut_short = 1, 0, 0.0, False


@inlined
def end_of(route: Route) -> Vector:
    """Its last corner."""
    return row_of(route.corners, route.count - 1)


@compiled
def extend(route: Route, corner: Vector) -> None:
    """Append a corner. A full route ends early, and is searched again near its end."""
    route.cut_short |= route.count == MAX_CORNERS
    if not route.cut_short:
        route.length += distance(end_of(route), corner)
        assign(route.corners[route.count], corner)
        route.count += 1


@compiled
def advance(route: Route, position: Vector) -> float:
    """Cut off what the drone has passed; return how far it is from the route."""
    corners = route.corners
    best, leg, share = distance(row_of(corners, route.leg), position), route.leg, 0.0
    ahead = 0.0
    for index in range(route.leg, route.count - 1):
        a, b = row_of(corners, index), row_of(corners, index + 1)
        part, gap = nearest_on(a, b, position)
        if gap <= best:
            best, leg, share = gap, index, part
        ahead += distance(a, b)
        if ahead > 0.6:  # any further, and it could skip to the far side of a wall
            break
    if leg < route.count - 1:
        assign(corners[leg], blend(row_of(corners, leg), row_of(corners, leg + 1), share))
    route.leg, route.length = leg, 0.0
    for index in range(leg, route.count - 1):
        route.length += distance(row_of(corners, index), row_of(corners, index + 1))
    return best


@compiled
def along(route: Route, length: float) -> tuple[Vector, int]:
    """The point `length` metres ahead, and the index of the corner after it."""
    for index in range(route.leg, route.count - 1):
        a, b = row_of(route.corners, index), row_of(route.corners, index + 1)
        leg = distance(a, b)
        if length < leg:
            return blend(a, b, length / leg), index + 1
        length -= leg
    return end_of(route), route.count


@compiled
def end_early(route: Route, length: float) -> None:
    """Cut a route short after at most `length` metres."""
    end, after = along(route, length)
    route.count = min(after + 1, route.count)
    assign(route.corners[route.count - 1], end)
    route.length, route.cut_short = min(length, route.length), True


@compiled
def turning_radius(route: Route, corner: int, cut: float) -> float:
    """The radius of the arc that rounds a corner and misses it by `cut`."""
    here = row_of(route.corners, corner)
    a, b = (
        minus(here, row_of(route.corners, corner - 1)),
        minus(row_of(route.corners, corner + 1), here),
    )
    if norm(a) * norm(b) < 1e-9:
        return math.inf
    half = math.sqrt(max(0.5 + 0.5 * dot(a, b) / (norm(a) * norm(b)), 0.0))  # cos(turn / 2)
    return cut * half / max(1.0 - half, 1e-9)
