"""How well the tracker holds a drone on its plan, worked out from the linear closed loop.

The tracker is designed for the nominal drone. Here it flies one that differs from that, with the
environment's delay. The tracker is made as stiff as it can be while every such loop is stable.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.physics.protocol import SCALED_FIGURES, THRUSTS
from amswarm_env.physics.response import STATES, Build, attitude_decay
from amswarm_env.policies.tracking.gains import Plant, axis_gains
from amswarm_env.policies.tracking.records import PREVIEW
from amswarm_env.task.settings import ESTIMATOR_TIME, Settings

_SPACINGS = (0.1, 0.15, 0.2, 0.3)
"""Seconds between the points of the preview, to try in turn. Aiming at nearer points makes the
feedback so stiff that the attitude loop chatters, and a delay turns that into a growing swing."""
_MODEL_ERROR = 1.15
"""The factor by which the linear model may miss a nominal drone's lag and agility."""
_DISTURBANCE = 3  # its place in the state
_PUSH_TIME = 3.0  # s; the error from a sudden push peaks well within it
_LEAST_DECAY = 0.5  # 1/s; a loop that rings for longer counts as unstable
_SWING = 3.0  # rad/s: the expert's most jerk over its most acceleration


class Errors(NamedTuple):
    """The largest tracking errors along one axis, in m for each m/s^2. An unstable loop has inf."""

    manoeuvre: float
    """On a plan that swings to and fro with that acceleration."""
    push: float
    """After a sudden, lasting disturbance."""


def suited_plant(env: Settings) -> Plant:
    """What to make the tracker's gains from, in that environment."""
    position, velocity = env.most("position_noise"), env.most("velocity_noise")
    noise = position, velocity, velocity / ESTIMATOR_TIME if env.noisy_attitude else 0.0
    return Plant(env.mode.response, _stiffest(env)[0], noise, any(noise) and not env.forces)


def worst_errors(env: Settings) -> Floats:
    """The `Errors` of the worst drone that has exact sensors, each as (level, vertical)."""
    return _stiffest(env)[1]


def _stiffest(env: Settings) -> tuple[int, Floats]:
    """The shortest stride that is stable, and its errors. If none is, the shortest of all."""
    response, builds, delay = env.mode.response, list(_builds(env)), env.most("action_delay")
    strides = sorted({max(round(spacing / env.dt), 1) for spacing in _SPACINGS})
    if not response.ticks:
        return 1, np.zeros((2, 2))
    on_board = response.motor_lag and response.level < THRUSTS
    if not on_board or min(attitude_decay(env.model, build) for build in builds) > _LEAST_DECAY:
        for stride in strides:
            plant = Plant(response, stride)
            found = [[_errors(plant, axis, delay, build) for axis in (0, 2)] for build in builds]
            if np.isfinite(found).all():
                return stride, np.max(found, axis=0).T
    return strides[0], np.full((2, 2), math.inf)


def _builds(env: Settings) -> Iterator[Build]:
    """The corners of what the drones may be like, with the linear model's own error."""
    mass, thrust, inertia, lag, drag = (env.scale_range(name) for name in SCALED_FIGURES)
    quickest = env.mode.response.hidden_agility * _MODEL_ERROR
    agilities = thrust[0] / inertia[1] / _MODEL_ERROR, thrust[1] / inertia[0] * quickest
    lags = lag * (1 / _MODEL_ERROR, _MODEL_ERROR) if env.mode.response.motor_lag else (1.0,)
    extremes = zip(thrust / mass[::-1], agilities, drag[::-1], strict=True)
    for (strength, agility, own_drag), own_lag in itertools.product(extremes, lags):
        yield Build(strength, agility, own_lag, own_drag)


@functools.lru_cache(maxsize=1024)
def _errors(plant: Plant, axis: int, delay: int, build: Build) -> Errors:
    """The errors of a drone of that `build`, whose commands are `delay` steps late."""
    loop, entry = _closed_loop(plant, axis, delay, build)
    dt, moving = plant.response.dt, np.arange(len(loop)) != _DISTURBANCE
    poles = np.linalg.eigvals(loop[moving][:, moving])
    ringing = np.abs(np.angle(poles)) > _SWING * dt
    if (np.abs(poles) >= np.exp(-_LEAST_DECAY * dt * ringing)).any():
        return Errors(math.inf, math.inf)

    ahead = np.exp(1j * _SWING * plant.spacing * np.arange(1, PREVIEW + 1))
    aimed = ahead @ axis_gains(plant)["preview"][axis] @ (1, 1j * _SWING, -(_SWING**2))
    turn = np.exp(1j * _SWING * dt)
    swing = np.linalg.solve(turn * np.eye(len(loop)) - loop, aimed * entry)[0] * turn**delay

    state, peak = np.eye(len(loop))[_DISTURBANCE], 0.0
    for _ in range(math.ceil(_PUSH_TIME / dt) + 2 * delay):
        state = loop @ state
        peak = max(peak, abs(state[0]))
    return Errors(float(abs(swing - 1)) / _SWING**2, float(peak))


def _closed_loop(plant: Plant, axis: int, delay: int, build: Build) -> tuple[Floats, Floats]:
    """One step of drone, estimate and waiting commands: `z <- loop z + entry (the preview's sum)`.

    It is `estimate` and `steer`, run on the unit vectors of z.
    """
    gains: Any = axis_gains(plant)[axis]
    units: Any = np.eye(2 * STATES + delay + 1)
    true, estimate, waiting = units[:STATES], units[STATES : 2 * STATES], units[2 * STATES : -1]
    difference = true[:3] - estimate[:3]
    if plant.response.senses_disturbance:
        difference[2] += true[_DISTURBANCE] - estimate[_DISTURBANCE]
    else:
        difference[2] = true[2] / build.strength - estimate[2]
    ahead = estimate = estimate + gains["observer"][-1] @ difference
    estimate[4] = true[4]
    for command in waiting:
        ahead = gains["model"] @ np.vstack([ahead, command])
    queue = np.vstack([waiting, gains["feedback"] @ ahead + units[-1]])
    due, later = queue[0], queue[1:]
    true = plant.response.step_matrix(axis, build) @ np.vstack([true, due])
    step = np.vstack([true, gains["model"] @ np.vstack([estimate, due]), later])
    return step[:, :-1], step[:, -1]
