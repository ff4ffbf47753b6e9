"""A grid of rooms, with a door in every wall between two of them."""

import numpy as np

from amswarm_env._compile.jit import compiled, kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.shape import Shape, set_box
from amswarm_env.scenes.families.family import WALL, Family
from amswarm_env.scenes.sampling import between, uniform

_SHIFT = 0.2  # the most that a wall stands off the even grid, as a share of a room's side
_DOOR_HEIGHT = 0.7  # as a share of the room's


class Rooms(Family):
    """Rooms are on average at least three aisles wide. The walls and doors are placed at random."""

    name = "rooms"
    default_room = ((-3.0, -3.0, 0.2), (3.0, 3.0, 2.2))

    def count_walls(self) -> int:
        self.need_floor(6 * self.aisle, 3 * self.aisle)
        columns, rows = self.grid(3 * self.aisle)
        return 3 * ((columns - 1) * rows + columns * (rows - 1))

    def build_walls(self, worlds: Ints, keys: Ints, obstacles: RecordRows[Shape]) -> None:
        low, high = self.bounds[:, 2]
        lintel = low + max(_DOOR_HEIGHT * (high - low), self.door)
        grid = self.grid(3 * self.aisle)
        _build(worlds, keys, obstacles, self.shell, grid, self.door / 2, lintel)


@kernel
def _build(
    worlds: Ints,
    keys: Ints,
    walls: RecordRows[Shape],
    shell: Floats,
    grid: tuple[int, int],
    half: float,
    lintel: float,
) -> None:
    floor, top = shell[0, 2], max(shell[1, 2], lintel + WALL)
    for w in worlds:
        key, slot = keys[w], 0
        for axis in range(2):  # the one that the wall faces
            for line in range(1, grid[axis]):
                at = _line(key, shell, grid, axis, line)
                for room in range(grid[1 - axis]):
                    first = _line(key, shell, grid, 1 - axis, room)
                    last = _line(key, shell, grid, 1 - axis, room + 1)
                    door = between(key, 3 * slot + 2, first, last, half + WALL)
                    _set_wall(walls[w, slot], axis, at, first, door - half, floor, top)
                    _set_wall(walls[w, slot + 1], axis, at, door + half, last, floor, top)
                    _set_wall(walls[w, slot + 2], axis, at, door - half, door + half, lintel, top)
                    slot += 3


@compiled
def _line(key: np.uint64, shell: Floats, grid: tuple[int, int], axis: int, line: int) -> float:
    """The coordinate of a line of the grid; the first and last are the room's sides."""
    shift = _SHIFT * (2 * uniform(key, 3 * line + axis) - 1) if 0 < line < grid[axis] else 0.0
    return shell[0, axis] + (shell[1, axis] - shell[0, axis]) * (line + shift) / grid[axis]


@compiled
def _set_wall(
    wall: Shape, axis: int, at: float, first: float, last: float, bottom: float, top: float
) -> None:
    if axis == 0:
        set_box(wall, (at - WALL / 2, first, bottom), (at + WALL / 2, last, top))
    else:
        set_box(wall, (first, at - WALL / 2, bottom), (last, at + WALL / 2, top))
