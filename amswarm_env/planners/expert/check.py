"""The check that a plan must pass before a drone takes it.

It tests the straight line between each two samples, against every body that the spatial
index finds near the plan. It does not rely on the solver's conflicts or residuals.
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
    total,
)
from amswarm_env._types import Floats
from amswarm_env.physics.crazyflie import GRAVITY
from amswarm_env.planners.am.constraints import (
    between,
    closest_approach,
    most_acceleration,
    most_fall,
    offset,
    sample,
    squared,
)
from amswarm_env.planners.am.records import Record
from amswarm_env.planners.tracks import Airspace, nearby
from amswarm_env.scenes.rules import BOUNDS_SLACK, DRONE_ELLIPSOID

CHECKED_SHARE = 0.75
"""The share of each planning margin that the check insists on."""

WALL_GIVE = 0.02
"""How far a plan may pass the bounds, metres; the task allows `BOUNDS_SLACK`."""


@compiled
def intrusion(
    problem: Record, work: Record, rules: Record, space: Airspace, me: int, track: Floats
) -> tuple[float, float]:
    """How deeply and how soon `track` enters the checked margins; zero if it does not.

    The first figure covers what is certain: shared plans, standing cylinders and walls. The
    second covers guesses. A drone that is already inside a certain margin passes as long as
    it comes no closer.
    """
    certain, guessed = _walls(problem, work, track), 0.0
    for entry in range(nearby(problem, work, space, track, 0.0)):
        node = space.nodes[space.found[entry]]
        if node.body != me:
            body = space.bodies[node.body]
            depth = _body(problem, rules, body, track, 1 + node.block * WIDTH)
            if body.guessed:
                guessed += depth
            else:
                certain += depth
    return certain, guessed


@compiled
def overload(problem: Record, work: Record) -> float:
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
def _urgency(problem: Record, k: int) -> Lanes:
    """Trouble that is further ahead leaves time to plan again."""
    time = load(problem.times, (k,))
    return load(problem.live, (k,)) / (1.0 + 8.0 * time * time)


@inlined
def _body(problem: Record, rules: Record, body: Record, track: Floats, k: int) -> float:
    if body.inverse_z > 0.0:
        xy, hit = body.xy - rules.give_xy, DRONE_ELLIPSOID[0]
        flat = xy / (body.z - rules.give_z)
    else:
        xy, flat = body.xy - rules.give_cylinder, 0.0
        hit = body.xy - rules.give_cylinder / (1.0 - CHECKED_SHARE)
    before, after = offset(track, body, k - 1, 0.0), offset(track, body, k, 0.0)
    x, y, z = between(before, after, closest_approach(before, after, flat))
    square, wanted = squared(x, y, z * flat), load(body.size, (k,)) * xy
    if not any_less(square, wanted * wanted):
        return 0.0
    margin = maximum(wanted - hit, 1e-3)
    if not body.guessed:
        dx, dy = track[0, 0] - body.track[0, 0], track[1, 0] - body.track[1, 0]
        dz = (track[2, 0] - body.track[2, 0]) * flat
        wanted = minimum(wanted, math.sqrt(dx * dx + dy * dy + dz * dz) - 1e-6)
    depth = maximum(wanted - sqrt(square), 0.0) / margin
    depth *= depth
    # Far steeper near 1, a collision: a long graze is better than a short hit.
    return total((depth + 20.0 * depth * depth * depth) * _urgency(problem, k))


@inlined
def _walls(problem: Record, work: Record, track: Floats) -> float:
    depths = splat(0.0)
    for axis in range(3):
        low = min(work.bounds[0, axis] - WALL_GIVE, track[axis, 0] - 1e-6)
        high = max(work.bounds[1, axis] + WALL_GIVE, track[axis, 0] + 1e-6)
        for k in range(1, problem.last + 1, WIDTH):
            values = load(track, (axis, k))
            depth = maximum(maximum(low - values, values - high), 0.0) / (BOUNDS_SLACK - WALL_GIVE)
            depths += depth * depth * _urgency(problem, k)
    return total(depths)
