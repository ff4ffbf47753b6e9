"""What one solve aims at, and within which limits."""

import math

from amswarm_env._compile.jit import compiled
from amswarm_env._compile.simd import WIDTH
from amswarm_env.geometry.queries import clearance
from amswarm_env.geometry.vectors import Vector, column_of, distance, dot, minus, norm, plus, row_of
from amswarm_env.planners.expert.records import CRUISE, Context
from amswarm_env.planners.expert.route import along, turning_radius

_CORNER_CUT = 0.2
"""A plan is expected to round a corner this many metres inside it."""
_SIGHT = 4.0
_STRIDE = 0.05


@compiled
def aim_along_route(context: Context, me: int, pace: float, length: float) -> None:
    """Spread the targets along `length` metres of route: speed up, cruise, and slow down in time
    for corners and for the end."""
    problem, work, tuning, route = (
        context.problems[CRUISE],
        context.work,
        context.tuning,
        context.routes[me],
    )
    heading = minus(along(route, 0.2)[0], row_of(route.corners, route.leg))
    speed = max(dot(row_of(work.state, 1), heading) / (norm(heading) + 1e-9), 0.0)
    flown, rate, after = 0.0, tuning.acceleration, route.leg + 1
    place = row_of(route.corners, route.leg)
    for k in range(1, problem.last + 1):
        before, room = speed, max(length - flown - speed * tuning.sample_time, 0.0)
        if after < route.count - 1:
            ahead = distance(place, row_of(route.corners, after))
            room = min(room, ahead + 0.5 * turning_radius(route, after, _CORNER_CUT))
        speed = min(
            speed + rate * tuning.sample_time,
            pace * tuning.cruise,
            rate * (problem.duration - problem.times[k]),
            math.sqrt(2.0 * rate * room),
        )
        flown += 0.5 * (before + speed) * tuning.sample_time
        place, after = along(route, flown)
        work.target[0, k], work.target[1, k], work.target[2, k] = place
    for axis in range(3):
        for k in range(problem.last + 1, problem.blocks * WIDTH + 1):
            work.target[axis, k] = place[axis]


@compiled
def aim_at_stop(context: Context) -> None:
    """Put every target where the drone would come to rest, braking hard."""
    work = context.work
    speed = norm(row_of(work.state, 1))
    for axis in range(3):
        stop = work.state[0, axis] + work.state[1, axis] * (0.15 + 0.1 * speed)
        for k in range(1, context.problems[CRUISE].blocks * WIDTH + 1):
            work.target[axis, k] = min(max(stop, work.bounds[0, axis]), work.bounds[1, axis])


@compiled
def is_hidden(context: Context, a: Vector, b: Vector) -> bool:
    """Whether the line from `a` to `b` passes far too near an obstacle for a plan to follow it."""
    (shapes, nodes, scratch), least = context.standing, max(context.work.clearance - 0.1, 0.01)
    return clearance(nodes, shapes, a, b, least, scratch) < least


@compiled
def in_sight(context: Context, me: int) -> float:
    """How many metres of its route a drone can see past the obstacles."""
    route, length = context.routes[me], 0.3
    first = row_of(route.corners, route.leg)
    while length < min(route.length, _SIGHT) and not is_hidden(
        context, first, along(route, length + 0.1)[0]
    ):
        length += 0.1
    return min(length, route.length)


@compiled
def before_others(context: Context, me: int) -> float:
    """How many metres of its route a drone can fly before it comes to one of its conflicts."""
    route, tracks = context.routes[me], context.tracks
    for step in range(1, int(min(route.length, _SIGHT) / _STRIDE) + 1):
        place = along(route, step * _STRIDE)[0]
        for j in range(context.work.conflicts):
            body = tracks.bodies[tracks.conflicts[j]]
            x, y, z = minus(place, column_of(body.track, 0))
            if body.inverse_z > 0.0 and norm((x, y, z * body.xy * body.inverse_z)) < 0.9 * body.xy:
                return (step - 1) * _STRIDE
    return route.length


@compiled
def set_limits(context: Context, me: int) -> None:
    """The limits on speed and acceleration at each sample of a drone's next plan.

    A drone that is in danger, or already beyond a limit, gets the room that it needs.
    """
    problem, work, progress = context.problems[CRUISE], context.work, context.progress[me]
    velocity, acceleration = row_of(work.state, 1), row_of(work.state, 2)
    effort = norm(acceleration) / problem.max_acceleration
    peak = (
        norm(plus(velocity, 0.15, acceleration)) if progress.unsafe or progress.restarted else 0.0
    )
    for k in range(problem.blocks * WIDTH + 1):
        time = problem.times[k]
        work.speed_limit[k] = max(problem.max_speed, peak - 3.0 * (time - 0.2))
        work.effort[k] = 1.0 if progress.unsafe else effort - time
        work.fall[k] = -acceleration[2] - 4.0 * time
