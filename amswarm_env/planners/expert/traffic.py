"""The start of a step: bring every plan up to date, and predict what shares no plan."""

import math

from amswarm_env._jit import compiled, inlined
from amswarm_env._types import Bools, Floats
from amswarm_env.planners.am.airspace import file_body, predict_cylinder, shape_body, trace
from amswarm_env.planners.am.records import Record
from amswarm_env.planners.am.solver import control_points, solve
from amswarm_env.planners.bernstein import evaluate
from amswarm_env.planners.expert.records import World
from amswarm_env.planners.expert.terrain import FAR
from amswarm_env.planners.expert.turn import EVADE, aim_at_stop
from amswarm_env.planners.lanes import WIDTH

_SAME_STATE = 1e-5
_TURN_SPEED = 0.8
"""How fast the room around a moving cylinder grows with look-ahead, m/s."""
_LOOK_AHEAD = 1.6
"""Seconds after which a moving cylinder's position is no longer guessed."""
_COAST = 1.0
"""Seconds over which a drone that shares no plan is expected to slow down."""


@compiled
def resume_plan(world: World, me: int, fresh: bool) -> None:
    """Age a drone's plan or, if the drone has left it, give it an unchecked stop instead."""
    problem, work, pilot, points = (
        world.problems[EVADE],
        world.work,
        world.pilots[me],
        world.points[me],
    )
    world.age[me] += world.rules.step
    pilot.restarted = fresh
    for axis in range(3):
        planned = evaluate(points[axis], world.age[me], problem.duration)
        for order in range(3):
            pilot.restarted |= abs(planned[order] - work.state[order, axis]) > _SAME_STATE
    if fresh:
        world.routes[me].count = 0
        pilot.boss, pilot.stuck, pilot.wait = -1, 0.0, 0.0
        for axis in range(3):
            pilot.anchor[axis] = work.state[0, axis]
    if pilot.restarted:
        pilot.unsafe = True
        limit_speed(world, me)
        aim_at_stop(world)
        solve(problem, world.modes[EVADE:], work, world.space.bodies, world.space.conflicts, False)
        control_points(problem, work, points)
        world.age[me] = 0.0


@compiled
def limit_speed(world: World, me: int) -> None:
    """The speed limit, eased at first for a drone that is already bound to exceed it."""
    problem, work = world.problems[EVADE], world.work
    peak = 0.0
    if world.pilots[me].unsafe:
        for axis in range(3):
            peak += (work.state[1, axis] + 0.15 * work.state[2, axis]) ** 2
    peak = math.sqrt(peak)
    for k in range(problem.blocks * WIDTH + 1):
        work.speed_limit[k] = max(problem.max_speed, peak - 3.0 * (problem.times[k] - 0.2))


@compiled
def file_drone(world: World, me: int, foreign: bool) -> None:
    """Enter a drone's plan in the index or, if someone else flies it, a guess."""
    problem, body = world.problems[EVADE], world.space.bodies[me]
    shape_body(problem, body, problem.drone_xy, problem.drone_z, problem.drone_gamma)
    if foreign:
        _guess_drone(problem, body, world.states[me])
    else:
        trace(problem, world.points[me], world.age[me], body.track)
    file_body(problem, world.work, world.space, me)
    if foreign or world.pilots[me].unsafe:
        world.rules.calm = False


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
def file_cylinders(world: World, obstacles: Floats, has_moved: Bools) -> None:
    """Enter the cylinders in the index, and list the standing ones for the search."""
    problem, rules, standing = world.problems[EVADE], world.rules, world.finder.cylinders
    count = 0
    for index in range(obstacles.shape[0]):
        row, number = obstacles[index], world.pilots.size + index
        if row[4] <= 0.0:
            continue
        body = world.space.bodies[number]
        predict_cylinder(problem, body, row)
        has_moved[index] |= row[2] != 0.0 or row[3] != 0.0
        if has_moved[index]:
            body.guessed, rules.calm = True, False
            for k in range(problem.blocks * WIDTH + 1):
                room = min(_TURN_SPEED * problem.times[k], rules.caution)
                body.size[k] = 1.0 + room / body.xy if problem.times[k] <= _LOOK_AHEAD else 0.0
        else:
            standing[0, count], standing[1, count], standing[2, count] = row[0], row[1], body.xy
            count += 1
        file_body(problem, world.work, world.space, number)
    rules.cylinders = count
    for index in range(count, standing.shape[1]):
        standing[0, index] = FAR
