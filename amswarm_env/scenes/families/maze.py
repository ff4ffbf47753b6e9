"""A maze on a grid, in which exactly one way leads from any cell to any other.

Each inner corner of the grid carries one wall, to a neighbouring corner. If following the walls
always leads to the room's side, they enclose nothing. Wilson's algorithm (STOC 1996) draws such
a set of walls uniformly, by random walks.
"""

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.shape import Shape, set_box
from amswarm_env.scenes.families.family import WALL, Family
from amswarm_env.scenes.sampling import uniform

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))


class Maze(Family):
    """The cells are as small as they can be with room for two drones side by side."""

    name = "maze"
    default_room = ((-2.5, -2.5, 0.2), (2.5, 2.5, 2.2))

    def count_walls(self) -> int:
        cell = self.aisle + WALL
        self.need_floor(2 * cell, 2 * cell)
        columns, rows = self.grid(cell)
        return (columns - 1) * (rows - 1)

    def build_walls(self, worlds: Ints, keys: Ints, obstacles: RecordRows[Shape]) -> None:
        columns, rows = self.grid(self.aisle + WALL)
        xs = np.linspace(self.bounds[0, 0], self.bounds[1, 0], columns + 1)
        ys = np.linspace(self.bounds[0, 1], self.bounds[1, 1], rows + 1)
        xs[[0, -1]], ys[[0, -1]] = self.shell[:, 0], self.shell[:, 1]
        scratch = np.empty((len(xs), len(ys)), bool), np.empty((len(xs), len(ys)), np.int64)
        _build(worlds, keys, obstacles, xs, ys, self.shell[0, 2], self.shell[1, 2], *scratch)


@kernel
def _build(
    worlds: Ints,
    keys: Ints,
    walls: RecordRows[Shape],
    xs: Floats,
    ys: Floats,
    floor: float,
    top: float,
    joined: Bools,
    exits: Ints,
) -> None:
    for w in worlds:
        for i in range(len(xs)):
            for j in range(len(ys)):
                joined[i, j] = i == 0 or j == 0 or i == len(xs) - 1 or j == len(ys) - 1
        draw = slot = 0
        for corner in range(joined.size):
            i, j = divmod(corner, len(ys))
            while not joined[i, j]:  # keeping only the last exit from a corner erases the loops
                exits[i, j], draw = int(4 * uniform(keys[w], draw)), draw + 1
                i, j = i + _STEPS[exits[i, j]][0], j + _STEPS[exits[i, j]][1]
            i, j = divmod(corner, len(ys))
            while not joined[i, j]:
                k, m = i + _STEPS[exits[i, j]][0], j + _STEPS[exits[i, j]][1]
                low = xs[min(i, k)] - WALL / 2, ys[min(j, m)] - WALL / 2, floor
                high = xs[max(i, k)] + WALL / 2, ys[max(j, m)] + WALL / 2, top
                set_box(walls[w, slot], low, high)
                joined[i, j], slot = True, slot + 1
                i, j = k, m
