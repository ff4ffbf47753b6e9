"""What the grid search pays to enter a point: standing cylinders and the nearby crowd."""

import math

from amswarm_env._compile.jit import compiled
from amswarm_env._compile.simd import WIDTH, load, maximum, splat, total
from amswarm_env.planners.am.constraints import squared
from amswarm_env.planners.am.records import Record
from amswarm_env.planners.expert.forest import AMPLE, clearance
from amswarm_env.planners.expert.records import MAX_CROWD, World
from amswarm_env.planners.expert.route import Point
from amswarm_env.planners.tracks import nearby

_FAR = 1e9
"""Where padding is put, metres."""

_CROWD_TOLL = 10.0
_CROWD_ROOM = 1.2
"""The toll begins at this multiple of the planning ellipsoid."""


@compiled
def gather_crowd(world: World, me: int, track: Record) -> None:
    """Copy the drones and moving cylinders near `track`, so that each time is one row."""
    problem, work, space, search = world.problems[0], world.work, world.space, world.finder.search
    work.seen += 1
    count = 0
    for entry in range(nearby(problem, work, space, track, 0.6)):
        index = space.nodes[space.found[entry]].body
        body = space.bodies[index]
        standing_cylinder = body.inverse_z == 0.0 and not body.guessed
        if index == me or body.seen == work.seen or standing_cylinder or count == MAX_CROWD:
            continue
        body.seen = work.seen
        for k in range(problem.last + 1):
            for axis in range(3):
                search.crowd[k, axis, count] = body.track[axis, k]
            search.crowd[k, 3, count] = body.inverse_xy / max(_CROWD_ROOM * body.size[k], 1e-9)
        search.crowd_z[count] = body.xy * body.inverse_z
        count += 1
    while count % WIDTH:
        for k in range(problem.last + 1):
            search.crowd[k, 0, count], search.crowd[k, 3, count] = _FAR, 1.0
        count += 1
    search.crowd_size = count


@compiled
def crowding(search: Record, p: Point, k: int) -> float:
    """Zero if `p` is clear of the crowd at sample `k`, and up to 1 for each body it is in."""
    depth = splat(0.0)
    for j in range(0, search.crowd_size, WIDTH):
        x, y = load(search.crowd, (k, 0, j)) - p[0], load(search.crowd, (k, 1, j)) - p[1]
        z = (load(search.crowd, (k, 2, j)) - p[2]) * load(search.crowd_z, (j,))
        scale = load(search.crowd, (k, 3, j))
        inside = maximum(1.0 - squared(x, y, z) * scale * scale, 0.0)
        depth += inside * inside
    return total(depth)


@compiled
def toll(world: World, p: Point, length: float, floor: float) -> float:
    """The cost of a metre at `p`, reached after `length` metres; infinite where it cannot go."""
    problem, rules, bounds = world.problems[0], world.rules, world.work.bounds
    search = world.finder.search
    for axis in range(3):
        start = search.origin[axis]
        if not min(bounds[0, axis], start) <= p[axis] <= max(bounds[1, axis], start):
            return math.inf
    room = clearance(world.finder, p, p)
    if room < floor:
        return math.inf
    k = min(int((search.delay + length / rules.cruise) / rules.sample_time + 0.5), problem.last)
    return 1.0 + 10.0 * (AMPLE - room) + _CROWD_TOLL * crowding(search, p, k)
