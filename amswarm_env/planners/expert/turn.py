"""One drone's turn: try candidates until one may replace the plan that it holds."""

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import column_of, distance, norm, row_of
from amswarm_env.planners.am.solver import control_points, solve
from amswarm_env.planners.am.tracks import trace
from amswarm_env.planners.expert.check import intrusion, overload
from amswarm_env.planners.expert.constraints import project
from amswarm_env.planners.expert.corridor import lay_planes
from amswarm_env.planners.expert.detour import take_detour
from amswarm_env.planners.expert.prediction import file_drone, select_conflicts
from amswarm_env.planners.expert.records import CRUISE, EVADE, FIRM, Context
from amswarm_env.planners.expert.route import end_of
from amswarm_env.planners.expert.targets import (
    aim_along_route,
    aim_at_stop,
    before_others,
    in_sight,
    is_hidden,
    set_limits,
)

_OLD_PLAN, _SHORT_HOP = 0.5, 0.3
"""A drone with no new plan for this many seconds tries to get on by only this many metres."""


@compiled
def restart_plan(context: Context, me: int) -> None:
    """Give a drone that has left its plan an unchecked one from where it is.

    That one rejoins the old plan if it is near, and otherwise stops.
    """
    problem, work, progress = context.problems[EVADE], context.work, context.progress[me]
    progress.unsafe = True
    set_limits(context, me)
    if progress.afresh:
        aim_at_stop(context)
    else:
        trace(problem, context.points[me], context.age[me], work.target)
    for block in range(problem.blocks):
        work.plane_counts[block] = 0
    _solve(context, EVADE, False)
    control_points(problem, work, context.points[me])
    context.age[me] = 0.0


@compiled
def take_turn(context: Context, me: int, fresh: bool) -> bool:
    """Renew a drone's plan; return whether it now holds a checked plan that it wanted."""
    work, progress, route = context.work, context.progress[me], context.routes[me]
    held, target, external = work.held, work.target, context.tracks.bodies[me].guessed
    trace(context.problems[CRUISE], context.points[me], context.age[me], held)
    work.certain = work.guessed = 0.0
    if not work.calm:
        work.certain, work.guessed = intrusion(context, me, held)
    progress.unsafe = work.certain > 0.0
    if _safe(context) and _parked(context, me):
        return True

    set_limits(context, me)
    style = FIRM if (progress.restarted and not fresh) or external else CRUISE
    stalled = progress.stuck > context.tuning.stall_time
    aim_along_route(context, me, 1.0, route.length)
    select_conflicts(context, me, held)
    renewed = _attempt(context, me, style, not progress.afresh, target)
    if (
        (stalled or not renewed)
        and progress.wait <= 0.0
        and not (progress.scheduled or progress.wants_route)
    ):
        take_detour(context, me)
        aim_along_route(context, me, 1.0, route.length)
        renewed |= _attempt(context, me, style, False, target)
    if not renewed:
        aim_along_route(context, me, 0.5, route.length)
        renewed = _attempt(context, me, style, True, held)
    if not renewed or stalled or _pinned(context):
        queue = before_others(context, me) if progress.scheduled else route.length
        aim_along_route(context, me, 1.0, min(in_sight(context, me), queue))
        renewed |= _attempt(context, me, style, False, target)
    if not renewed and context.age[me] > _OLD_PLAN:
        aim_along_route(context, me, 0.5, min(_SHORT_HOP, before_others(context, me)))
        renewed = _attempt(context, me, style, False, target)
    if not _safe(context):
        aim_at_stop(context)
        renewed |= _attempt(context, me, EVADE, True, held)
    if not _safe(context):  # from a stop, which may lie on the other side of the trouble
        renewed |= _attempt(context, me, EVADE, False, target)
    if not external and context.age[me] == 0.0:
        file_drone(context, me, False)
    return renewed and not progress.unsafe


@inlined
def _safe(context: Context) -> bool:
    return context.work.certain + context.work.guessed == 0.0


@inlined
def _parked(context: Context, me: int) -> bool:
    """Whether the drone is at its route's end, and its plan stays there."""
    end, held = end_of(context.routes[me]), context.work.held
    return (
        distance(end, column_of(held, 0)) < 0.02
        and distance(end, column_of(held, context.problems[CRUISE].last)) < 0.005
        and norm(row_of(context.states[me], 1)) < 0.05
    )


@inlined
def _pinned(context: Context) -> bool:
    """Whether an obstacle stands between the plan's end and its target.

    A smooth plan cuts a hairpin short, and can end up pressed against the wall inside it.
    """
    last = context.problems[CRUISE].last
    end, aim = column_of(context.work.held, last), column_of(context.work.target, last)
    return distance(end, aim) > 0.4 and is_hidden(context, end, aim)


@compiled
def _solve(context: Context, style: int, warm: bool) -> None:
    tracks, modes = context.tracks, context.modes[style : style + 1]
    solve(
        context.problems[style], modes, context.work, tracks.bodies, tracks.conflicts, warm, project
    )


@compiled
def _attempt(context: Context, me: int, style: int, warm: bool, guide: Floats) -> bool:
    """Solve, check and, if the candidate may replace the held plan, take it.

    The solver starts from the held plan if `warm`, and passes boxes on the side that `guide` does.
    """
    problem, work = context.problems[style], context.work
    lay_planes(problem, work, context.standing, guide)
    if warm:
        for axis in range(3):
            for k in range(problem.last + 1):
                work.track[axis, k] = work.held[axis, k]
    else:
        select_conflicts(context, me, work.target)
    certain = guessed = 0.0
    for _ in range(3):
        _solve(context, style, warm)
        certain, guessed = intrusion(context, me, work.track)
        # A candidate can meet bodies that the held plan did not: solve again with them.
        if certain + guessed == 0.0 or not select_conflicts(context, me, work.track):
            break
    certain += overload(problem, work)
    if work.certain == 0.0:
        better = certain == 0.0 and guessed <= work.guessed
    else:
        better = certain + guessed < work.certain + work.guessed
    if better:
        control_points(problem, work, context.points[me])
        context.age[me] = 0.0
        context.progress[me].unsafe = certain > 0.0
        work.certain, work.guessed = certain, guessed
        trace(problem, context.points[me], 0.0, work.held)
    return better
