"""A way round the other drones, through space and time, for the next stretch of a route."""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.simd import WIDTH
from amswarm_env.geometry.queries import point_gap
from amswarm_env.geometry.vectors import Vector, assign, norm, row_of
from amswarm_env.planners.am.tracks import nearby
from amswarm_env.planners.expert.records import CRUISE, Context
from amswarm_env.planners.expert.route import ROUTE_LEFT, along, end_early, extend
from amswarm_env.planners.expert.search import MAX_CROWD, REACHED, find_path, straighten

CELLS = 8192
LINES = 81

_LENGTH = 2.0
_LONG = 3.5
"""After half of a longer detour, the best way on need not lead back to the old route."""
_PAUSE = 0.35
"""Seconds between one drone's searches."""
_CROWD_ROOM = 1.2
"""A path pays for coming within this multiple of the planning ellipsoid."""
_THROUGH_A_DRONE = 5.0
"""A path with a higher price than this leads through a drone, not past it."""
_FAR = 1e9
"""Where padding is put, metres."""

# The spacing of the grid in metres, the heuristic's weight, and the most cells.
_QUICK = (0.12, 2.2, CELLS // 4)
_THOROUGH = (0.08, 1.4, CELLS)


@compiled
def take_detour(context: Context, me: int) -> None:
    """Reroute the next stretch round the others' plans, if there is a way."""
    progress, route, tuning = context.progress[me], context.routes[me], context.tuning
    search, standing, here = (
        context.finder.searches[0],
        context.standing,
        row_of(context.states[me], 0),
    )
    spacing, search.greed, search.budget = (
        _THOROUGH if progress.stuck > tuning.stall_time else _QUICK
    )
    _lay_grid(context, here, spacing)
    _gather_crowd(context, me)
    search.margin, search.tolerance = context.work.clearance, 1.5 * spacing
    search.least = (
        point_gap(standing.nodes, here, search.margin - tuning.give_obstacle, standing.scratch)
        - 1e-9
    )
    search.graze = 0.7 * max(search.least, 0.0)
    target, after = along(route, _LENGTH if route.length >= 1.2 * _LENGTH else math.inf)
    reached = find_path(context.finder, standing, here, target) == REACHED
    progress.wait = _PAUSE if reached else 2.0 * _PAUSE
    progress.blocked = not reached or search.dearest > _THROUGH_A_DRONE
    if not reached:
        return
    kept, cut_short = route.count - after, route.cut_short
    for index in range(kept):
        assign(search.rest[index], row_of(route.corners, after + index))
    if search.path_size > 1:
        assign(search.path[0], target)
    straighten(search, standing, route, 0.04)
    if route.count == 1:
        extend(route, target)
    if kept and route.length > _LONG:
        end_early(route, 0.5 * route.length + ROUTE_LEFT)
        return
    for index in range(kept):
        extend(route, row_of(search.rest, index))
    route.cut_short |= cut_short


@inlined
def _lay_grid(context: Context, here: Vector, spacing: float) -> None:
    """Even lines through the drone, within the room. Layers are twice as far apart."""
    search, bounds = context.finder.searches[0], context.work.bounds
    for axis in range(3):
        low, high, count = min(bounds[0, axis], here[axis]), max(bounds[1, axis], here[axis]), 0
        for line in range(-(LINES // 2), LINES // 2 + 1):
            place = here[axis] + line * spacing * (2.0 if axis == 2 else 1.0)
            context.finder.lines[axis, count] = place
            count += low <= place <= high
        search.lines[axis] = count


@compiled
def _gather_crowd(context: Context, me: int) -> None:
    """Copy the drones and moving cylinders near the targets, so that each time is one row."""
    problem, work, tracks, tuning = (
        context.problems[CRUISE],
        context.work,
        context.tracks,
        context.tuning,
    )
    search, count = context.finder.searches[0], 0
    work.seen += 1
    for slot in range(nearby(problem, work, tracks, work.target, 0.6)):
        index = tracks.entries[tracks.found[slot]].body
        body = tracks.bodies[index]
        if index == me or body.seen == work.seen or count == MAX_CROWD:
            continue
        body.seen = work.seen
        for k in range(problem.last + 1):
            for axis in range(3):
                search.crowd[k, axis, count] = body.track[axis, k]
            search.crowd[k, 3, count] = body.inverse_xy / max(_CROWD_ROOM * body.scale[k], 1e-9)
        search.crowd_z[count] = body.xy * body.inverse_z
        count += 1
    while count % WIDTH:
        for k in range(problem.last + 1):
            search.crowd[k, 0, count], search.crowd[k, 3, count] = _FAR, 1.0
        count += 1
    # A slow drone loses time in getting up to speed.
    delay = 0.4 * max(1.0 - norm(row_of(context.states[me], 1)) / tuning.cruise, 0.0)
    search.crowd_size, search.last_sample = count, problem.last
    search.first_sample = delay / tuning.sample_time + 0.5
    search.samples_a_metre = 1.0 / (tuning.cruise * tuning.sample_time)
