"""A wall across the middle of the room, with one square window that every drone must pass."""

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.shape import Shape, set_box
from amswarm_env.scenes.families.family import WALL, Family
from amswarm_env.scenes.families.placing import Placing
from amswarm_env.scenes.sampling import between


class Window(Family):
    """The window is anywhere in the wall. Half of the drones start on each side."""

    name = "window"
    default_room = ((-2.0, -2.0, 0.2), (2.0, 2.0, 2.2))

    def count_walls(self) -> int:
        self.need_floor(2 * self.aisle + WALL, self.aisle)
        return 4

    def build_walls(self, worlds: Ints, keys: Ints, obstacles: RecordRows[Shape]) -> None:
        _build(worlds, keys, obstacles, self.bounds, self.shell, self.door / 2)

    def placing(self) -> Placing:
        return super().placing()._replace(crossing=True)


@kernel
def _build(
    worlds: Ints, keys: Ints, walls: RecordRows[Shape], bounds: Floats, shell: Floats, half: float
) -> None:
    front = (bounds[0, 0] + bounds[1, 0] - WALL) / 2
    back = front + WALL
    for w in worlds:
        y = between(keys[w], 0, bounds[0, 1], bounds[1, 1], half)
        z = between(keys[w], 1, bounds[0, 2], bounds[1, 2], half)
        # In a room that is lower than the window, the wall is taller than the room.
        bottom, top = min(shell[0, 2], z - half - WALL), max(shell[1, 2], z + half + WALL)
        set_box(walls[w, 0], (front, shell[0, 1], bottom), (back, y - half, top))
        set_box(walls[w, 1], (front, y + half, bottom), (back, shell[1, 1], top))
        set_box(walls[w, 2], (front, y - half, bottom), (back, y + half, z - half))
        set_box(walls[w, 3], (front, y - half, z + half), (back, y + half, top))
