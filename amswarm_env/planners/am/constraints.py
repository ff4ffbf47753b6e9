"""Steps S2 to S4 of Algorithm 1, for the paper's constraints (1c) to (1f)."""

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Records
from amswarm_env._compile.simd import WIDTH, any_less, load, splat, total
from amswarm_env._types import Ints
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.planners.am.records import Body, Problem, Work
from amswarm_env.planners.am.residuals import (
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


@inlined
def project(problem: Problem, work: Work, bodies: Records[Body], conflicts: Ints) -> float:
    """The squared residual of every constraint over the whole horizon."""
    residual = 0.0
    for k in range(1, problem.last + 1, WIDTH):
        residual += _kinematics(problem, work, k) + _workspace(problem, work, k)
    # Backwards, so that the barrier still reads the last iteration's d[k - 1].
    for block in range(problem.blocks - 1, -1, -1):
        residual += _collisions(problem, work, bodies, conflicts, 1 + block * WIDTH)
    return residual


@compiled
def _kinematics(problem: Problem, work: Work, k: int) -> float:
    """Speed (1d) and thrust (1e), or their axis-wise boxes."""
    v, a = sample(problem, work, 1, k), sample(problem, work, 2, k)
    if problem.axiswise:
        top, most = problem.axis_speed, problem.axis_acceleration
        v = beyond(v[0], -top, top), beyond(v[1], -top, top), beyond(v[2], -top, top)
        up = beyond(a[2], problem.axis_fall, most)
        a = beyond(a[0], -most, most), beyond(a[1], -most, most), up
        return push(problem, work, 1, k, v) + push(problem, work, 2, k, a)
    thrust, least, most = (a[0], a[1], a[2] + GRAVITY), problem.min_thrust, problem.max_thrust
    size = limit_length(problem, work, 1, k, v, 0.0, splat(problem.max_speed))
    return size + limit_length(problem, work, 2, k, thrust, least, splat(most))


@compiled
def _workspace(problem: Problem, work: Work, k: int) -> float:
    """The room (1c). With the slack of S4, the residual is the overshoot."""
    (x, y, z), bounds = read(work.track, k), work.bounds
    x, y = beyond(x, bounds[0, 0], bounds[1, 0]), beyond(y, bounds[0, 1], bounds[1, 1])
    z = beyond(z, bounds[0, 2], bounds[1, 2])
    return push(problem, work, 0, k, (x, y, z)) if any_less(0.0, squared(x, y, z)) else 0.0


@compiled
def _collisions(
    problem: Problem, work: Work, bodies: Records[Body], conflicts: Ints, k: int
) -> float:
    """Drones and cylinders (1f), at the samples."""
    zero = splat(0.0)
    summed, size, limits = (zero, zero, zero), zero, block_limits(work, work.track, k, 0.0)
    for j in range(work.conflicts):
        body = bodies[conflicts[j]]
        if is_far(body, limits, k):
            continue
        gap = offset(work.track, body, k, body.nudge)
        least = barrier(body, k, gap, splat(1.0), load(problem.live, (k,)))
        touches, (x, y, z) = inside_body(body, gap, least)
        if touches:
            summed, size = (summed[0] + x, summed[1] + y, summed[2] + z), size + squared(x, y, z)
    if not any_less(0.0, size):
        return 0.0
    push(problem, work, 0, k, summed)
    return total(size) * problem.row_weights[0]
