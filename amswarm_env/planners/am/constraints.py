"""Steps S2 to S4 of Algorithm 1: the residual of each constraint, a block at a time.

Solving for a constraint's angles (S2) and then its clipped length (S3) gives the original
vector, rescaled to the nearest allowed length. So no angle is ever computed, and a
constraint that holds has no residual and costs one comparison.

Each function adds `A' residual` to `work.gradient` and returns the squared residual.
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
    splat,
    sqrt,
    store,
    total,
    where_less,
)
from amswarm_env._types import Floats, Ints
from amswarm_env.physics.crazyflie import GRAVITY
from amswarm_env.physics.protocol import LAUNCH_SPEED
from amswarm_env.planners.am.records import Record

Vectors = tuple[Lanes, Lanes, Lanes]

NUDGE = (0.6e-3, 0.8e-3, 1e-3)
"""Shifts each conflict by a millimetre, so that exact symmetry (head-on, straight at a
cylinder's axis, all at one height) has a side to fall to."""

_OPENING = 0.15
"""A drone that starts inside a margin must have drawn away by this times t^2, metres. Asking
for more than it can do would wind up the multipliers."""

_TINY = 1e-12


@inlined
def squared(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """Squared lengths."""
    return x * x + y * y + z * z


@inlined
def read(track: Record, k: int) -> Vectors:
    """Eight samples of a `(3, samples)` array."""
    return load(track, (0, k)), load(track, (1, k)), load(track, (2, k))


@inlined
def sample(problem: Record, work: Record, order: int, k: int) -> Vectors:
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
def closest_approach(before: Vectors, after: Vectors, flat: float) -> Lanes:
    """How far along each straight line from `before` to `after` the origin is nearest.

    Heights count `flat` times, which turns an ellipsoid into a sphere.
    """
    x, y, z = after[0] - before[0], after[1] - before[1], (after[2] - before[2]) * flat
    towards = 0.0 - (before[0] * x + before[1] * y + before[2] * flat * z)
    return minimum(maximum(towards / (squared(x, y, z) + _TINY), 0.0), 1.0)


@inlined
def between(before: Vectors, after: Vectors, share: Lanes) -> Vectors:
    """Linear interpolation."""
    return (
        before[0] + share * (after[0] - before[0]),
        before[1] + share * (after[1] - before[1]),
        before[2] + share * (after[2] - before[2]),
    )


@inlined
def offset(track: Record, body: Record, k: int, nudge: float) -> Vectors:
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
def block_limits(work: Record, track: Floats, k: int, margin: float) -> Lanes:
    """A box misses this block of `track` exactly if `any_less(limits, box)`."""
    for axis in range(3):
        low, high = extent(track, axis, k, margin)
        work.query[axis], work.query[4 + axis] = high, -low
    return load(work.query, (0,))


@compiled
def _push(problem: Record, work: Record, order: int, k: int, residual: Vectors) -> float:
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
def _beyond(value: Lanes, low: float, high: float) -> Lanes:
    return value - minimum(maximum(value, low), high)


@compiled
def _polar(
    problem: Record, work: Record, order: int, k: int, v: Vectors, low: float, high: Lanes
) -> float:
    """The residual of `low <= |v| <= high`. A zero vector is taken to point up."""
    square = squared(v[0], v[1], v[2])
    if not (any_less(high * high, square) or any_less(square, low * low)):
        return 0.0
    up = where_less(square, _TINY * _TINY, _TINY, v[2])
    length = sqrt(squared(v[0], v[1], up))
    excess = 1.0 - minimum(maximum(length, low), high) / length
    return _push(problem, work, order, k, (v[0] * excess, v[1] * excess, up * excess))


@inlined
def most_acceleration(problem: Record, work: Record, k: int, v: Vectors) -> Lanes:
    """The expert's limit, which is lower at low speed, as the environment's is."""
    share = problem.launch_share + maximum(sqrt(v[0] * v[0] + v[1] * v[1]) - LAUNCH_SPEED, 0.0)
    return problem.max_acceleration * minimum(maximum(share, load(work.effort, (k,))), 1.0)


@inlined
def most_fall(problem: Record, work: Record, k: int) -> Lanes:
    """Its limit on downward acceleration."""
    return maximum(problem.max_fall, load(work.fall, (k,)))


@compiled
def kinematics(problem: Record, work: Record, k: int) -> float:
    """Speed (1d) and thrust (1e), or their axis-wise boxes."""
    v = sample(problem, work, 1, k)
    a = sample(problem, work, 2, k)
    if problem.axiswise:
        top, most = problem.axis_speed, problem.axis_acceleration
        v = _beyond(v[0], -top, top), _beyond(v[1], -top, top), _beyond(v[2], -top, top)
        up = _beyond(a[2], problem.axis_fall, most)
        a = _beyond(a[0], -most, most), _beyond(a[1], -most, most), up
        return _push(problem, work, 1, k, v) + _push(problem, work, 2, k, a)
    thrust = a[0], a[1], a[2] + GRAVITY
    size = _polar(problem, work, 1, k, v, 0.0, load(work.speed_limit, (k,)))
    size += _polar(problem, work, 2, k, thrust, problem.min_thrust, splat(problem.max_thrust))
    if problem.row_weights[3] > 0.0:  # the expert's limits on acceleration and jerk
        size += _polar(problem, work, 2, k, a, 0.0, most_acceleration(problem, work, k, v))
        fall = minimum(a[2] + most_fall(problem, work, k), 0.0)
        if any_less(fall, 0.0):
            size += _push(problem, work, 2, k, (splat(0.0), splat(0.0), fall))
        jerk = sample(problem, work, 3, k)
        size += _polar(problem, work, 3, k, jerk, 0.0, splat(problem.max_jerk))
    return size


@inlined
def _opened(problem: Record, k: int) -> Lanes:
    time = load(problem.times, (k - 1,))
    return _OPENING * time * time


@inlined
def _outside(problem: Record, work: Record, axis: int, k: int, values: Lanes) -> Lanes:
    low, high = splat(work.bounds[0, axis]), splat(work.bounds[1, axis])
    if problem.swept:
        low = minimum(low, work.state[0, axis] + _opened(problem, k))
        high = maximum(high, work.state[0, axis] - _opened(problem, k))
    return _beyond(values, low, high)


@compiled
def workspace(problem: Record, work: Record, k: int) -> float:
    """The room (1c). With the slack of S4, the residual is the overshoot."""
    x, y, z = read(work.track, k)
    x, y, z = (
        _outside(problem, work, 0, k, x),
        _outside(problem, work, 1, k, y),
        _outside(problem, work, 2, k, z),
    )
    if not any_less(0.0, squared(x, y, z)):
        return 0.0
    return _push(problem, work, 0, k, (x, y, z))


@inlined
def _least_distance(problem: Record, body: Record, k: int) -> Lanes:
    """The lower bound on `d`: 1, or the barrier's (17) on the last iteration's `d`."""
    floor = minimum(load(body.size, (k,)), body.opening + _opened(problem, k) * body.inverse_xy)
    if body.gamma < 1.0:
        floor += (1.0 - body.gamma) * maximum(load(body.distance, (k - 1,)) - floor, 0.0)
    return floor * load(problem.live, (k,))


@compiled
def collisions(problem: Record, work: Record, bodies: Record, conflicts: Ints, k: int) -> float:
    """Drones and cylinders (1f), at the samples or at the closest point between them."""
    zero = splat(0.0)
    here, behind, size = (zero, zero, zero), (zero, zero, zero), zero
    limits = block_limits(work, work.track, k, max(NUDGE))
    for j in range(work.conflicts):
        body = bodies[conflicts[j]]
        if body.gamma == 1.0 and any_less(limits, load(body.boxes, (k // WIDTH, 0))):
            continue
        flat = body.xy * body.inverse_z
        floor = _least_distance(problem, body, k)
        gap = offset(work.track, body, k, body.nudge)
        if body.gamma < 1.0:
            distance = sqrt(squared(gap[0], gap[1], gap[2] * flat)) * body.inverse_xy
            store(body.distance, (k,), maximum(distance, floor))
        share = splat(1.0)
        if problem.swept:
            before = offset(work.track, body, k - 1, body.nudge)
            share = closest_approach(before, gap, flat)
            gap = between(before, gap, share)
        square, wanted = squared(gap[0], gap[1], gap[2] * flat), floor * body.xy
        if not any_less(square, wanted * wanted):
            continue
        x = where_less(square, _TINY * _TINY, _TINY, gap[0])
        excess = minimum(1.0 - wanted / sqrt(maximum(square, _TINY * _TINY)), 0.0)
        if body.guessed:
            excess *= problem.guess_weight
        x, y, z = x * excess, gap[1] * excess, gap[2] * excess * (1.0 if flat > 0.0 else 0.0)
        size += squared(x, y, z)
        here = here[0] + x * share, here[1] + y * share, here[2] + z * share
        share = 1.0 - share
        behind = behind[0] + x * share, behind[1] + y * share, behind[2] + z * share
    if not any_less(0.0, size):
        return 0.0
    _push(problem, work, 0, k, here)
    if problem.swept:
        _push(problem, work, 0, k - 1, behind)
    return total(size) * problem.row_weights[0]
