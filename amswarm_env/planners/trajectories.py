"""Planned trajectories that can be evaluated at any time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.planners.bernstein import basis


@dataclass(frozen=True, eq=False)
class Trajectories:
    """One Bernstein polynomial an axis a drone. Time is in seconds from now.

    A drone rests at the end of its polynomial from `duration - age` on.

    Attributes:
        control_points: `(..., drones, 3, degree + 1)`, metres.
        duration: The length of every polynomial, seconds.
        age: `(..., drones)`, how long ago each polynomial began; 0 for a new plan.
    """

    control_points: Floats
    duration: float
    age: Floats

    def position(self, time: ArrayLike) -> Floats:
        """Metres: `(..., drones, 3)` for one time, `(..., drones, times, 3)` for several."""
        return self._derivative(time, 0)

    def velocity(self, time: ArrayLike) -> Floats:
        """In m/s, shaped like `position`."""
        return self._derivative(time, 1)

    def acceleration(self, time: ArrayLike) -> Floats:
        """In m/s^2, shaped like `position`."""
        return self._derivative(time, 2)

    def _derivative(self, time: ArrayLike, order: int) -> Floats:
        times = checked_times(time)
        own = self.age[..., None] + np.atleast_1d(times)
        degree = self.control_points.shape[-1] - 1
        weights = basis(degree, np.minimum(own, self.duration), self.duration, order)
        if order:
            weights[own > self.duration + 1e-9] = 0.0
        values = weights @ np.swapaxes(self.control_points, -1, -2)
        return values if times.ndim else values[..., 0, :]


def checked_times(time: ArrayLike) -> Floats:
    """`time` as an array of no or one dimension."""
    times = np.asarray(time, dtype=np.float64)
    if times.ndim > 1 or not (times >= 0).all():
        raise InputError(f"time must be one time or a list of times from 0 on, not {time!r}")
    return times
