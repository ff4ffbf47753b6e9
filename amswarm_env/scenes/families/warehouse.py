"""Rows of racks along x, with an aisle all round each rack."""

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.shape import Shape, set_box
from amswarm_env.scenes.families.family import Family
from amswarm_env.scenes.sampling import between

_LEAST_LENGTH, _LEAST_DEPTH = 1.5, 0.4
_BAYS = 3  # of a rack, each stacked to a height of its own
_LEAST_HEIGHT = 0.4  # as a share of the room's


class Warehouse(Family):
    """The racks stand on an even grid. How high each bay is stacked is drawn at random."""

    name = "warehouse"
    default_room = ((-4.0, -3.0, 0.2), (4.0, 3.0, 2.2))

    def count_walls(self) -> int:
        self.need_floor(_LEAST_LENGTH + 2 * self.aisle, _LEAST_DEPTH + 2 * self.aisle)
        columns, rows = self._racks()
        return _BAYS * columns * rows

    def build_walls(self, worlds: Ints, keys: Ints, obstacles: RecordRows[Shape]) -> None:
        _build(worlds, keys, obstacles, self.bounds, self.shell, self._racks(), self.aisle)

    def _racks(self) -> tuple[int, int]:
        return self.grid((_LEAST_LENGTH + self.aisle, _LEAST_DEPTH + self.aisle), self.aisle)


@kernel
def _build(
    worlds: Ints,
    keys: Ints,
    walls: RecordRows[Shape],
    bounds: Floats,
    shell: Floats,
    racks: tuple[int, int],
    aisle: float,
) -> None:
    pitch_x = (bounds[1, 0] - bounds[0, 0] - aisle) / racks[0]
    pitch_y = (bounds[1, 1] - bounds[0, 1] - aisle) / racks[1]
    width, depth = (pitch_x - aisle) / _BAYS, pitch_y - aisle
    lowest = bounds[0, 2] + _LEAST_HEIGHT * (bounds[1, 2] - bounds[0, 2])
    for w in worlds:
        for slot in range(_BAYS * racks[0] * racks[1]):
            rack, bay = divmod(slot, _BAYS)
            x = bounds[0, 0] + aisle + rack % racks[0] * pitch_x + bay * width
            y = bounds[0, 1] + aisle + rack // racks[0] * pitch_y
            top = between(keys[w], slot, lowest, shell[1, 2], 0.0)
            set_box(walls[w, slot], (x, y, shell[0, 2]), (x + width, y + depth, top))
