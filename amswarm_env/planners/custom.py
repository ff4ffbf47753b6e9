"""What a planner of your own is given, and what it returns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError, array
from amswarm_env._types import Floats
from amswarm_env.geometry import Shapes
from amswarm_env.planners.trajectories import Trajectories, checked_times


@dataclass(frozen=True, eq=False, kw_only=True)
class Situation:
    """One swarm at one step, in metres and seconds. The arrays are yours to keep or change.

    While a drone follows its path, its state is that of the path, so that the next path can
    continue it smoothly. Once it has strayed by more than `drift`, it is the measured one.

    Attributes:
        time: Since the episode began.
        step: Until the next call.
        positions: `(drones, 3)`.
        velocities: `(drones, 3)`.
        accelerations: `(drones, 3)`.
        goals: `(drones, 3)`.
        bounds: `(2, 3)`, the room's low and high corner.
        obstacles: As they are now, to ask for distances, clearances and rays.
        drone_size: `(3,)`, the semi-axes of one drone, as in a `Scene`.
    """

    time: float
    step: float
    positions: Floats
    velocities: Floats
    accelerations: Floats
    goals: Floats
    bounds: Floats
    obstacles: Shapes
    drone_size: Floats


@dataclass(frozen=True, eq=False, init=False)
class Paths:
    """Sampled paths. Drones fly straight from each sample to the next, and rest at the last.

    Attributes:
        times: `(samples,)`, rising from 0, which is now.
        positions: `(drones, samples, 3)`, in metres.
    """

    times: Floats
    positions: Floats

    def __init__(self, times: ArrayLike, positions: ArrayLike) -> None:
        when = array("times", times, (None,))
        if not len(when) or when[0] != 0 or (np.diff(when) <= 0).any():
            raise InputError("times must begin at 0, which is now, and rise from each to the next")
        vars(self).update(times=when, positions=array("positions", positions, (None, len(when), 3)))

    def position(self, time: ArrayLike) -> Floats:
        """Metres: `(drones, 3)` for one time, `(drones, times, 3)` for several."""
        place = np.interp(checked_times(time), self.times, np.arange(len(self.times)))
        before = np.floor(place).astype(int)
        first, second = (self.positions[:, k] for k in (before, np.ceil(place).astype(int)))
        return first + np.expand_dims(place - before, -1) * (second - first)


class CustomPlanner(Protocol):
    """Any class with this method can be given to `make_policy`, `run` and `bench` as a policy.

    Its settings go to its constructor. A new instance is made for each episode of each world.
    """

    def plan(self, situation: Situation, /) -> Paths | Trajectories | None:
        """What every drone is to fly from now on, or None to go on with what it has."""
