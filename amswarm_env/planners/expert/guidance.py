"""Progress: routes round cylinders, detours round traffic, and right of way."""

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env.planners.expert.forest import clearance
from amswarm_env.planners.expert.records import MAX_CELLS, World
from amswarm_env.planners.expert.route import (
    Point,
    advance,
    along,
    as_point,
    begin,
    blend,
    distance,
    extend,
    nearest,
    passes,
    point,
    put,
)
from amswarm_env.planners.expert.search import Effort, find_path
from amswarm_env.planners.expert.terrain import gather_crowd
from amswarm_env.planners.tracks import nearby
from amswarm_env.scenes.rules import GOAL_TOLERANCE

STALL_TIME = 1.0
"""A drone that has not moved `_PROGRESS` in this many seconds has stalled."""

# A spacing of 0.08 m finds the gap that a forest leaves between two cylinders' margins.
_FLOOR_PLANS = (
    Effort(spacing=0.08, layers=0, cells=MAX_CELLS // 2, greed=1.4),
    Effort(spacing=0.03, layers=0, cells=MAX_CELLS // 2, greed=1.4),
)
_QUICK = Effort(spacing=0.12, layers=1, cells=1500, greed=2.2)
_THOROUGH = Effort(spacing=0.08, layers=1, cells=6000, greed=1.4)
_REFUGE = Effort(spacing=0.08, layers=1, cells=6000, greed=0.0)

_PROGRESS = 0.25
_ARRIVED = 0.75 * GOAL_TOLERANCE
_DETOUR_LENGTH = 2.0
_LONGEST_YIELD = 8.0
_CORNERED = 2.5
"""A drone that cannot get out of the way for this many seconds takes the right of way."""
_PAUSE = 0.35
"""Seconds between one drone's searches."""
_RANK_STEP = 64
"""Leaves ranks between two drones' own for chains of drones that yield."""


@compiled
def update_route(world: World, me: int, goal: Point) -> None:
    """Keep a drone's route and its stall clock up to date."""
    pilot, route, rules = world.pilots[me], world.routes[me], world.rules
    here = point(world.states[me], 0)
    pilot.wait -= rules.step
    pilot.stuck += rules.step
    arrived = distance(here, goal) < _ARRIVED
    if distance(here, as_point(pilot.anchor)) > _PROGRESS or (arrived and pilot.boss < 0):
        put(pilot.anchor, here)
        pilot.stuck = 0.0
    lost = route.count == 0 or pilot.afresh or distance(goal, as_point(pilot.goal)) > 0.0
    put(pilot.goal, goal)
    if not lost:
        lost = advance(route, here) > 0.6
    if pilot.boss >= 0:
        pilot.yielding += rules.step
        if pilot.stuck > _CORNERED and in_the_way(world, me, here):
            pilot.own_rank = world.pilots[pilot.boss].rank + _RANK_STEP
            lost = True
        if lost or _may_return(world, me):
            pilot.boss, pilot.stuck, lost = -1, 0.0, True
    elif not lost and route.length < 1.0 and pilot.wait <= 0.0:
        lost = distance(point(route.corners, route.count - 1), goal) > 0.0
    if pilot.boss < 0:
        pilot.rank = 0 if arrived else max(pilot.own_rank, (me + 1) * _RANK_STEP)
    if lost:
        _route_round_cylinders(world, me, here, goal)


@inlined
def _route_round_cylinders(world: World, me: int, here: Point, goal: Point) -> None:
    route, search = world.routes[me], world.finder.search
    begin(route, here)
    if _visible(world, here, goal):
        extend(route, goal)
        return
    search.crowd_size = 0
    reached = False
    for effort in _FLOOR_PLANS:
        reached = reached or find_path(world, here, (goal[0], goal[1], here[2]), -1, effort)
    _straighten(world, me, goal, reached, 1e9)
    if not reached:
        world.pilots[me].wait = 3.0  # a search that fails is the dearest kind
    # The search ignored height: climb evenly along the way.
    total, flown = route.length + 1e-9, 0.0
    for index in range(1, route.count):
        a, b = point(route.corners, index - 1), point(route.corners, index)
        flown += distance((a[0], a[1], 0.0), (b[0], b[1], 0.0))
        if distance(b, goal) > 0.0:
            route.corners[index, 2] = blend(here, goal, flown / total)[2]
    advance(route, here)


@compiled
def _visible(world: World, a: Point, b: Point) -> bool:
    """Whether the line keeps the margin, or at least as much room as its ends have."""
    finder = world.finder
    ends = min(clearance(finder, a, a), clearance(finder, b, b))
    return clearance(finder, a, b) >= min(ends - 1e-9, 0.0)


@inlined
def in_sight(world: World, me: int) -> float:
    """How many metres of its route a drone can see past the cylinders."""
    route, length = world.routes[me], 0.3
    first = point(route.corners, route.leg)
    while (
        length < min(route.length, 4.0)
        and clearance(world.finder, first, along(route, length + 0.1)[0]) > -0.1
    ):
        length += 0.1
    return min(length, route.length)


@compiled
def _straighten(world: World, me: int, target: Point, reached: bool, leeway: float) -> None:
    """Make the search's path the drone's route, cutting corners by up to `leeway`."""
    route, path = world.routes[me], world.finder.search.path
    corner = world.finder.search.path_size - 1
    begin(route, point(path, corner))
    if reached and corner > 0:
        put(path[0], target)
    while corner > 0:
        a, ahead = point(path, corner), corner - 1
        while ahead > 0:
            b = point(path, ahead - 1)
            middle = point(path, (corner + ahead - 1) // 2)
            if nearest(a, b, middle, 0.5)[1] > leeway or not _visible(world, a, b):
                break
            ahead -= 1
        corner = ahead
        extend(route, point(path, corner))
    if reached and route.count == 1:
        extend(route, target)


@compiled
def take_detour(world: World, me: int) -> None:
    """Reroute the next stretch through space and time, round the others' plans."""
    pilot, route, search = world.pilots[me], world.routes[me], world.finder.search
    here = point(world.states[me], 0)
    speed = distance(point(world.states[me], 1), (0.0, 0.0, 0.0))
    search.delay = 0.4 * max(1.0 - speed / world.rules.cruise, 0.0)
    gather_crowd(world, me, world.work.target)
    pilot.wait = _PAUSE
    target, after = along(route, _DETOUR_LENGTH)
    if route.length < 1.2 * _DETOUR_LENGTH:
        target, after = along(route, 2.0 * _DETOUR_LENGTH)
    reached = find_path(
        world,
        here,
        target,
        pilot.boss,
        _REFUGE if pilot.boss >= 0 else _THOROUGH if pilot.stuck > STALL_TIME else _QUICK,
    )
    if pilot.boss >= 0:
        _straighten(world, me, target, False, 0.04)
    elif reached:
        rest, kept = search.rest, route.count - after
        for index in range(kept):
            put(rest[index], point(route.corners, after + index))
        _straighten(world, me, target, True, 0.04)
        for index in range(kept):
            extend(route, point(rest, index))
    else:
        pilot.wait *= 2.0


@compiled
def claim_way(world: World, me: int) -> None:
    """Make the drones of lower rank that stand on a stalled drone's route step aside."""
    problem, space, pilot = world.problems[0], world.space, world.pilots[me]
    flat = problem.drone_xy / problem.drone_z
    for entry in range(nearby(problem, world.work, space, world.work.target, 0.0)):
        index = space.nodes[space.found[entry]].body
        if index == me or index >= world.pilots.size or space.bodies[index].guessed:
            continue
        other, there = world.pilots[index], point(world.states[index], 0)
        standing = distance(point(world.states[index], 1), (0.0, 0.0, 0.0)) < 0.3
        if standing and other.rank < pilot.rank - 1:
            room, ahead = passes(world.routes[me], there, flat)
            if room < 1.1 * problem.drone_xy and ahead < 1.0:
                other.boss, other.rank, other.yielding = me, pilot.rank - 1, 0.0
                other.stuck, other.wait = 0.0, 0.0
                put(other.home, there)
                begin(world.routes[index], there)


@inlined
def in_the_way(world: World, me: int, p: Point) -> bool:
    """Whether `p` is on the route of the drone that this one yields to."""
    problem, route = world.problems[0], world.routes[world.pilots[me].boss]
    return passes(route, p, problem.drone_xy / problem.drone_z)[0] < 1.1 * problem.drone_xy


@inlined
def _may_return(world: World, me: int) -> bool:
    """Whether the other drone has passed both this one and the place that it left."""
    pilot = world.pilots[me]
    route, boss = world.routes[pilot.boss], world.pilots[pilot.boss]
    if pilot.yielding > _LONGEST_YIELD or boss.rank <= pilot.rank:
        return True
    ahead = max(
        passes(route, point(world.states[me], 0), 1.0)[1],
        passes(route, as_point(pilot.home), 1.0)[1],
    )
    return ahead < 0.02 and boss.stuck < STALL_TIME
