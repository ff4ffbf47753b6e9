"""The floor: drones may rest on it, take off from it and land on it, but not fly under it."""

from collections.abc import Iterator, Sequence

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import GOAL_TOLERANCE

FLOOR_SLACK = 0.02
"""A drone within this many metres of the floor is on it: logs of a resting drone are that noisy."""

_STANDING = 0.1  # m; a log of a standing drone may show the height of a marker on top of it


class Floor:
    """The floor under the paths `commanded` (ticks, drones, 3).

    Attributes:
        height: The lowest that a drone may fly: 0, unless the scene's bounds reach lower.
        taking_off_or_landing: (ticks, drones). Whether a drone is on its way straight up from
            the floor into a room whose bounds begin higher, or straight down again at the end.
    """

    def __init__(self, commanded: Floats, scene: Scene | None) -> None:
        lowest = float(scene.bounds[0, 2]) if scene else 0.0
        self.height = min(lowest, 0.0)
        self._commanded = commanded
        self._touching = commanded[..., 2] <= self.height + FLOOR_SLACK
        self.taking_off_or_landing = np.zeros_like(self._touching)
        if lowest > self.height:
            landing = _taking_off(commanded[::-1], lowest)[::-1]
            self.taking_off_or_landing = _taking_off(commanded, lowest) | landing

    def supporting(self, flown: Floats) -> Floats:
        """`flown`, but a drone that is told to touch down stops at the floor.

        The simulation has no floor, so there it would sink a little way through.
        """
        supported = flown.copy()
        supported[self._touching & (flown[..., 2] < self.height), 2] = self.height
        return supported

    def notes(self, names: Sequence[str]) -> Iterator[str]:
        """A remark on a drone that slides along the floor."""
        ticks = np.arange(len(self._commanded))[:, None]
        in_air = np.maximum.accumulate(np.where(self._touching, 0, ticks))  # when it last was
        places = self._commanded[..., :2]
        slid = places - np.take_along_axis(places, in_air[..., None], axis=0)
        distances = np.linalg.norm(slid, axis=2).max(axis=0)
        if distances.max() > GOAL_TOLERANCE:
            yield (
                f"{names[int(np.argmax(distances))]} moves {distances.max():.2f} m along the "
                "floor; if the trajectories are started in the air, use --scene with the starts, "
                "and --start relative"
            )


def _taking_off(positions: Floats, lowest: float) -> Bools:
    """(ticks, drones): the ticks before a drone that begins on the floor reaches `lowest`."""
    reached = np.logical_or.accumulate(positions[..., 2] >= lowest)
    aside = np.linalg.norm(positions[..., :2] - positions[0, :, :2], axis=2)
    return (positions[0, :, 2] <= _STANDING) & reached[-1] & ~reached & (aside <= GOAL_TOLERANCE)
