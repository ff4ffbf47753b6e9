"""The standing cylinders, sorted into a floor grid for the route search's many queries."""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.simd import WIDTH, least, load, minimum, splat, sqrt
from amswarm_env._types import Bools, Floats
from amswarm_env.planners.am.constraints import between, closest_approach
from amswarm_env.planners.am.records import Record
from amswarm_env.planners.expert.records import Finder
from amswarm_env.planners.expert.route import Point

AMPLE = 0.03
"""Clearances are reported up to this, metres."""

_PER_CELL = 16
_FAR = 1e9


@compiled
def plant(finder: Finder, obstacles: Floats, moving: Bools, bounds: Floats, margin: float) -> None:
    """Counting-sort the standing cylinders by cell, so that a row of cells is one slice."""
    grid, starts, cylinders = finder.search, finder.starts, finder.cylinders
    grid.side, grid.widest = max(int(math.sqrt(len(obstacles) / _PER_CELL)), 1), 0.0
    for axis in range(2):
        grid.corner[axis] = bounds[0, axis]
        grid.density[axis] = grid.side / max(bounds[1, axis] - bounds[0, axis], 1e-3)
    for cell in range(grid.side**2 + 2):
        starts[cell] = 0
    for placing in range(2):
        for index in range(len(obstacles)):
            x, y, radius = obstacles[index, 0], obstacles[index, 1], obstacles[index, 4]
            if radius <= 0.0 or moving[index]:
                continue
            cell = _cell(grid, 1, y) * grid.side + _cell(grid, 0, x)
            if placing:
                slot = starts[cell + 1]
                cylinders[0, slot], cylinders[1, slot], cylinders[2, slot] = x, y, radius + margin
                grid.widest = max(grid.widest, radius + margin + AMPLE)
            starts[cell + 2 - placing] += 1
        for cell in range(0 if placing else grid.side**2):
            starts[cell + 2] += starts[cell + 1]
    for slot in range(starts[grid.side**2], cylinders.shape[1]):
        cylinders[0, slot] = _FAR


@inlined
def _cell(grid: Record, axis: int, coordinate: float) -> int:
    return int(min(max((coordinate - grid.corner[axis]) * grid.density[axis], 0.0), grid.side - 1))


@inlined
def _span(grid: Record, axis: int, a: float, b: float) -> tuple[int, int]:
    return _cell(grid, axis, min(a, b) - grid.widest), _cell(
        grid, axis, max(a, b) + grid.widest
    ) + 1


@compiled
def clearance(finder: Finder, a: Point, b: Point) -> float:
    """The room that the line from `a` to `b` leaves beyond the cylinders' planning margin."""
    grid, starts, cylinders = finder.search, finder.starts, finder.cylinders
    (left, right), (near, far) = _span(grid, 0, a[0], b[0]), _span(grid, 1, a[1], b[1])
    room, zero = splat(AMPLE), splat(0.0)
    for row in range(near * grid.side, far * grid.side, grid.side):
        for j in range(starts[row + left], starts[row + right], WIDTH):
            x, y = load(cylinders, (0, j)), load(cylinders, (1, j))
            before, after = (a[0] - x, a[1] - y, zero), (b[0] - x, b[1] - y, zero)
            x, y, _ = before
            if a[0] != b[0] or a[1] != b[1]:
                x, y, _ = between(before, after, closest_approach(before, after, 0.0))
            room = minimum(room, sqrt(x * x + y * y) - load(cylinders, (2, j)))
    return least(room)
