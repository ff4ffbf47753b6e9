"""What steps S2 to S4 of Algorithm 1 are made of: residuals, a block of samples at a time.

Solving for a constraint's angles (S2) and then its clipped length (S3) gives the original
vector, rescaled to the nearest allowed length. So no angle is ever computed, and a
constraint that holds has no residual and costs one comparison.

`push` adds `A' residual` to `work.gradient`, and returns the squared residual.
"""

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.simd import (
    WIDTH,
    Lanes,
    any_less,
    lane,
    least,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    total,
    where_less,
)
from amswarm_env._types import Floats
from amswarm_env.planners.am.records import Body, Problem, Work

Vectors = tuple[Lanes, Lanes, Lanes]

NUDGE = (0.6e-3, 0.8e-3, 1e-3)
"""Shifts each conflict by a millimetre, so that exact symmetry (head-on, straight at a
cylinder's axis, all at one height) has a side to fall to."""

_TINY = 1e-12


@inlined
def squared(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """Squared lengths."""
    return x * x + y * y + z * z


@inlined
def read(track: Floats, k: int) -> Vectors:
    """Eight samples of a `(3, samples)` array."""
    return load(track, (0, k)), load(track, (1, k)), load(track, (2, k))


@inlined
def sample(problem: Problem, work: Work, order: int, k: int) -> Vectors:
    """Eight samples of the present iterate's `order`-th derivative."""
    coasting, basis, free = work.coasting, problem.basis, work.free
    x = load(coasting, (order, 0, k))
    y = load(coasting, (order, 1, k))
    z = load(coasting, (order, 2, k))
    for m in range(WIDTH):
        row = load(basis, (order, m, k))
        x, y, z = x + row * free[0, m], y + row * free[1, m], z + row * free[2, m]
    return x, y, z


@inlined
def offset(track: Floats, body: Body, k: int, nudge: float) -> Vectors:
    """From a body to the drone, at eight samples."""
    own, other = read(track, k), read(body.track, k)
    return (
        own[0] - other[0] + nudge * NUDGE[0],
        own[1] - other[1] + nudge * NUDGE[1],
        own[2] - other[2] + nudge * NUDGE[2],
    )


@inlined
def extent(track: Floats, axis: int, k: int, margin: float) -> tuple[float, float]:
    """The range of a block and of the sample before it."""
    values, first = load(track, (axis, k)), track[axis, k - 1]
    return min(least(values), first) - margin, max(-least(0.0 - values), first) + margin


@inlined
def block_limits(work: Work, track: Floats, k: int, margin: float) -> Lanes:
    """A box misses this block of `track`, nudged any way, if `any_less(limits, box)`."""
    for axis in range(3):
        low, high = extent(track, axis, k, margin + NUDGE[axis])
        work.query[axis], work.query[4 + axis] = high, -low
    return load(work.query, (0,))


@compiled
def push(problem: Problem, work: Work, order: int, k: int, residual: Vectors) -> float:
    """Account for the `residual` of the `order`-th derivative, in the block from sample `k`."""
    live = load(problem.live, (k,))
    x, y, z = residual[0] * live, residual[1] * live, residual[2] * live
    size = total(squared(x, y, z))
    if size > 0.0:
        gx, gy, gz = read(work.gradient, 0)
        for m in range(WIDTH):
            row = load(problem.adjoint, (order, k + m, 0))
            gx, gy, gz = gx + row * lane(x, m), gy + row * lane(y, m), gz + row * lane(z, m)
        store(work.gradient, (0, 0), gx)
        store(work.gradient, (1, 0), gy)
        store(work.gradient, (2, 0), gz)
    return size * problem.row_weights[order]


@inlined
def beyond(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The residual of `low <= value <= high`."""
    return value - minimum(maximum(value, low), high)


@compiled
def limit_length(
    problem: Problem, work: Work, order: int, k: int, v: Vectors, low: float, high: Lanes
) -> float:
    """The residual of `low <= |v| <= high`. A zero vector is taken to point up."""
    square = squared(v[0], v[1], v[2])
    if not (any_less(high * high, square) or any_less(square, low * low)):
        return 0.0
    up = where_less(square, _TINY * _TINY, _TINY, v[2])
    length = sqrt(squared(v[0], v[1], up))
    excess = 1.0 - minimum(maximum(length, low), high) / length
    return push(problem, work, order, k, (v[0] * excess, v[1] * excess, up * excess))


@inlined
def is_far(body: Body, limits: Lanes, k: int) -> bool:
    """Whether a body has no say in the block whose `block_limits` these are."""
    return body.gamma == 1.0 and any_less(limits, load(body.boxes, (k // WIDTH, 0)))


@inlined
def barrier(body: Body, k: int, gap: Vectors, least: Lanes, live: Lanes) -> Lanes:
    """The lower bound on `d`: `least`, raised by the barrier (17) on the last iteration's `d`.

    It also keeps this iteration's `d`, for the offsets `gap` from the body.
    """
    if body.gamma == 1.0:
        return least * live
    raised = (1.0 - body.gamma) * maximum(load(body.distance, (k - 1,)) - least, 0.0)
    floor, flat = (least + raised) * live, body.xy * body.inverse_z
    distance = sqrt(squared(gap[0], gap[1], gap[2] * flat)) * body.inverse_xy
    store(body.distance, (k,), maximum(distance, floor))
    return floor


@inlined
def inside_body(body: Body, gap: Vectors, least: Lanes) -> tuple[bool, Vectors]:
    """Whether any offset `gap` from a body is under `least` semi-axes; if so, the residuals."""
    flat = body.xy * body.inverse_z
    square, wanted = squared(gap[0], gap[1], gap[2] * flat), least * body.xy
    if not any_less(square, wanted * wanted):
        return False, gap
    x = where_less(square, _TINY * _TINY, _TINY, gap[0])
    excess = minimum(1.0 - wanted / sqrt(maximum(square, _TINY * _TINY)), 0.0)
    return True, (x * excess, gap[1] * excess, gap[2] * excess * (1.0 if flat > 0.0 else 0.0))
