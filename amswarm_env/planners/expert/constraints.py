"""Steps S2 to S4 of Algorithm 1, for the expert's constraints.

Beyond the paper's, they limit acceleration and jerk, hold between the samples too, keep to the
planes of `corridor`, and let a drone that starts inside a margin leave it gradually.
"""

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Records
from amswarm_env._compile.simd import (
    WIDTH,
    Lanes,
    any_less,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    total,
    where_less,
)
from amswarm_env._types import Ints
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.protocol import LAUNCH_SPEED
from amswarm_env.planners.am.residuals import (
    Vectors,
    barrier,
    beyond,
    block_limits,
    inside_body,
    is_far,
    limit_length,
    offset,
    push,
    read,
    sample,
    squared,
)
from amswarm_env.planners.expert.records import ExpertBody, ExpertProblem, ExpertWork

OPENING = 0.15
"""A drone that starts inside a margin must have drawn away by this times t^2, metres. Asking
for more than it can do would wind up the multipliers."""


@inlined
def project(
    problem: ExpertProblem, work: ExpertWork, bodies: Records[ExpertBody], conflicts: Ints
) -> float:
    """The squared residual of every constraint over the whole horizon."""
    residual = 0.0
    for k in range(1, problem.last + 1, WIDTH):
        residual += _kinematics(problem, work, k) + _workspace(problem, work, k)
    # Backwards, so that the barrier still reads the last iteration's d[k - 1].
    for block in range(problem.blocks - 1, -1, -1):
        residual += _collisions(problem, work, bodies, conflicts, 1 + block * WIDTH)
    return residual


@inlined
def closest_approach(before: Vectors, after: Vectors, flat: float) -> tuple[Lanes, Vectors]:
    """How far along each straight line from `before` to `after` the origin is nearest, and where.

    Heights count `flat` times, which turns an ellipsoid into a sphere.
    """
    x, y, z = after[0] - before[0], after[1] - before[1], after[2] - before[2]
    towards = 0.0 - (before[0] * x + before[1] * y + before[2] * z * (flat * flat))
    share = minimum(maximum(towards / (squared(x, y, z * flat) + 1e-12), 0.0), 1.0)
    return share, (before[0] + share * x, before[1] + share * y, before[2] + share * z)


@inlined
def most_acceleration(problem: ExpertProblem, work: ExpertWork, k: int, v: Vectors) -> Lanes:
    """The limit, which is lower at low speed, as a launch limit is."""
    share = problem.launch_share + maximum(sqrt(v[0] * v[0] + v[1] * v[1]) - LAUNCH_SPEED, 0.0)
    return problem.max_acceleration * minimum(maximum(share, load(work.effort, (k,))), 1.0)


@inlined
def most_fall(problem: ExpertProblem, work: ExpertWork, k: int) -> Lanes:
    """The limit on downward acceleration."""
    return maximum(problem.max_fall, load(work.fall, (k,)))


@compiled
def _kinematics(problem: ExpertProblem, work: ExpertWork, k: int) -> float:
    """Speed, thrust, acceleration and jerk."""
    v, a = sample(problem, work, 1, k), sample(problem, work, 2, k)
    thrust, least, most = (a[0], a[1], a[2] + GRAVITY), problem.min_thrust, problem.max_thrust
    size = limit_length(problem, work, 1, k, v, 0.0, load(work.speed_limit, (k,)))
    size += limit_length(problem, work, 2, k, thrust, least, splat(most))
    size += limit_length(problem, work, 2, k, a, 0.0, most_acceleration(problem, work, k, v))
    fall = minimum(a[2] + most_fall(problem, work, k), 0.0)
    if any_less(fall, 0.0):
        size += push(problem, work, 2, k, (splat(0.0), splat(0.0), fall))
    jerk = sample(problem, work, 3, k)
    return size + limit_length(problem, work, 3, k, jerk, 0.0, splat(problem.max_jerk))


@inlined
def _opened(problem: ExpertProblem, k: int) -> Lanes:
    time = load(problem.times, (k - 1,))
    return OPENING * time * time


@inlined
def _outside(problem: ExpertProblem, work: ExpertWork, axis: int, k: int, values: Lanes) -> Lanes:
    low = minimum(work.bounds[0, axis], work.state[0, axis] + _opened(problem, k))
    high = maximum(work.bounds[1, axis], work.state[0, axis] - _opened(problem, k))
    return beyond(values, low, high)


@compiled
def _workspace(problem: ExpertProblem, work: ExpertWork, k: int) -> float:
    """The room."""
    x, y, z = read(work.track, k)
    x, y = _outside(problem, work, 0, k, x), _outside(problem, work, 1, k, y)
    z = _outside(problem, work, 2, k, z)
    return push(problem, work, 0, k, (x, y, z)) if any_less(0.0, squared(x, y, z)) else 0.0


@inlined
def _added(summed: Vectors, part: Vectors, weight: Lanes) -> Vectors:
    return summed[0] + part[0] * weight, summed[1] + part[1] * weight, summed[2] + part[2] * weight


@inlined
def _short_of(normal: Vectors, level: Lanes, p: Vectors) -> Lanes:
    return minimum(normal[0] * p[0] + normal[1] * p[1] + normal[2] * p[2] - level, 0.0)


@compiled
def _collisions(
    problem: ExpertProblem, work: ExpertWork, bodies: Records[ExpertBody], conflicts: Ints, k: int
) -> float:
    """Bodies and planes, along the straight line that ends at each sample.

    Each residual is shared between that sample and the one behind it.
    """
    zero, live = splat(0.0), load(problem.live, (k,))
    here, behind, size = (zero, zero, zero), (zero, zero, zero), zero
    limits = block_limits(work, work.track, k, 0.0)
    for j in range(work.conflicts):
        body = bodies[conflicts[j]]
        if is_far(body, limits, k):
            continue
        gap, before = (
            offset(work.track, body, k, body.nudge),
            offset(work.track, body, k - 1, body.nudge),
        )
        least = minimum(
            load(body.scale, (k,)), body.opening + _opened(problem, k) * body.inverse_xy
        )
        least = barrier(body, k, gap, least, live)
        share, gap = closest_approach(before, gap, body.xy * body.inverse_z)
        touches, residual = inside_body(body, gap, least)
        if touches:
            weight = problem.guess_weight if body.guessed else 1.0
            size = size + squared(residual[0], residual[1], residual[2]) * (weight * weight)
            here = _added(here, residual, share * weight)
            behind = _added(behind, residual, (1.0 - share) * weight)
    for j in range(work.plane_counts[k // WIDTH]):
        normal, level = read(work.planes[j], k), load(work.planes, (j, 3, k))
        last = _short_of(normal, level, read(work.track, k)) * live
        first = _short_of(normal, level, read(work.track, k - 1)) * live
        first = where_less(0.0, load(problem.times, (k - 1,)), first, 0.0)  # sample 0 is fixed
        size = size + 0.5 * (last * last + first * first)
        here, behind = _added(here, normal, 0.5 * last), _added(behind, normal, 0.5 * first)
    if not any_less(0.0, size):
        return 0.0
    push(problem, work, 0, k, here)
    push(problem, work, 0, k - 1, behind)
    return total(size) * problem.row_weights[0]
