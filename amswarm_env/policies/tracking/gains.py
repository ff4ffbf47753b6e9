"""A linear model of a drone under its PID, and the gains that make it follow a plan.

Each axis has the state `x = (position, velocity, thrust acceleration, disturbance, jerk)`, and
the input `u`, the step's target velocity. Over one step, `x <- A x + B u`.
"""

from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_are

from amswarm_env._compile.records import Records
from amswarm_env._types import Floats
from amswarm_env.physics import crazyflie as cf
from amswarm_env.policies.tracking.records import (
    GAIN_STEPS,
    PREVIEW,
    STATES,
    Axis,
)
from amswarm_env.task.settings import Settings

ATTITUDE_LAG = cf.ATTITUDE_D[0] / (2 * cf.ATTITUDE_P[0])
"""Seconds by which tilt, and with it horizontal acceleration, trails the PID's demand."""

_TURN_LAG = 0.018
"""Seconds; stands in for the attitude loop's limited torque."""
_ERROR_WEIGHTS = (1.0, 0.1, 0.025)
"""Tracking velocity and acceleration a little keeps the loop out of saturation."""
_MODEL_ERROR = (1e-3, 0.01, 0.1, 0.03, 1.0)
"""What the model gets wrong in each state over a step."""
_CALM_MODEL_ERROR = (2e-4, 0.003, 0.1, 0.002, 1.0)
"""The same with no force that it does not know. It counts only where sensors are noisy."""
_MOST_SETTLING = 1.0  # s

DAMPING = 2 * cf.DAMPING  # Bullet's damping, linearised at 1 m/s


def axis_gains(settings: Settings) -> Records[Axis]:
    """The gains for x, y and z, from an environment's settings."""
    axes = Axis.zeros(3)
    ideal = settings.physics == "ideal"
    for index in range(3):
        axis: Any = axes[index]
        model = _model(settings, index)
        # An ideal drone has only a position, and vertical thrust has no lag to plan for.
        weights = np.multiply(_ERROR_WEIGHTS, (True, not ideal, not ideal and index < 2))
        axis["model"] = model
        axis["observer"] = _kalman_filter(settings, model)[0]
        axis["feedback"], axis["preview"] = _preview_gains(model, weights)
    return axes


def position_uncertainty(settings: Settings) -> float:
    """The standard deviation of the estimated position along a level axis, in metres."""
    return float(_deviations(settings)[-1])


def settling_steps(settings: Settings) -> int:
    """How many steps from the start of an episode the estimate takes to be about that good."""
    deviations = _deviations(settings)
    steps = np.argmax(deviations <= max(1.2 * deviations[-1], 0.002))
    return int(min(int(steps), _MOST_SETTLING / settings.dt))


def _deviations(settings: Settings) -> Floats:
    if not settings.position_noise:
        return np.zeros(1)
    return _kalman_filter(settings, _model(settings, 0))[1]


def _model(settings: Settings, axis: int) -> Floats:
    return _ideal_model(settings.dt) if settings.physics == "ideal" else _pid_model(settings, axis)


def _ideal_model(dt: float) -> Floats:
    model = np.zeros((STATES, STATES + 1))
    model[0, 0], model[0, -1], model[1, -1] = 1.0, dt, 1.0
    return model


def _pid_model(settings: Settings, axis: int) -> Floats:
    """Run one step of the linearised loop on the unit vectors of `(x, u)`."""
    kp, kd = cf.POSITION_P[axis] / cf.MASS, cf.POSITION_D[axis] / cf.MASS
    position, velocity, thrust, disturbance, jerk, target_velocity = np.eye(STATES + 1)
    start, period = position, 1 / settings.physics_hz
    for tick in range(settings.model.ticks):
        target = start + target_velocity * tick / settings.control_hz
        demand = kp * (target - position) + kd * (target_velocity - velocity)
        for _ in range(settings.model.substeps):
            if axis == 2:
                thrust = demand
            velocity = velocity + period * (thrust + disturbance - DAMPING * velocity)
            position = position + period * velocity
            jerk = jerk + ((demand - thrust) / ATTITUDE_LAG - jerk) * -np.expm1(-period / _TURN_LAG)
            thrust = thrust + period * jerk
    return np.array([position, velocity, thrust, disturbance, jerk])


def _kalman_filter(settings: Settings, model: Floats) -> tuple[Floats, Floats]:
    """The gain and the position's deviation at each step from rest; the last are steady."""
    noise = np.array([settings.position_noise, settings.velocity_noise, 0.0])
    calm = noise.any() and not settings.forces
    process = np.diag(np.square(_CALM_MODEL_ERROR if calm else _MODEL_ERROR))
    if settings.physics == "ideal":
        process[3, 3] = 0.0
    transition, sensing = model[:, :STATES], np.diag(np.square(noise) + 1e-16)

    def measure(covariance: Floats) -> tuple[Floats, Floats]:
        gain = np.linalg.solve(covariance[:3, :3] + sensing, covariance[:3]).T
        return gain, covariance - gain @ covariance[:3]

    steady, after = measure(solve_discrete_are(transition.T, np.eye(STATES, 3), process, sensing))
    gains, variances = np.tile(steady, (GAIN_STEPS, 1, 1)), np.full(GAIN_STEPS, after[0, 0])
    covariance = np.diag([sensing[0, 0], 0.0, 0.0, after[3, 3], 0.0])
    for step in range(1, GAIN_STEPS - 1 if noise[0] else 0):
        variances[step - 1] = covariance[0, 0]
        gains[step], covariance = measure(transition @ covariance @ transition.T + process)
    return gains, np.sqrt(variances.clip(0))


def _preview_gains(model: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The first of the inputs that minimise the weighted error over the next steps."""
    outputs = (
        np.array([[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, -DAMPING, 1, 1, 0]]) * weights[:, None]
    )
    state, rows = np.eye(STATES, STATES + PREVIEW), []
    for step in range(PREVIEW):
        state = model[:, :STATES] @ state
        state[:, STATES + step] += model[:, -1]
        rows.append(outputs @ state)
    response = np.concatenate(rows)
    first = np.linalg.pinv(response[:, STATES:])[0]
    return -first @ response[:, :STATES], first.reshape(PREVIEW, 3) * weights
