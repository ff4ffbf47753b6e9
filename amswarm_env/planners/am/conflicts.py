"""Which drones and cylinders come near enough to a drone's previous plan to become constraints."""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.simd import WIDTH, Lanes, any_less, splat
from amswarm_env._types import Floats
from amswarm_env.geometry.queries import touching
from amswarm_env.geometry.shape import cylinder_of, is_cylinder
from amswarm_env.planners.am.records import Body, Problem, Work
from amswarm_env.planners.am.residuals import extent, offset, read, squared
from amswarm_env.planners.am.tracks import Tracks, nearby, predict_cylinder
from amswarm_env.planners.obstacles import Standing


@compiled
def forget_conflicts(work: Work) -> None:
    """Begin a new drone's list of conflicts."""
    work.stamp += 1
    work.conflicts = work.drone_conflicts = 0


@compiled
def select_conflicts(
    problem: Problem, work: Work, tracks: Tracks, standing: Standing, me: int, track: Floats
) -> None:
    """Add each body that comes within the conflict margin of `track`."""
    for slot in range(nearby(problem, work, tracks, track, problem.conflict_margin)):
        entry = tracks.entries[tracks.found[slot]]
        body, k = tracks.bodies[entry.body], 1 + entry.block * WIDTH
        if entry.body != me and is_new_conflict(problem, work, body, track, k, splat(1.0)):
            add_conflict(work, tracks, me, entry.body)
    select_cylinders(problem, work, tracks, standing, me, track)


@inlined
def is_new_conflict(
    problem: Problem, work: Work, body: Body, track: Floats, k: int, scale: Lanes
) -> bool:
    """Whether a body, `scale` times its size, is near one block of `track` and not yet listed."""
    if body.stamp == work.stamp:
        return False
    x, y, z = offset(track, body, k, 0.0)
    level, upright = body.xy + problem.conflict_margin, body.z + problem.conflict_margin
    return any_less(
        squared(x * (1.0 / level), y * (1.0 / level), z * (1.0 / upright)), scale * scale
    )


@compiled
def add_conflict(work: Work, tracks: Tracks, me: int, number: int) -> None:
    """List the body `number`."""
    body = tracks.bodies[number]
    body.stamp, body.nudge = work.stamp, 1.0 if number > me else -1.0
    x, y = work.state[0, 0] - body.track[0, 0], work.state[0, 1] - body.track[1, 0]
    z = (work.state[0, 2] - body.track[2, 0]) * body.inverse_z
    body.distance[0] = math.sqrt((x * x + y * y) * body.inverse_xy**2 + z * z)
    tracks.conflicts[work.conflicts] = number
    work.conflicts += 1
    work.drone_conflicts += body.inverse_z > 0.0


@compiled
def standing_near(standing: Standing, track: Floats, k: int, margin: float) -> int:
    """List in `standing.scratch` at least the obstacles within `margin` of one block of `track`."""
    x, y, z = extent(track, 0, k, margin), extent(track, 1, k, margin), extent(track, 2, k, margin)
    middle = 0.5 * (x[0] + x[1]), 0.5 * (y[0] + y[1]), 0.5 * (z[0] + z[1])
    half = x[1] - middle[0], y[1] - middle[1], z[1] - middle[2]
    return touching(standing.nodes, middle, middle, half, standing.scratch)


@compiled
def select_cylinders(
    problem: Problem, work: Work, tracks: Tracks, standing: Standing, me: int, track: Floats
) -> None:
    """Add each standing cylinder that comes within the conflict margin of `track`."""
    first, margin = (
        len(tracks.bodies) - len(standing.shapes),
        work.clearance + problem.conflict_margin,
    )
    for k in range(1, problem.last + 1, WIDTH):
        x, y, _ = read(track, k)
        for slot in range(standing_near(standing, track, k, margin)):
            shape, number = standing.shapes[standing.scratch[slot]], first + standing.scratch[slot]
            if is_cylinder(shape) and tracks.bodies[number].stamp != work.stamp:
                a, b, radius = cylinder_of(shape)
                if any_less((x - a) * (x - a) + (y - b) * (y - b), (radius + margin) ** 2):
                    predict_cylinder(problem, work, tracks.bodies[number], shape)
                    add_conflict(work, tracks, me, number)
