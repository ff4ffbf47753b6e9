"""One drone's turn: try candidates until one may replace the plan that it holds."""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.simd import WIDTH
from amswarm_env.planners.am.solver import control_points, solve
from amswarm_env.planners.expert.check import intrusion, overload
from amswarm_env.planners.expert.forest import clearance
from amswarm_env.planners.expert.guidance import (
    STALL_TIME,
    claim_way,
    in_sight,
    in_the_way,
    take_detour,
)
from amswarm_env.planners.expert.records import CRUISE, EVADE, FIRM, World
from amswarm_env.planners.expert.route import along, distance, point, set_targets
from amswarm_env.planners.tracks import file_body, select_conflicts, trace


@compiled
def take_turn(world: World, me: int, fresh: bool) -> bool:
    """Renew a drone's plan; return whether it now holds a checked plan that it wanted."""
    problem, work, rules, turn = world.problems[CRUISE], world.work, world.rules, world.turn
    pilot, route, held = world.pilots[me], world.routes[me], world.turn.held
    trace(problem, world.points[me], world.age[me], held)
    turn.certain = turn.guessed = 0.0
    if not turn.calm:
        turn.certain, turn.guessed = intrusion(problem, work, rules, world.space, me, held)
    pilot.unsafe = turn.certain > 0.0
    blocking = pilot.boss >= 0 and in_the_way(world, me, point(route.corners, route.count - 1))
    if not blocking and _safe(world) and _parked(world, me):
        return True

    set_limits(world, me)
    strays = (pilot.restarted and not fresh) or world.space.bodies[me].guessed
    style = FIRM if strays else CRUISE
    set_targets(problem, work, rules, route, 1.0, route.length)
    select_conflicts(problem, work, world.space, me, held)
    renewed = not blocking and _attempt(world, me, style, not pilot.afresh)
    if pilot.wait <= 0.0 and (not renewed or pilot.stuck > STALL_TIME):
        take_detour(world, me)
        set_targets(problem, work, rules, route, 1.0, route.length)
        if pilot.stuck > STALL_TIME:
            claim_way(world, me)
        renewed |= _attempt(world, me, style, False)
    if not renewed:
        set_targets(problem, work, rules, route, 0.5, route.length)
        renewed = _attempt(world, me, style, True)
    if not renewed or pilot.stuck > STALL_TIME or _pinned(world):
        set_targets(problem, work, rules, route, 1.0, in_sight(world, me))
        renewed |= _attempt(world, me, style, False)
    if not _safe(world):
        aim_at_stop(world)
        renewed |= _attempt(world, me, EVADE, True)
    if not _safe(world):  # from a stop, which may lie on the other side of the trouble
        renewed |= _attempt(world, me, EVADE, False)
    if not world.space.bodies[me].guessed and world.age[me] == 0.0:
        trace(problem, world.points[me], 0.0, world.space.bodies[me].track)
        file_body(problem, work, world.space, me)
    return renewed and not pilot.unsafe


@compiled
def set_limits(world: World, me: int) -> None:
    """The limits on speed and acceleration at each sample of a drone's next plan.

    A drone that is in danger, or already beyond a limit, gets the room that it needs.
    """
    problem, work, unsafe = world.problems[CRUISE], world.work, world.pilots[me].unsafe
    velocity, acceleration = point(work.state, 1), point(work.state, 2)
    effort = distance(acceleration, (0.0, 0.0, 0.0)) / problem.max_acceleration
    peak = 0.0
    for axis in range(3 if unsafe or world.pilots[me].restarted else 0):
        peak += (velocity[axis] + 0.15 * acceleration[axis]) ** 2
    for k in range(problem.blocks * WIDTH + 1):
        time = problem.times[k]
        work.speed_limit[k] = max(problem.max_speed, math.sqrt(peak) - 3.0 * (time - 0.2))
        work.effort[k] = 1.0 if unsafe else effort - time
        work.fall[k] = -acceleration[2] - 4.0 * time


@compiled
def aim_at_stop(world: World) -> None:
    """Put every target where the drone would come to rest, braking hard."""
    work = world.work
    speed = distance(point(work.state, 1), (0.0, 0.0, 0.0))
    for axis in range(3):
        stop = work.state[0, axis] + work.state[1, axis] * (0.15 + 0.1 * speed)
        for k in range(1, world.problems[EVADE].last + 1):
            work.target[axis, k] = min(max(stop, work.bounds[0, axis]), work.bounds[1, axis])


@inlined
def _safe(world: World) -> bool:
    return world.turn.certain + world.turn.guessed == 0.0


@inlined
def _parked(world: World, me: int) -> bool:
    """Whether the drone is at its route's end, and its plan stays there."""
    route, held, last = world.routes[me], world.turn.held, world.problems[CRUISE].last
    end = along(route, math.inf)[0]
    return (
        distance(end, (held[0, 0], held[1, 0], held[2, 0])) < 0.02
        and distance(end, (held[0, last], held[1, last], held[2, last])) < 0.005
        and distance(point(world.states[me], 1), (0.0, 0.0, 0.0)) < 0.05
    )


@inlined
def _pinned(world: World) -> bool:
    """Whether a cylinder stands between the plan's end and its target.

    A smooth plan cuts a hairpin short, and can end up pressed against the wall inside it.
    """
    held, target, k = world.turn.held, world.work.target, world.problems[CRUISE].last
    end, aim = (held[0, k], held[1, k], 0.0), (target[0, k], target[1, k], 0.0)
    return distance(end, aim) > 0.4 and clearance(world.finder, end, aim) < -0.1


@compiled
def _attempt(world: World, me: int, style: int, warm: bool) -> bool:
    """Solve, check and, if the candidate may replace the held plan, take it."""
    problem, work, rules, space = world.problems[style], world.work, world.rules, world.space
    turn, held = world.turn, world.turn.held
    if warm:
        for axis in range(3):
            for k in range(problem.last + 1):
                work.track[axis, k] = held[axis, k]
    else:
        select_conflicts(problem, work, space, me, work.target)
    certain = guessed = 0.0
    for _ in range(3):
        solve(problem, world.modes[style : style + 1], work, space.bodies, space.conflicts, warm)
        certain, guessed = intrusion(problem, work, rules, space, me, work.track)
        # A candidate can meet bodies that the held plan did not: solve again with them.
        if certain + guessed == 0.0 or not select_conflicts(problem, work, space, me, work.track):
            break
    certain += overload(problem, work)
    if turn.certain == 0.0:
        better = certain == 0.0 and guessed <= turn.guessed
    else:
        better = certain + guessed < turn.certain + turn.guessed
    if better:
        control_points(problem, work, world.points[me])
        world.age[me] = 0.0
        world.pilots[me].unsafe = certain > 0.0
        turn.certain, turn.guessed = certain, guessed
        trace(problem, world.points[me], 0.0, held)
    return better
