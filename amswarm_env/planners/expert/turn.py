"""One drone's turn: try candidates until one may replace the plan that it holds."""

import math

from amswarm_env._jit import compiled, inlined
from amswarm_env.planners.am.airspace import file_body, select_conflicts, trace
from amswarm_env.planners.am.solver import control_points, solve
from amswarm_env.planners.expert.check import intrusion, overload
from amswarm_env.planners.expert.guidance import STALL_TIME, claim_way, in_the_way, take_detour
from amswarm_env.planners.expert.records import World
from amswarm_env.planners.expert.route import along, distance, point, set_targets

CRUISE, EVADE = 0, 1


@compiled
def take_turn(world: World, me: int) -> bool:
    """Renew a drone's plan; return whether it now holds a checked plan that it wanted."""
    problem, work, rules = world.problems[CRUISE], world.work, world.rules
    pilot, route, held = world.pilots[me], world.routes[me], world.finder.search.held
    trace(problem, world.points[me], world.age[me], held)
    rules.certain = rules.guessed = 0.0
    if not rules.calm:
        rules.certain, rules.guessed = intrusion(problem, work, rules, world.space, me, held)
    pilot.unsafe = rules.certain > 0.0
    blocking = pilot.boss >= 0 and in_the_way(world, me)
    if not blocking and _safe(world) and _parked(world, me):
        return True

    set_targets(problem, work, rules, route, 1.0)
    select_conflicts(problem, work, world.space, me, held)
    renewed = not blocking and _attempt(world, me, CRUISE, True)
    if pilot.wait <= 0.0 and (not renewed or _lags(world) > rules.lag or pilot.stuck > STALL_TIME):
        take_detour(world, me)
        set_targets(problem, work, rules, route, 1.0)
        if pilot.stuck > STALL_TIME:
            claim_way(world, me)
        renewed |= _attempt(world, me, CRUISE, False)
    if not renewed:
        set_targets(problem, work, rules, route, 0.5)
        renewed = _attempt(world, me, CRUISE, True)
    if not _safe(world):
        aim_at_stop(world)
        renewed |= _attempt(world, me, EVADE, True)
    if not world.space.bodies[me].guessed and world.age[me] == 0.0:
        trace(problem, world.points[me], 0.0, world.space.bodies[me].track)
        file_body(problem, work, world.space, me)
    return renewed and not pilot.unsafe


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
    return world.rules.certain + world.rules.guessed == 0.0


@inlined
def _parked(world: World, me: int) -> bool:
    """Whether the drone is at its route's end, and its plan stays there."""
    route, held, last = world.routes[me], world.finder.search.held, world.problems[CRUISE].last
    end = along(route, math.inf)[0]
    return (
        distance(end, (held[0, 0], held[1, 0], held[2, 0])) < 0.02
        and distance(end, (held[0, last], held[1, last], held[2, last])) < 0.005
        and distance(point(world.states[me], 1), (0.0, 0.0, 0.0)) < 0.05
    )


@inlined
def _lags(world: World) -> float:
    """How far short of its last target the held plan ends."""
    held, target, k = world.finder.search.held, world.work.target, world.problems[CRUISE].last
    return distance(
        (held[0, k], held[1, k], held[2, k]), (target[0, k], target[1, k], target[2, k])
    )


@compiled
def _attempt(world: World, me: int, style: int, warm: bool) -> bool:
    """Solve, check and, if the candidate may replace the held plan, take it."""
    problem, work, rules, space = world.problems[style], world.work, world.rules, world.space
    held = world.finder.search.held
    if warm:
        for axis in range(3):
            for k in range(problem.last + 1):
                work.track[axis, k] = held[axis, k]
    else:
        for axis in range(3):
            work.target[axis, 0] = work.state[0, axis]
        select_conflicts(problem, work, space, me, work.target)
    certain = guessed = 0.0
    for _ in range(3):
        solve(problem, world.modes[style : style + 1], work, space.bodies, space.conflicts, warm)
        certain, guessed = intrusion(problem, work, rules, space, me, work.track)
        # A candidate can meet bodies that the held plan did not: solve again with them.
        if certain + guessed == 0.0 or not select_conflicts(problem, work, space, me, work.track):
            break
    certain += overload(problem, work)
    if rules.certain == 0.0:
        better = certain == 0.0 and guessed <= rules.guessed
    else:
        better = certain + guessed < rules.certain + rules.guessed
    if better:
        control_points(problem, work, world.points[me])
        world.age[me] = 0.0
        world.pilots[me].unsafe = certain > 0.0
        rules.certain, rules.guessed = certain, guessed
        trace(problem, world.points[me], 0.0, held)
    return better
