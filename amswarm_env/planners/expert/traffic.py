"""The start of a step: bring every plan up to date, and predict what shares no plan."""

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.simd import WIDTH
from amswarm_env._types import Bools, Floats
from amswarm_env.planners.am.records import Record
from amswarm_env.planners.am.solver import control_points, solve
from amswarm_env.planners.bernstein import evaluate
from amswarm_env.planners.expert.records import EVADE, World
from amswarm_env.planners.expert.route import point, put
from amswarm_env.planners.expert.turn import aim_at_stop, set_limits
from amswarm_env.planners.tracks import file_body, predict_cylinder, shape_body, trace

_GAP_WEIGHTS = (1.0, 0.1, 0.01)
"""Turn differences in position, velocity and acceleration into metres."""
_SAME_STATE = 1e-6
_NEAR_STATE = 0.08
_CAUTION_NOW = 0.35
_CAUTION_TIME = 0.8
"""A moving cylinder gets this share of its extra room now, and more with look-ahead."""
_LOOK_AHEAD = 1.6
"""Seconds after which a moving cylinder's position is no longer guessed."""
_COAST = 1.0
"""Seconds over which a drone that shares no plan is expected to slow down."""


@compiled
def resume_plan(world: World, me: int, fresh: bool, external: bool) -> None:
    """Age a drone's plan or, if the drone has left it, give it an unchecked one from where it is.

    That one rejoins the old plan if it is near, and otherwise stops.
    """
    problem, work = world.problems[EVADE], world.work
    pilot, points = world.pilots[me], world.points[me]
    world.age[me] += world.rules.step
    gap = 0.0
    for axis in range(3):
        planned = evaluate(points[axis], world.age[me], problem.duration)
        for order in range(3):
            gap = max(gap, abs(planned[order] - work.state[order, axis]) * _GAP_WEIGHTS[order])
    pilot.restarted = fresh or gap > _SAME_STATE
    pilot.afresh = fresh or gap > _NEAR_STATE or (external and pilot.restarted)
    if fresh:
        world.routes[me].count = 0
        pilot.boss, pilot.own_rank, pilot.stuck, pilot.wait = -1, 0, 0.0, 0.0
        put(pilot.anchor, point(work.state, 0))
    if pilot.restarted:
        pilot.unsafe = True
        set_limits(world, me)
        if pilot.afresh:
            aim_at_stop(world)
        else:
            trace(problem, points, world.age[me], work.target)
        solve(problem, world.modes[EVADE:], work, world.space.bodies, world.space.conflicts, False)
        control_points(problem, work, points)
        world.age[me] = 0.0


@compiled
def file_drone(world: World, me: int, external: bool) -> None:
    """Enter a drone's plan in the index or, if someone else flies it, a guess."""
    problem, body = world.problems[EVADE], world.space.bodies[me]
    shape_body(problem, body, problem.drone_xy, problem.drone_z, problem.drone_gamma)
    if external:
        _guess_drone(problem, body, world.states[me])
    else:
        trace(problem, world.points[me], world.age[me], body.track)
    file_body(problem, world.work, world.space, me)
    if external or world.pilots[me].unsafe:
        world.turn.calm = False


@inlined
def _guess_drone(problem: Record, body: Record, state: Floats) -> None:
    body.guessed = True
    for k in range(problem.blocks * WIDTH + 1):
        time = problem.times[k]
        coasted = time if time < _COAST else 2.0 * _COAST - _COAST**2 / time
        for axis in range(3):
            tilt = state[2, axis] * 0.2 * coasted * time / (time + 0.4)
            body.track[axis, k] = state[0, axis] + state[1, axis] * coasted + tilt
        body.size[k] = 1.0 + min(time, 0.5)


@compiled
def file_cylinders(world: World, obstacles: Floats, has_moved: Bools, fresh: bool) -> None:
    """Enter the cylinders in the index."""
    problem, rules = world.problems[EVADE], world.rules
    for index in range(obstacles.shape[0]):
        row, number = obstacles[index], world.pilots.size + index
        if row[4] <= 0.0:
            continue
        body = world.space.bodies[number]
        predict_cylinder(problem, body, row)
        # A person who pauses may walk on.
        has_moved[index] = (has_moved[index] and not fresh) or row[2] != 0.0 or row[3] != 0.0
        if has_moved[index]:
            body.guessed, world.turn.calm = True, False
            for k in range(problem.blocks * WIDTH + 1):
                room = rules.caution * min(_CAUTION_NOW + problem.times[k] / _CAUTION_TIME, 1.0)
                body.size[k] = 1.0 + room / body.xy if problem.times[k] <= _LOOK_AHEAD else 0.0
        file_body(problem, world.work, world.space, number)
