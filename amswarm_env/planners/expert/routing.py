"""Each drone's route round the standing obstacles, over the whole room."""

import math

import numpy as np

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Packed, Records
from amswarm_env._compile.reference import by_reference
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.lattice import grid_lines
from amswarm_env.geometry.queries import cast_ray, point_gap, pushed_out
from amswarm_env.geometry.vectors import (
    Vector,
    as_vector,
    distance,
    minus,
    plus,
    row_of,
    scaled,
)
from amswarm_env.planners.expert.records import Progress
from amswarm_env.planners.expert.route import Route, advance, begin, extend
from amswarm_env.planners.expert.search import (
    NO_WAY,
    REACHED,
    SPARE,
    TOO_LARGE,
    Finder,
    find_path,
    is_visible,
    straighten,
)
from amswarm_env.planners.expert.world import World
from amswarm_env.planners.obstacles import Standing

_BUDGETS = (2**14, 2**17, 2**20)
"""Cells. A search that runs out is begun again with the next."""
_SPACINGS = (0.08, 0.03)
"""Metres. The first finds the gap that a forest leaves between two cylinders' margins."""
_CELLS_A_STEP = 30_000
_CELLS_A_DRONE = 20
"""A step's searches stop at these, so that a large swarm finds its routes over several steps."""


class Router:
    """Searches for the routes that drones want, on a grid that it keeps for each world."""

    def __init__(self) -> None:
        self._finder = Finder.empty(_BUDGETS[0], 0)
        self._lines: dict[tuple[int, float], tuple[Floats, ...]] = {}

    def __reduce__(self) -> tuple[type["Router"], tuple[()]]:
        return Router, ()  # all that it holds can be worked out again

    def forget(self, world: int) -> None:
        """Call this when a world's room or obstacles have changed."""
        for spacing in _SPACINGS:
            self._lines.pop((world, spacing), None)

    def serve(self, world: World, drones: Ints, *, all_of_them: bool = False) -> None:
        """Find routes for `drones`, from the first on, as far as one step allows."""
        progress = world.progress
        allowance = 2**62 if all_of_them else _CELLS_A_STEP + _CELLS_A_DRONE * len(progress)
        drones = drones[: self._search(world, drones, _SPACINGS[0], _BUDGETS[0], allowance)]
        for spacing in _SPACINGS:
            for budget in _BUDGETS[spacing == _SPACINGS[0] :]:
                drones = drones[progress["search"][drones] != REACHED]
                if not len(drones):
                    return
                again = drones[
                    progress["search"][drones] == (NO_WAY if budget == _BUDGETS[0] else TOO_LARGE)
                ]
                if len(again):
                    self._search(world, again, spacing, budget, 2**62)

    def _search(
        self, world: World, drones: Ints, spacing: float, budget: int, allowance: int
    ) -> int:
        key = world.number, spacing
        if key not in self._lines:
            shapes, fine = world.standing.shapes, spacing != _SPACINGS[0]
            self._lines[key] = tuple(
                grid_lines(shapes, world.bounds, world.clearance, SPARE, spacing, fine=fine)
            )
        lines, finder = self._lines[key], self._finder
        size = max(max(map(len, lines)) + 2, finder.lines.shape[1])
        if 2 * budget > len(finder.cells):
            finder = Finder.empty(budget, size)
        elif size > finder.lines.shape[1]:
            finder = finder._replace(lines=np.zeros((3, size)))
        self._finder, search = finder, finder.searches
        search["budget"], search["margin"] = budget, world.clearance
        state = world.progress, world.routes, world.states, world.bounds
        return _find_routes(
            tuple(finder), tuple(world.standing), lines, *state, drones, world.least, allowance
        )


@compiled
def head_for_goal(
    standing: Standing, margin: float, progress: Progress, route: Route, here: Vector
) -> None:
    """Take the straight line if it is clear. If not, ask for a route, and meanwhile fly along it
    as far as there is room."""
    goal = as_vector(progress.goal)
    begin(route, here)
    progress.search, progress.wants_route = REACHED, not is_visible(standing, margin, here, goal)
    if progress.wants_route:
        unit = scaled(minus(goal, here), 1.0 / distance(here, goal))
        free = cast_ray(
            standing.nodes, standing.shapes, here, unit, distance(here, goal), standing.scratch
        )
        goal = plus(here, max(free - 3.0 * margin, 0.0), unit)
    extend(route, goal)


@kernel
def _find_routes(
    scratch: Packed,
    obstacles: Packed,
    lines: tuple[Floats, ...],
    progress: Records[Progress],
    routes: Records[Route],
    states: Floats,
    bounds: Floats,
    drones: Ints,
    least: float,
    allowance: int,
) -> int:
    """Search for each of `drones` until `allowance` cells are spent, and count them."""
    finder, standing = by_reference(Finder(*scratch)), Standing(*obstacles)
    search, (shapes, nodes, found) = finder.searches[0], standing
    search.graze, search.tolerance, search.greed = 0.01, 1e-9, 1.4
    for served in range(len(drones)):
        if allowance <= 0:
            return served
        me = drones[served]
        here, goal, route = row_of(states[me], 0), as_vector(progress[me].goal), routes[me]
        start = pushed_out(nodes, shapes, bounds, search.margin, here, found)
        aim = pushed_out(nodes, shapes, bounds, search.margin, goal, found)
        search.least = point_gap(nodes, start, least, found) - 1e-9
        # With no obstacle to pass above or below, one layer will do, and the route climbs evenly.
        flat = len(lines[2]) == 0
        target = (aim[0], aim[1], start[2] if flat else aim[2])
        for axis in range(3):
            search.lines[axis] = _merge(lines[axis], start[axis], target[axis], finder.lines[axis])
        progress[me].search = find_path(finder, standing, start, target)
        progress[me].wants_route = False
        allowance -= search.spent
        straighten(search, standing, route, math.inf)
        if flat:
            _climb_evenly(route, aim)
        advance(route, here)
    return len(drones)


@inlined
def _merge(lines: Floats, a: float, b: float, out: Floats) -> int:
    """Write `lines`, `a` and `b` to `out` in rising order, each value once, and count them."""
    a, b, count, index = min(a, b), max(a, b), 0, 0
    while index < len(lines) or a < math.inf:
        if index < len(lines) and lines[index] < a:
            value, index = lines[index], index + 1
        else:
            value, a, b = a, b, math.inf
        if count == 0 or value > out[count - 1]:
            out[count], count = value, count + 1
    return count


@inlined
def _climb_evenly(route: Route, aim: Vector) -> None:
    """Bring a level route to the height of `aim` by its end."""
    if route.count == 1:
        extend(route, row_of(route.corners, 0))
    height, flown, before = route.corners[0, 2], 0.0, row_of(route.corners, 0)
    for index in range(1, route.count):
        flown += distance(before, row_of(route.corners, index))
        before = row_of(route.corners, index)
        route.corners[index, 2] += (aim[2] - height) * (flown + 1e-12) / (route.length + 1e-12)
