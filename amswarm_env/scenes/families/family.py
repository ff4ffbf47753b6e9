"""What every family of random scenes has in common."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._compile.records import RecordRows
from amswarm_env._io.checks import InputError, integer
from amswarm_env._io.text import counted
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.shape import Shape, box_corners, cylinder_rows
from amswarm_env.scenes.box import Box
from amswarm_env.scenes.families.placing import Placing, place
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.rules import BOUNDS_SLACK, DRONE_SIZE
from amswarm_env.scenes.sampling import mix
from amswarm_env.scenes.scene import Scene
from amswarm_env.scenes.values import MAX_DRONES, MAX_OBSTACLES, checked_seed, room, semi_axes

WALL = 0.1
"""The thickness of a wall, in metres."""

_SPARE = 0.15  # on each side of a drone, in the narrowest gap
_LEAST_DOOR = 0.6
_ROUNDING = 1e-9
_FLOOR_DEPTH = 0.2  # below the bounds, which puts the floor of the default rooms at z = 0


class Family:
    """Random scenes of one kind and size: walls, then loose obstacles, then starts and goals.

    A subclass states its defaults, and counts and builds its walls, which must leave the free
    space connected by gaps of at least `gap`. Loose obstacles keep that gap too, so every start
    is connected with its goal.

    Attributes:
        num_obstacles: The loose obstacles; walls are not counted.
        slots: The walls and the loose obstacles together.
        shell: (2, 3), the corners that a wall must reach so that no drone can slip round it.
        gap: The narrowest gap between two obstacles, in metres.
        door: The width of a door or window.
        aisle: A width in which two drones can pass side by side.
    """

    name: ClassVar[str]
    default_room: ClassVar[tuple[tuple[float, ...], ...]]
    default_obstacles: ClassVar[int] = 0
    has_boxes: ClassVar[bool] = True

    def __init__(
        self,
        num_drones: int,
        num_obstacles: int | None = None,
        bounds: ArrayLike | None = None,
        drone_size: ArrayLike | None = None,
    ) -> None:
        loose = self.default_obstacles if num_obstacles is None else num_obstacles
        self.num_drones = integer("num_drones", num_drones, 1, MAX_DRONES)
        self.num_obstacles = integer("num_obstacles", loose, 0, MAX_OBSTACLES)
        self.bounds = room(self.default_room if bounds is None else bounds)
        self.drone_size = semi_axes(DRONE_SIZE if drone_size is None else drone_size)
        self.shell = self.bounds + BOUNDS_SLACK * np.array([[-1], [1]])
        self.shell[0, 2] = self.bounds[0, 2] - _FLOOR_DEPTH
        self.gap = 2 * (self.drone_size[0] + _SPARE)
        self.door = max(self.gap, _LEAST_DOOR)
        self.aisle = self.door + 2 * max(self.drone_size[:2])
        self._placing = self.placing()
        self.slots = self.count_walls() + self.num_obstacles
        if self.slots > MAX_OBSTACLES:
            raise InputError(
                f"bounds: a {self.name!r} scene in {self._room_text()} has {self.slots:,} "
                f"obstacles, more than the limit of {MAX_OBSTACLES:,}"
            )

    def __repr__(self) -> str:
        drones = counted(self.num_drones, "drone")
        return f"<Family {self.name!r}: {drones}, {counted(self.slots, 'obstacle')}>"

    def count_walls(self) -> int:
        """How many boxes `build_walls` makes. Refuses a room that is too small for them."""
        return 0

    def build_walls(self, worlds: Ints, keys: Ints, obstacles: RecordRows[Shape]) -> None:
        """For each `w` of `worlds`, draw walls from `keys[w]` into the first of `obstacles[w]`."""

    def placing(self) -> Placing:
        """How the loose obstacles and the drones are placed."""
        return Placing.of(self.bounds, self.shell, self.drone_size, self.gap)

    def need_floor(self, x: float, y: float) -> None:
        """Refuse a room whose sides are shorter than these."""
        if (self.bounds[1, :2] - self.bounds[0, :2] < np.array([x, y]) - _ROUNDING).any():
            raise InputError(
                f"bounds: a {self.name!r} scene for drones of this size needs a floor of at least "
                f"{x:.4g} x {y:.4g} m, but is given {self._room_text()}"
            )

    def grid(self, pitch: ArrayLike, border: float = 0.0) -> tuple[int, int]:
        """How many cells of at least `pitch` fit on the floor less `border`, along x and y."""
        sides = self.bounds[1, :2] - self.bounds[0, :2] - border
        columns, rows = (sides + 2 * _ROUNDING) // np.asarray(pitch)
        return int(columns), int(rows)

    def keywords(self) -> dict[str, Any]:
        """The checked settings, with the defaults filled in."""
        return {
            "family": self.name,
            "num_drones": self.num_drones,
            "num_obstacles": self.num_obstacles,
            "bounds": tuple(map(tuple, self.bounds.tolist())),
            "drone_size": self.drone_size,
        }

    def fill(
        self, seeds: Ints, which: Bools, starts: Floats, goals: Floats, obstacles: RecordRows[Shape]
    ) -> None:
        """Draw a scene for each of the worlds `which` (W,), in place.

        Args:
            seeds: (W,) uint64. A world's scene depends on its own seed alone.
            starts: (W, drones, 3), C-contiguous float64, as is `goals`.
            obstacles: (W, at least `slots`). Those beyond `slots` are emptied.
        """
        worlds, walls = np.flatnonzero(which), self.slots - self.num_obstacles
        if walls:
            self.build_walls(worlds, mix(mix(seeds)), obstacles)
        drawn = starts, goals, obstacles, walls, self.slots
        missing = place(self._placing, self.bounds, worlds, seeds, *drawn)
        if missing > self.num_drones:
            raise InputError(
                f"num_obstacles: {self._loose_text()} do not fit, with gaps for a drone, in a "
                f"{self.name!r} scene in {self._room_text()}; ask for fewer or give larger bounds"
            )
        if missing:
            other = ', the "volume" family' if self._placing.level else ""
            raise InputError(
                f"num_drones: {self.num_drones} drones do not fit in a {self.name!r} scene with "
                f"{self._loose_text()} in {self._room_text()} (about {self.num_drones - missing} "
                f"do); ask for fewer drones{other} or larger bounds"
            )

    def scene(self, seed: int) -> Scene:
        """The scene that `fill` draws from `seed`."""
        seed = checked_seed(seed)
        starts, goals = np.zeros((2, 1, self.num_drones, 3))
        shapes = Shape.zero_rows(1, self.slots)
        self.fill(np.array([seed], np.uint64), np.ones(1, bool), starts, goals, shapes)
        rows = zip(cylinder_rows(shapes[0]).tolist(), box_corners(shapes[0]).tolist(), strict=True)
        obstacles = [Obstacle(row[:2], row[4]) if row[4] else Box(*box) for row, box in rows]
        name = f"{self.name}-{self.num_drones}-{seed}"
        return Scene(self.bounds, starts[0], goals[0], obstacles, name, self.drone_size)

    def _loose_text(self) -> str:
        return f"{self.num_obstacles} {'loose obstacles' if self.has_boxes else 'cylinders'}"

    def _room_text(self) -> str:
        return f"a room of {' x '.join(f'{side:g}' for side in self.bounds[1] - self.bounds[0])} m"
