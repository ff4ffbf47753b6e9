"""Flies paths through the PID and the physics, with a new target at every tick."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import correlate1d

from amswarm_env._io.checks import InputError, choice, known_keys
from amswarm_env._types import Floats
from amswarm_env.geometry.shape import Shape
from amswarm_env.physics import PHYSICS_NAMES, back_end
from amswarm_env.physics.airframe import CF2X, GRAVITY
from amswarm_env.physics.limiter import MAX_HORIZONTAL
from amswarm_env.physics.protocol import Drones, Model
from amswarm_env.physics.response import Response
from amswarm_env.validation.paths import RATE, last_derivatives

EFFECTS = ("drag", "ground_effect", "downwash")

# Ticks, for each derivative: long enough that noise, corners and 10 Hz rows shake no drone.
_WINDOWS = {1: 49, 2: 49, 3: 73}
_NO_ROOM = np.array([[[-1.0] * 3, [1.0] * 3]])  # back ends use it only to size obstacles


@dataclass(frozen=True, eq=False)
class Flown:
    """What the drones did at every tick."""

    positions: Floats
    """(ticks, drones, 3)"""
    speeds: Floats
    """(ticks, drones), m/s."""
    thrusts: Floats
    """(ticks, drones), in multiples of the drone's weight."""


def follow(targets: Floats, physics: str, effects: Collection[str]) -> Flown:
    """Start level and at rest on `targets[0]`, and follow `targets` (ticks, drones, 3)."""
    choice("physics", physics, PHYSICS_NAMES)
    known_keys("effect", [effects] if isinstance(effects, str) else effects, EFFECTS)
    if physics == "ideal":
        if effects:
            raise InputError("ideal physics has no effects; choose another physics")
        velocities = _derivative(targets, 1)
        return Flown(targets, _norm(velocities), _thrust(_derivative(targets, 2)))
    switches: dict[str, Any] = {effect: effect in effects for effect in EFFECTS}
    # The launch limit tames RL actions; a Crazyflie that follows a trajectory has none.
    model = Model(dt=1 / RATE, ticks=1, launch_acceleration=MAX_HORIZONTAL)._replace(**switches)
    return _simulate(targets, _target_velocities(targets, model), physics, model)


def _target_velocities(targets: Floats, model: Model) -> Floats:
    """The path's velocity, plus feed-forward of the force that the path needs."""
    velocity, acceleration, jerk = (_derivative(targets, order) for order in (1, 2, 3))
    return Response.of(model).command_for(velocity, acceleration + _damping(velocity), jerk)


def _simulate(targets: Floats, target_velocities: Floats, physics: str, model: Model) -> Flown:
    ticks, count, _ = targets.shape
    flown = Flown(targets.copy(), np.zeros((ticks, count)), np.ones((ticks, count)))
    drones = Drones.allocate(1, count, 1)
    drones.positions[0] = targets[0]
    simulator = back_end(physics)(model, 1, count)
    try:
        # Bodies pass through each other, so that one collision does not hide the next.
        simulator.reset(np.ones(1, bool), drones, _NO_ROOM, Shape.zero_rows(1, 0))
        for tick in range(1, ticks):
            drones.targets[0] = targets[tick - 1]
            drones.target_velocities[0] = target_velocities[tick - 1]
            simulator.step(drones, None)
            flown.positions[tick] = drones.positions[0]
            flown.speeds[tick] = _norm(drones.velocities[0])
            flown.thrusts[tick] = _thrust(drones.accelerations[0] + _damping(drones.velocities[0]))
    finally:
        simulator.close()
    return flown


def _derivative(values: Floats, order: int) -> Floats:
    """Of a quintic fitted round each tick. Paths start from rest, and go on past their end.

    This is `scipy.signal.savgol_filter`, whose module takes a second to import.
    """
    window = _WINDOWS[order]
    powers = np.vander((np.arange(window) - window // 2) / RATE, 6, increasing=True)
    weights = math.factorial(order) * np.linalg.pinv(powers)[order]
    velocity, acceleration = last_derivatives(values)
    ahead = np.arange(1, window)[:, None, None] / RATE
    longer = np.concatenate([values, values[-1] + ahead * (velocity + acceleration * ahead / 2)])
    return correlate1d(longer - values[0], weights, axis=0, mode="nearest")[: len(values)]


def _damping(velocity: Floats) -> Floats:
    return CF2X.damping * (1 + _norm(velocity)[..., None]) * velocity


def _thrust(acceleration: Floats) -> Floats:
    return _norm(acceleration + np.array([0.0, 0.0, GRAVITY])) / GRAVITY


def _norm(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=-1)
