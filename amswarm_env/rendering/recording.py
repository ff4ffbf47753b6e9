"""A finished flight, as pictures, videos and replays need it."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from amswarm_env._types import Floats
from amswarm_env.rendering.frame import draw_frame
from amswarm_env.scenes import Scene
from amswarm_env.scenes.scene import motion_of

TRAIL_SECONDS = 0.8
_TRAIL_POINTS, _PATH_POINTS = 16, 240
_EPSILON = 1e-9  # s


@dataclasses.dataclass(frozen=True)
class Collision:
    """`drone` came into collision in the step that ended at `time`."""

    time: float
    drone: int
    kind: str
    """"drone_collision", "obstacle_collision" or "out_of_bounds"."""


@dataclasses.dataclass(frozen=True)
class NewGoal:
    """`drone` was given `goal` at `time`."""

    time: float
    drone: int
    goal: Sequence[float]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recording:
    """`positions` (T, N, 3) at `times` (T,); `plans[k]` (N, P, 3) holds from `plan_times[k]`."""

    scene: Scene
    times: Floats
    positions: Floats
    title: str = ""
    plan_times: Sequence[float] = ()
    plans: Sequence[Floats] = ()
    collisions: Sequence[Collision] = ()
    new_goals: Sequence[NewGoal] = ()
    """In the order of time."""

    @property
    def duration(self) -> float:
        """In seconds."""
        return float(self.times[-1])

    def positions_at(self, times: Floats) -> Floats:
        """Positions (T, N, 3), linear between samples and held outside them."""
        place = np.interp(times, self.times, np.arange(len(self.times)))
        before = place.astype(int)
        after = np.minimum(before + 1, len(self.times) - 1)
        share = (place - before)[:, None, None]
        return (1 - share) * self.positions[before] + share * self.positions[after]

    def frame(self, time: float) -> NDArray[np.uint8]:
        """The swarm at `time`, with short trails and the plans it was following."""
        past = np.linspace(max(0.0, time - TRAIL_SECONDS), time, _TRAIL_POINTS)
        newest = int(np.searchsorted(self.plan_times, time + _EPSILON)) - 1
        return self._draw(past, self.plans[newest] if newest >= 0 else None, 960)

    def overview(self) -> NDArray[np.uint8]:
        """The last moment, with the whole path of every drone and moving obstacle."""
        return self._draw(np.linspace(0, self.duration, _PATH_POINTS), None, 1920)

    def _draw(self, past: Floats, plans: Floats | None, width: int) -> NDArray[np.uint8]:
        time, trails = float(past[-1]), self.positions_at(past)
        collided = np.zeros(self.scene.num_drones, dtype=bool)
        collided[[hit.drone for hit in self.collisions if hit.time <= time + _EPSILON]] = True
        goals = self.scene.goals.copy()
        for new in self.new_goals:
            if new.time <= time + _EPSILON:
                goals[new.drone] = new.goal
        return draw_frame(
            self.scene.bounds,
            trails[-1],
            goals,
            self.scene.shapes(time),
            drone_size=self.scene.drone_size,
            trails=trails,
            tracks=motion_of(self.scene).tracks(past),
            plans=plans,
            collided=collided,
            time=time,
            title=self.title,
            width=width,
        )
