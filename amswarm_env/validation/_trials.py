"""The swarms that a real airframe's trajectories are tried on, since no two drones are alike."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from amswarm_env._types import Floats, Ints
from amswarm_env.physics.protocol import SCALED_FIGURES

SPREAD = 0.05
"""How far a drone's mass and its thrust may each be from the airframe's, as a share."""

_BUILDS = {1: "heavy and weak", -1: "light and strong"}


@dataclass(frozen=True, eq=False)
class Trial:
    """One flight of the whole swarm."""

    name: str
    builds: Ints
    """(drones,): 0 for a nominal drone, or a key of `_BUILDS`."""

    @property
    def scales(self) -> Floats:
        """For `Drones.multiples`."""
        scales = np.ones((len(self.builds), len(SCALED_FIGURES)))
        scales[:, SCALED_FIGURES.index("mass")] += SPREAD * self.builds
        scales[:, SCALED_FIGURES.index("max_thrust")] -= SPREAD * self.builds
        return scales

    def describe(self, drones: Ints, names: Sequence[str]) -> str:
        """The name, and in a mixed swarm how those `drones` are built."""
        if not np.ptp(self.builds):
            return self.name
        builds = (f"{names[drone]} {_BUILDS[self.builds[drone]]}" for drone in drones)
        return f"{self.name}: {', '.join(builds)}"


def nominal_trial(drones: int) -> Trial:
    """Every drone is as its airframe says."""
    return Trial("nominal", np.zeros(drones, int))


def varied_trials(drones: int) -> list[Trial]:
    """Both extremes, and the fewest mixes that make each drone heavy while each other is light.

    Each drone is heavy in its own half of the mixes. No such half contains another.
    """
    mixes = next(count for count in itertools.count() if math.comb(count, count // 2) >= drones)
    builds = np.full((mixes, drones), -1)
    for drone, half in zip(
        range(drones), itertools.combinations(range(mixes), mixes // 2), strict=False
    ):
        builds[list(half), drone] = 1
    return [
        *(Trial(f"all {words}", np.full(drones, build)) for build, words in _BUILDS.items()),
        *(Trial(f"mixed {number}", row) for number, row in enumerate(builds, 1)),
    ]
