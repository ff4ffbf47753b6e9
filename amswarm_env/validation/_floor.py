"""The floor: drones may rest on it, take off from it and land on it, but not fly under it."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import GOAL_TOLERANCE

FLOOR_SLACK = 0.02
"""A drone within this many metres of the floor is on it: logs of a resting drone are that noisy."""

_STANDING = 0.1  # m; a log of a standing drone may show the height of a marker on top of it
_LOW, _ASIDE = 0.2, 0.1  # m above and beside a place on the floor, within which a drone may stand
_HARDEST_LANDING = 1.0  # m/s, as after a drop of 5 cm
_FASTEST_SKID = 0.3  # m/s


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

    @cached_property
    def at_place(self) -> Bools:
        """(ticks, drones). Whether a drone is told to be on a place on the floor, or just above it
        on its way up or down. A real drone that flies too low is on the floor by then."""
        heights, places = self._commanded[..., 2] - self.height, self._commanded[..., :2]
        arrivals = self._touching.copy()
        arrivals[1:] &= ~self._touching[:-1]  # a drone that slides gains no new places
        arrivals[[0, -1]] |= (heights[[0, -1]] <= _STANDING) & ~self._touching[[0, -1]]
        before = _still_there(places[::-1], heights[::-1], arrivals[::-1])[::-1]
        return before | _still_there(places, heights, arrivals)

    def hold_up(self, tick: int, before: Floats, positions: Floats, velocities: Floats) -> None:
        """Stop the drones that have gently touched down at their places since they were at
        `before`. The others sink through the floor, which fails them. Arrays are (..., drones, 3).
        """
        if not self.at_place[tick].any():
            return
        held = self.at_place[tick] & (before[..., 2] >= self.height)
        held &= (positions[..., 2] < self.height) & (velocities[..., 2] >= -_HARDEST_LANDING)
        held &= np.linalg.norm(velocities[..., :2], axis=-1) <= _FASTEST_SKID
        positions[held, 2], velocities[held] = self.height, 0.0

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


def _still_there(places: Floats, heights: Floats, arrivals: Bools) -> Bools:
    """(ticks, drones): whether a drone has stayed low since the last of its `arrivals`, and is
    still over that place."""
    ticks = np.arange(len(places))[:, None]
    arrived, high = (
        np.maximum.accumulate(np.where(when, ticks, -1)) for when in (arrivals, heights > _LOW)
    )
    aside = places - np.take_along_axis(places, arrived[..., None], axis=0)
    return (arrived > high) & (np.linalg.norm(aside, axis=2) <= _ASIDE)


def _taking_off(positions: Floats, lowest: float) -> Bools:
    """(ticks, drones): the ticks before a drone that begins on the floor reaches `lowest`."""
    reached = np.logical_or.accumulate(positions[..., 2] >= lowest)
    aside = np.linalg.norm(positions[..., :2] - positions[0, :, :2], axis=2)
    return (positions[0, :, 2] <= _STANDING) & reached[-1] & ~reached & (aside <= GOAL_TOLERANCE)
