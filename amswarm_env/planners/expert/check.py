"""The check that a plan must pass before a drone takes it.

It tests the straight line between each two samples, against every track and obstacle that is near
the plan. It does not rely on the solver's conflicts, planes or residuals.
"""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.simd import (
    WIDTH,
    Lanes,
    any_less,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
)
from amswarm_env._types import Floats
from amswarm_env.geometry.shape import Shape, segment_gap, surface
from amswarm_env.geometry.vectors import column_of
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.planners.am.conflicts import standing_near
from amswarm_env.planners.am.residuals import offset, sample, squared
from amswarm_env.planners.am.tracks import nearby
from amswarm_env.planners.expert.constraints import closest_approach, most_acceleration, most_fall
from amswarm_env.planners.expert.records import (
    CRUISE,
    Context,
    ExpertBody,
    ExpertProblem,
    ExpertWork,
    Tuning,
)
from amswarm_env.scenes.rules import BOUNDS_SLACK

CHECKED_SHARE = 0.75
"""The share of each planning margin that the check insists on."""

WALL_GIVE = 0.02
"""How far a plan may pass the bounds, metres; the task allows `BOUNDS_SLACK`."""


@compiled
def intrusion(context: Context, me: int, track: Floats) -> tuple[float, float]:
    """How deeply and how soon `track` enters the checked margins; zero if it does not.

    The first figure covers what is certain: shared plans, standing obstacles and walls. The
    second covers guesses. A drone that is already inside a certain margin passes as long as
    it comes no closer.
    """
    problem, work, tuning = context.problems[CRUISE], context.work, context.tuning
    tracks, standing = context.tracks, context.standing
    certain, guessed = _walls(problem, work, track), 0.0
    for slot in range(nearby(problem, work, tracks, track, 0.0)):
        entry = tracks.entries[tracks.found[slot]]
        if entry.body != me:
            body = tracks.bodies[entry.body]
            depth = _body(problem, tuning, body, track, 1 + entry.block * WIDTH)
            if body.guessed:
                guessed += depth
            else:
                certain += depth
    for k in range(1, problem.last + 1, WIDTH):
        for slot in range(standing_near(standing, track, k, work.clearance)):
            shape = standing.shapes[standing.scratch[slot]]
            certain += _obstacle(problem, work, tuning, shape, track, k)
    return certain, guessed


@compiled
def overload(problem: ExpertProblem, work: ExpertWork) -> float:
    """How far the solver's last iterate passes the limits on speed, acceleration and thrust."""
    excess, allowed = splat(0.0), 1.0 + problem.slack
    most_thrust = GRAVITY + (problem.max_thrust - GRAVITY) * allowed
    least_thrust = GRAVITY + (problem.min_thrust - GRAVITY) * allowed
    for k in range(1, problem.last + 1, WIDTH):
        x, y, z = sample(problem, work, 1, k)
        most = allowed * most_acceleration(problem, work, k, (x, y, z))
        over = maximum(sqrt(squared(x, y, z)) - load(work.speed_limit, (k,)) * allowed, 0.0)
        x, y, z = sample(problem, work, 2, k)
        over += maximum(0.0 - z - allowed * most_fall(problem, work, k), 0.0)
        over += maximum(sqrt(squared(x, y, z)) - most, 0.0)
        thrust = sqrt(squared(x, y, z + GRAVITY))
        over += maximum(maximum(thrust - most_thrust, least_thrust - thrust), 0.0)
        x, y, z = sample(problem, work, 3, k)
        over += 0.1 * maximum(sqrt(squared(x, y, z)) - problem.max_jerk * allowed, 0.0)
        excess += over * over * _urgency(problem, k)
    finite = math.isfinite(
        total(load(work.free, (0, 0)) + load(work.free, (1, 0)) + load(work.free, (2, 0)))
    )
    return total(excess) if finite else math.inf


@inlined
def _urgency(problem: ExpertProblem, k: int) -> Lanes:
    """Trouble that is further ahead leaves time to plan again."""
    time = load(problem.times, (k,))
    return load(problem.live, (k,)) / (1.0 + 8.0 * time * time)


@inlined
def _harm(problem: ExpertProblem, k: int, shortfall: Lanes, margin: Lanes) -> float:
    """Far steeper near a whole `margin`, a collision: a long graze is better than a short hit."""
    depth = maximum(shortfall, 0.0) / margin
    depth = depth * depth
    return total((depth + 20.0 * depth * depth * depth) * _urgency(problem, k))


@inlined
def _body(problem: ExpertProblem, tuning: Tuning, body: ExpertBody, track: Floats, k: int) -> float:
    if body.inverse_z > 0.0:
        xy, hit = body.xy - tuning.give_xy, body.xy - problem.margin_xy
        flat = xy / (body.z - tuning.give_z)
    else:
        xy, hit, flat = body.xy - tuning.give_obstacle, body.xy - problem.obstacle_margin, 0.0
    before, after = offset(track, body, k - 1, 0.0), offset(track, body, k, 0.0)
    x, y, z = closest_approach(before, after, flat)[1]
    square, wanted = squared(x, y, z * flat), load(body.scale, (k,)) * xy
    if not any_less(square, wanted * wanted):
        return 0.0
    margin = maximum(wanted - hit, 1e-3)
    if not body.guessed:
        dx, dy = track[0, 0] - body.track[0, 0], track[1, 0] - body.track[1, 0]
        dz = (track[2, 0] - body.track[2, 0]) * flat
        wanted = minimum(wanted, math.sqrt(dx * dx + dy * dy + dz * dz) - 1e-6)
    return _harm(problem, k, wanted - sqrt(square), margin)


@inlined
def _obstacle(
    problem: ExpertProblem, work: ExpertWork, tuning: Tuning, shape: Shape, track: Floats, k: int
) -> float:
    wanted = min(
        work.clearance - tuning.give_obstacle, surface(shape, column_of(track, 0))[0] - 1e-6
    )
    store(work.gaps, (0,), splat(wanted))
    for own in range(min(WIDTH, problem.last + 1 - k)):
        work.gaps[own] = segment_gap(
            shape, column_of(track, k + own - 1), column_of(track, k + own)
        )
    margin = splat(problem.obstacle_margin - tuning.give_obstacle)
    return _harm(problem, k, wanted - load(work.gaps, (0,)), margin)


@inlined
def _walls(problem: ExpertProblem, work: ExpertWork, track: Floats) -> float:
    depths = splat(0.0)
    for axis in range(3):
        low = min(work.bounds[0, axis] - WALL_GIVE, track[axis, 0] - 1e-6)
        high = max(work.bounds[1, axis] + WALL_GIVE, track[axis, 0] + 1e-6)
        for k in range(1, problem.last + 1, WIDTH):
            values = load(track, (axis, k))
            depth = maximum(maximum(low - values, values - high), 0.0) / (BOUNDS_SLACK - WALL_GIVE)
            depths += depth * depth * _urgency(problem, k)
    return total(depths)
