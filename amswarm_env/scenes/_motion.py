"""Where a scene's obstacles are at any time."""

from collections.abc import Sequence

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.geometry.shape import Shape, from_box_corners, from_cylinder_rows
from amswarm_env.geometry.shapes import Shapes, records_of, shapes_of
from amswarm_env.scenes.box import Box
from amswarm_env.scenes.obstacle import Obstacle, path_legs


class Motion:
    """The obstacles of one scene, in its order. Only cylinders can move.

    Attributes:
        moving: `(obstacles,)`, which of them ever move.
        start: All of them at time 0.
    """

    def __init__(self, obstacles: Sequence[Obstacle | Box]) -> None:
        cylinders = [o for o in obstacles if isinstance(o, Obstacle)]
        corners = [(o.low, o.high) for o in obstacles if isinstance(o, Box)]
        self.moving = np.array([o.moves for o in obstacles], bool)
        self._is_cylinder = np.array([isinstance(o, Obstacle) for o in obstacles], bool)
        self._rows = np.reshape([(*o.center, *o.velocity, o.radius) for o in cylinders], (-1, 5))
        self._legs = {index: path_legs(o) for index, o in enumerate(cylinders) if o.path}
        records = Shape.zeros(len(obstacles))
        records[self._is_cylinder] = from_cylinder_rows(self.cylinder_rows(0.0))
        records[~self._is_cylinder] = from_box_corners(np.reshape(corners, (-1, 2, 3)))
        self.start = shapes_of(records)

    def cylinder_rows(self, t: float | Floats) -> Floats:
        """A row `[x, y, vx, vy, radius]` for each cylinder, after the shape of `t`."""
        times = np.asarray(t, dtype=np.float64)[..., None]
        states = np.empty(times.shape[:-1] + self._rows.shape)
        states[...] = self._rows
        states[..., :2] += times[..., None] * self._rows[:, 2:4]
        for index, legs in self._legs.items():
            leg = legs[np.searchsorted(legs[1:, 0], times[..., 0], side="right")]
            states[..., index, :2] = leg[..., 1:3] + (times - leg[..., :1]) * leg[..., 3:]
            states[..., index, 2:4] = leg[..., 3:]
        return states

    def at(self, t: float) -> Shapes:
        """All the obstacles at `t` seconds."""
        if not (t and self.moving.any()):
            return self.start
        records = records_of(self.start).copy()
        records[self._is_cylinder] = from_cylinder_rows(self.cylinder_rows(t))
        return shapes_of(records)

    def displacements(self, times: Floats) -> Floats:
        """How far each obstacle has moved in x and y since time 0, (times, obstacles, 2)."""
        moved = np.zeros((len(times), len(self.moving), 2))
        moved[:, self._is_cylinder] = self.cylinder_rows(times)[..., :2] - self._rows[:, :2]
        return moved

    def tracks(self, times: Floats) -> Floats:
        """The x and y of each obstacle that moves, (times, moving obstacles, 2)."""
        return self.cylinder_rows(times)[:, self.moving[self._is_cylinder], :2]

    def standing(self) -> Shapes:
        """The obstacles that never move, under their numbers in the scene."""
        if not self.moving.any():
            return self.start
        records = records_of(self.start).copy()
        records[self.moving] = Shape.zeros(1)
        return shapes_of(records)
