"""The gains that estimate a drone's state and make it follow a plan, from its `Response`.

Over one step, the state of each axis moves as `x <- A x + B u`, for the commanded velocity u.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from amswarm_env._compile.records import Records
from amswarm_env._types import Floats
from amswarm_env.physics.response import STATES, Response
from amswarm_env.policies.tracking.records import GAIN_STEPS, PREVIEW, Axis

_ERROR_WEIGHTS = (1.0, 0.1, 0.025)
"""Tracking velocity and acceleration a little keeps the loop out of saturation."""
_MODEL_ERROR = (1e-3, 0.01, 0.1, 0.03, 1.0, 0.0)
"""What the model gets wrong in each state over a step."""
_CALM_MODEL_ERROR = (2e-4, 0.003, 0.1, 0.002, 1.0, 0.0)
"""The same with no force that it does not know. It counts only where sensors are noisy."""
_RINGING = 0.3
"""With lagging motors the tilt rings. Taking this much of the level acceleration for noise, in
m/s^2, keeps the tracker from feeding that motion back."""
_MOST_SETTLING = 1.0  # s


class Plant(NamedTuple):
    """All that the gains depend on."""

    response: Response
    stride: int
    """Steps between the points of the plan that an action aims at. More give softer feedback."""
    noise: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The most in the sensed position, velocity and acceleration."""
    calm: bool = False
    """Whether sensors are noisy, and no unknown force acts."""

    @property
    def spacing(self) -> float:
        """The stride, in seconds."""
        return self.stride * self.response.dt


@functools.lru_cache(maxsize=64)
def axis_gains(plant: Plant) -> Records[Axis]:
    """The gains for x, y and z. The array is shared, so do not change it."""
    axes, response = Axis.zeros(3), plant.response
    for index in range(3):
        axis: Any = axes[index]
        axis["model"] = model = response.step_matrix(index)
        axis["sensing"][1:4] = -response.drag[index], 1.0, response.senses_disturbance
        axis["observer"], axis["deviations"] = _kalman_filter(plant, model, index)
        axis["feedback"], axis["preview"] = _preview_gains(plant, model, index)
    return axes


def position_uncertainty(plant: Plant) -> float:
    """The standard deviation of the estimated position along a level axis, in metres."""
    return float(axis_gains(plant)["deviations"][0, -1]) if plant.noise[0] else 0.0


def settling_steps(plant: Plant) -> int:
    """How many steps from the start of an episode the estimate takes to be about that good."""
    deviations = axis_gains(plant)["deviations"][0]
    steps = np.argmax(deviations <= max(1.2 * deviations[-1], 0.002))
    return int(min(int(steps), _MOST_SETTLING / plant.response.dt))


def _kalman_filter(plant: Plant, model: Floats, axis: int) -> tuple[Floats, Floats]:
    """The gain and the position's deviation at each step from rest; the last are steady."""
    process = np.diag(np.square(_CALM_MODEL_ERROR if plant.calm else _MODEL_ERROR))
    if not plant.response.ticks:
        process[3, 3] = 0.0
    transition, sensing = model[:, :STATES], np.diag(np.square(plant.noise) + 1e-16)
    if plant.response.motor_lag and axis < 2:
        sensing[2, 2] += _RINGING**2
    seen = np.eye(3, STATES)
    seen[2, 3] = plant.response.senses_disturbance

    def measure(covariance: Floats) -> tuple[Floats, Floats]:
        gain = np.linalg.solve(seen @ covariance @ seen.T + sensing, seen @ covariance).T
        return gain, covariance - gain @ seen @ covariance

    steady, after = measure(solve_discrete_are(transition.T, seen.T, process, sensing))
    gains, variances = np.tile(steady, (GAIN_STEPS, 1, 1)), np.full(GAIN_STEPS, after[0, 0])
    covariance = np.diag([sensing[0, 0], 0.0, 0.0, after[3, 3], 0.0, 0.0])
    if plant.noise[0]:
        for step in range(1, GAIN_STEPS - 1):
            variances[step - 1] = covariance[0, 0]
            gains[step], covariance = measure(transition @ covariance @ transition.T + process)
    return gains, np.sqrt(variances.clip(0))


def _preview_gains(plant: Plant, model: Floats, axis: int) -> tuple[Floats, Floats]:
    """The first of the inputs that minimise the weighted error at the points of the preview.

    Where several steps lie between two points, the input changes linearly over them.
    """
    response, steps = plant.response, plant.stride
    # A drone without dynamics has only a position, and thrust without lag needs no planning.
    moves, lags = response.ticks > 0, axis < 2 or response.motor_lag > 0
    weights = np.multiply(_ERROR_WEIGHTS, (True, moves, moves and lags))
    outputs = np.eye(3, STATES)
    outputs[2, :4] = 0, -response.drag[axis], 1, 1
    state, rows = np.eye(STATES, STATES + PREVIEW), []
    for point in range(PREVIEW):
        for step in range(steps):
            state = model[:, :STATES] @ state
            state[:, STATES + point] += (1 - step / steps) * model[:, -1]
            state[:, STATES + min(point + 1, PREVIEW - 1)] += step / steps * model[:, -1]
        rows.append(weights[:, None] * outputs @ state)
    effect = np.concatenate(rows)
    first = np.linalg.pinv(effect[:, STATES:])[0]
    return -first @ effect[:, :STATES], first.reshape(PREVIEW, 3) * weights
