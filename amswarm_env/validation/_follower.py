"""Flies paths through the controller and the physics, with a new target at every tick."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from amswarm_env._types import Floats
from amswarm_env.geometry.shape import Shape
from amswarm_env.physics import back_end
from amswarm_env.physics.airframe import GRAVITY, Airframe
from amswarm_env.physics.protocol import Drones
from amswarm_env.physics.response import Response
from amswarm_env.validation._floor import Floor
from amswarm_env.validation._trials import Trial
from amswarm_env.validation.paths import MAX_SAMPLES, RATE, last_derivatives
from amswarm_env.validation.simulation import Simulation

# Ticks, for each derivative: long enough that noise, corners and 10 Hz rows shake no drone.
_WINDOWS = {1: 49, 2: 49, 3: 73}
_NO_ROOM = np.array([[[-1.0] * 3, [1.0] * 3]])  # back ends use it only to size obstacles
_SETTLING = 2 * RATE  # ticks in which real drones find the height that they hover at
_FARTHEST = 1e9  # m; past this the integration has blown up


class Flown(NamedTuple):
    """What the drones did at every tick of one trial."""

    positions: Floats
    """(ticks, drones, 3)"""
    speeds: Floats
    """(ticks, drones), m/s."""
    thrusts: Floats
    """(ticks, drones), in multiples of the drone's weight."""
    tilts: Floats
    """(ticks, drones), in degrees."""


class _Setpoints(NamedTuple):
    """Each is (ticks, drones, 3)."""

    positions: Floats
    velocities: Floats
    accelerations: Floats


def follow(
    targets: Floats, simulation: Simulation, trials: Sequence[Trial], floor: Floor
) -> Iterator[Flown]:
    """For each trial, start at rest on `targets[0]` and follow `targets` (ticks, drones, 3)."""
    velocities, accelerations = _derivative(targets, 1), _derivative(targets, 2)
    if simulation.physics == "ideal":
        speeds = _norm(velocities)
        yield Flown(targets, speeds, _thrust(accelerations), np.zeros_like(speeds))
        return
    if not simulation.real:  # its controller takes the force that the path needs as more velocity
        needed = accelerations + _damping(simulation.airframe, velocities)
        response = Response.of(simulation.model)
        velocities = response.command_for(velocities, needed, _derivative(targets, 3))
    setpoints = _Setpoints(targets, velocities, accelerations)
    # A batch takes no more memory than one trial of the largest source.
    fitting = max(MAX_SAMPLES // targets[..., 0].size, 1)
    together = fitting if back_end(simulation.physics).batched else 1
    for first in range(0, len(trials), together):
        yield from _simulate(setpoints, simulation, trials[first : first + together], floor)


def _simulate(
    setpoints: _Setpoints, simulation: Simulation, trials: Sequence[Trial], floor: Floor
) -> list[Flown]:
    """Fly `trials` as the worlds of one batch."""
    model, real = simulation.model, simulation.real
    worlds, (ticks, count, _) = len(trials), setpoints.positions.shape
    drones = Drones.allocate(worlds, count, model.ticks)
    drones.multiples[:] = [trial.scales for trial in trials]
    drones.positions[:] = drones.targets[:] = setpoints.positions[0]
    if real:  # a log of a standing drone may begin just under the floor
        drones.positions[:] = floor.supporting(setpoints.positions)[0]
    positions = np.empty((worlds, ticks, count, 3))
    speeds, thrusts, tilts = np.empty((3, worlds, ticks, count))
    simulator = back_end(simulation.physics)(model, worlds, count)

    def step(tick: int) -> None:
        before = drones.positions.copy()
        simulator.step(drones, None)
        if real:
            floor.hold_up(tick, before, drones.positions, drones.velocities)

    try:
        # Bodies pass through each other, so that one collision does not hide the next.
        rooms = np.repeat(_NO_ROOM, worlds, axis=0)
        simulator.reset(np.ones(worlds, bool), drones, rooms, Shape.zero_rows(worlds, 0))
        with np.errstate(all="ignore"):  # `_kept_finite` sees to a drone that blows up
            for _ in range(_SETTLING if real else 0):
                step(0)
            for tick in range(ticks):
                if tick:
                    drones.targets[:] = setpoints.positions[tick - 1]
                    drones.target_velocities[:] = setpoints.velocities[tick - 1]
                    drones.target_accelerations[:] = setpoints.accelerations[tick - 1]
                    step(tick)
                positions[:, tick], speeds[:, tick] = drones.positions, _norm(drones.velocities)
                thrusts[:, tick] = _thrust(drones.accelerations + _drag(model.airframe, drones))
                tilts[:, tick] = _norm(drones.attitudes[..., :2])  # the sine of half the tilt
            tilts[:] = np.degrees(2 * np.arcsin(np.minimum(tilts, 1.0)))
    finally:
        simulator.close()
    flights = list(map(Flown, positions, speeds, thrusts, tilts))
    return [_kept_finite(flown, setpoints.positions[0]) for flown in flights] if real else flights


def _kept_finite(flown: Flown, starts: Floats) -> Flown:
    """A drone whose numbers blow up stays where it last was, upside down."""
    sound = (np.abs(flown.positions) < _FARTHEST).all(axis=2)
    sound &= flown.speeds + flown.thrusts + flown.tilts < _FARTHEST
    for drone in np.flatnonzero(~sound.all(axis=0)):
        tick = np.argmin(sound[:, drone])
        flown.positions[tick:, drone] = flown.positions[tick - 1, drone] if tick else starts[drone]
        flown.speeds[tick:, drone] = flown.thrusts[tick:, drone] = 0.0
        flown.tilts[tick:, drone] = 180.0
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


def _drag(airframe: Airframe, drones: Drones) -> Floats:
    """The deceleration that the thrust has to make up for, taken as that of a level drone."""
    linear = np.divide(airframe.linear_drag, airframe.mass) * drones.velocities
    return _damping(airframe, drones.velocities) + linear


def _damping(airframe: Airframe, velocity: Floats) -> Floats:
    return airframe.damping * (1 + _norm(velocity)[..., None]) * velocity


def _thrust(acceleration: Floats) -> Floats:
    return _norm(acceleration + np.array([0.0, 0.0, GRAVITY])) / GRAVITY


def _norm(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=-1)
