"""The planes that separate a drone's `Hull` from an obstacle, and from another drone's."""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env.geometry.shape import Shape, closest_share, support, surface
from amswarm_env.geometry.vectors import (
    Vector,
    blend,
    clip,
    dot,
    minus,
    norm,
    plus,
    scaled,
    times,
)
from amswarm_env.policies.safety.braking import Hull

_REFINEMENTS = 3


@inlined
def extent(hull: Hull, normal: Vector) -> float:
    """The greatest `normal . x` over the hull."""
    return max(dot(normal, hull[0]), dot(normal, hull[1]), dot(normal, hull[2]))


@compiled
def plane_at_obstacle(hull: Hull, shape: Shape) -> tuple[Vector, float]:
    """The normal towards the shape, and how far the hull is from it along that normal."""
    best, widest = (0.0, 0.0, 1.0), -math.inf
    for first, last in ((0, 2), (1, 2), (0, 1), (0, 0)):
        share = closest_share(shape, hull[first], hull[last])
        distance, away = surface(shape, blend(hull[first], hull[last], share))
        normal = scaled(away, -1.0)
        gap = -support(shape, away) - extent(hull, normal)
        if gap > widest:
            best, widest = normal, gap
        if gap > distance - 1e-4:  # no other plane can do better
            break
    return best, widest


@compiled
def plane_between(own: Hull, other: Hull, squash: Vector, enough: float) -> tuple[Vector, float]:
    """The normal towards `other`, and how far the hulls are apart along that normal.

    Lengths are multiplied by `squash`, which makes the collision ellipsoid a ball. The search
    begins at the hulls' long sides, and goes on by Gilbert's algorithm unless the gap is `enough`.
    """
    a = times(own[0], squash), times(own[1], squash), times(own[2], squash)
    b = times(other[0], squash), times(other[1], squash), times(other[2], squash)
    offset, best, widest = _between_segments(a[0], a[2], b[0], b[2]), (1.0, 0.0, 0.0), -math.inf
    for attempt in range(_REFINEMENTS + 1):
        if attempt == _REFINEMENTS:  # for hulls that overlap
            offset = minus(b[0], a[0])
        length = norm(offset)
        if length < 1e-9:
            continue
        normal = scaled(offset, 1.0 / length)
        corner = minus(_furthest(b, scaled(normal, -1.0)), _furthest(a, normal))
        if dot(corner, normal) > widest:
            best, widest = normal, dot(corner, normal)
        if widest > min(length - 1e-3, enough):
            break
        step = minus(corner, offset)
        offset = plus(offset, clip(-dot(offset, step) / (dot(step, step) + 1e-30), 0.0, 1.0), step)
    return times(best, squash), widest


@inlined
def _furthest(hull: Hull, normal: Vector) -> Vector:
    best = hull[0] if dot(normal, hull[0]) > dot(normal, hull[1]) else hull[1]
    return best if dot(normal, best) > dot(normal, hull[2]) else hull[2]


@inlined
def _between_segments(a: Vector, a_end: Vector, b: Vector, b_end: Vector) -> Vector:
    """The shortest vector from the first segment to the second."""
    u, v, w = minus(a_end, a), minus(b_end, b), minus(b, a)
    uu, vv, uv, uw, vw = dot(u, u) + 1e-12, dot(v, v) + 1e-12, dot(u, v), dot(u, w), dot(v, w)
    s = clip((uw * vv - vw * uv) / (uu * vv - uv * uv + 1e-24), 0.0, 1.0)
    t = clip((s * uv - vw) / vv, 0.0, 1.0)
    s = clip((t * uv + uw) / uu, 0.0, 1.0)
    return plus(plus(w, t, v), -s, u)
