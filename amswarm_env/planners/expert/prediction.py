"""Where everything will be: the plans that drones hold, and guesses for what shares no plan."""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Records
from amswarm_env._compile.simd import WIDTH, least, load
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.shape import Shape
from amswarm_env.planners.am.conflicts import add_conflict, is_new_conflict, select_cylinders
from amswarm_env.planners.am.tracks import (
    file_body,
    nearby,
    outline,
    predict_cylinder,
    shape_body,
    trace,
)
from amswarm_env.planners.expert.records import CRUISE, Context, ExpertBody, ExpertProblem

_CAUTION_NOW = 0.35
_CAUTION_TIME = 0.8
"""A moving cylinder gets this share of its extra room now, and more with look-ahead."""
_LOOK_AHEAD = 1.6
"""Seconds after which a moving cylinder's position is no longer guessed."""
_COAST = 1.0
"""Seconds over which a drone that shares no plan is expected to slow down."""


@compiled
def file_drone(context: Context, me: int, external: bool) -> None:
    """Enter a drone's plan among the tracks or, if someone else flies it, a guess."""
    problem, work, body = context.problems[CRUISE], context.work, context.tracks.bodies[me]
    shape_body(body, work.drone_xy, work.drone_z, problem.drone_gamma)
    if external:
        _guess_drone(problem, body, context.states[me])
    else:
        _make_certain(problem, body)
        trace(problem, context.points[me], context.age[me], body.track)
    _file(context, me)


@compiled
def file_moving_cylinders(context: Context, shapes: Records[Shape], has_moved: Bools) -> None:
    """Enter them among the tracks, with room in case they turn."""
    problem, first = context.problems[CRUISE], len(context.progress)
    for j in range(len(shapes)):
        if has_moved[j]:
            body = context.tracks.bodies[first + j]
            predict_cylinder(problem, context.work, body, shapes[j])
            body.guessed, context.work.calm = True, False
            for k in range(problem.blocks * WIDTH + 1):
                room = context.tuning.caution * min(
                    _CAUTION_NOW + problem.times[k] / _CAUTION_TIME, 1.0
                )
                body.scale[k] = 1.0 + room / body.xy if problem.times[k] <= _LOOK_AHEAD else 0.0
            _file(context, first + j)


@compiled
def select_conflicts(context: Context, me: int, track: Floats) -> int:
    """Add each body that comes within the conflict margin of `track`; return how many are new."""
    problem, work, tracks = context.problems[CRUISE], context.work, context.tracks
    before = work.conflicts
    for slot in range(nearby(problem, work, tracks, track, problem.conflict_margin)):
        entry = tracks.entries[tracks.found[slot]]
        body, k = tracks.bodies[entry.body], 1 + entry.block * WIDTH
        if entry.body != me and is_new_conflict(
            problem, work, body, track, k, load(body.scale, (k,))
        ):
            add_conflict(work, tracks, me, entry.body)
    moving = work.conflicts
    select_cylinders(problem, work, tracks, context.standing, me, track)
    for j in range(before, work.conflicts):
        body = tracks.bodies[tracks.conflicts[j]]
        if j >= moving:
            _make_certain(problem, body)
        body.opening = math.inf if body.guessed else body.distance[0]
    return work.conflicts - before


@compiled
def _file(context: Context, number: int) -> None:
    problem, body = context.problems[CRUISE], context.tracks.bodies[number]
    for block in range(problem.blocks):
        outline(body, block, max(-least(0.0 - load(body.scale, (1 + block * WIDTH,))), 1e-9))
    file_body(problem, context.work, context.tracks, number)


@inlined
def _make_certain(problem: ExpertProblem, body: ExpertBody) -> None:
    body.guessed = False
    for k in range(problem.blocks * WIDTH + 1):
        body.scale[k] = 1.0


@inlined
def _guess_drone(problem: ExpertProblem, body: ExpertBody, state: Floats) -> None:
    body.guessed = True
    for k in range(problem.blocks * WIDTH + 1):
        time = problem.times[k]
        coasted = time if time < _COAST else 2.0 * _COAST - _COAST**2 / time
        for axis in range(3):
            tilt = state[2, axis] * 0.2 * coasted * time / (time + 0.4)
            body.track[axis, k] = state[0, axis] + state[1, axis] * coasted + tilt
        body.scale[k] = 1.0 + min(time, 0.5)
