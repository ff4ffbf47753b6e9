"""Wind, gusts, noise, delay and each drone's own figures. Each costs nothing unless it is on."""

import math
from typing import Any

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.vectors import rotated
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.protocol import SCALED_FIGURES
from amswarm_env.task import randomness
from amswarm_env.task.ranges import VARIATIONS, nominal
from amswarm_env.task.settings import DRAWN, ESTIMATOR_TIME, Settings
from amswarm_env.task.worlds import Worlds

GUST_SECONDS = 1.0
"""The time over which a gust's correlation falls to 1 / e."""

_ALL = slice(None)


def begin(settings: Settings, worlds: Worlds, which: Bools) -> None:
    """Draw what the new episodes of the worlds `which` start with."""
    if settings.ranges:
        _draw_conditions(settings, worlds, which)
    if settings.varied_figures:
        _draw_figures(settings, worlds, which)
    winds, conditions = worlds.drones.winds, worlds.conditions
    if "wind" in settings.in_use or "gusts" in settings.in_use:
        winds[which] = conditions.wind[which, None]
    if "gusts" in settings.in_use:
        winds[which] += _noise(worlds, which, randomness.GUSTS, conditions.gusts)
    if "action_delay" in settings.in_use:
        worlds.past_commands[which] = settings.mode.hover_command
    _sense(settings, worlds, which)


def advance(settings: Settings, worlds: Worlds) -> None:
    """After a step, move the gusts on (an Ornstein-Uhlenbeck process) and sense afresh."""
    if "gusts" in settings.in_use:
        kept, (steady, gusts, *_) = math.exp(-settings.dt / GUST_SECONDS), worlds.conditions
        fresh = _noise(worlds, _ALL, randomness.GUSTS, gusts * math.sqrt(1.0 - kept**2))
        winds = worlds.drones.winds
        winds[:] = steady[:, None] + kept * (winds - steady[:, None]) + fresh
    _sense(settings, worlds, _ALL)


def due_commands(worlds: Worlds) -> Floats:
    """Queue the new commands, and return those whose delay is over."""
    past = worlds.past_commands
    if not past.size:
        return worlds.commands
    past[:, 1:] = past[:, :-1]
    past[:, 0] = worlds.commands
    return past[np.arange(len(past)), worlds.conditions.action_delay]


def parameters(settings: Settings, worlds: Worlds) -> dict[str, np.ndarray]:
    """What was drawn for the present episodes, in new arrays whose first axis is the world."""
    drawn = {n: getattr(worlds.conditions, n).copy() for n in DRAWN if n in settings.ranges}
    for name in settings.varied_figures:
        own = (
            nominal(settings.airframe, name)
            * worlds.drones.multiples[..., SCALED_FIGURES.index(name)]
        )
        drawn[name] = own.clip(*settings.figure_range(name))  # against rounding
    return drawn


def _draw_conditions(settings: Settings, worlds: Worlds, which: Bools) -> None:
    # Each has its own place in the draw, so that adding a range changes no other.
    shares = 0.5 + 0.5 * _uniform(worlds, which, randomness.CONDITIONS, (len(DRAWN), 3))
    for place, name in enumerate(DRAWN):
        if name in settings.ranges:
            values, (low, high) = getattr(worlds.conditions, name), np.array(settings.ranges[name])
            share = shares[:, place] if values.ndim == 2 else shares[:, place, 0]
            whole = values.dtype.kind == "i"  # storing rounds down, so this includes the high end
            values[which] = low + share * (high - low + whole)


def _draw_figures(settings: Settings, worlds: Worlds, which: Bools) -> None:
    scales, conditions = worlds.drones.multiples, worlds.conditions
    spreads = np.column_stack([getattr(conditions, name)[which] for name in VARIATIONS.values()])
    build = _uniform(worlds, which, randomness.BUILD, (scales.shape[1], 2))
    worlds.drones.scales[which] = 1.0 + spreads[:, None] * build
    if ranged := [name for name in SCALED_FIGURES if name in settings.ranges]:
        shares = 0.5 + 0.5 * _uniform(worlds, which, randomness.FIGURES, scales.shape[1:])
        for name in ranged:
            low, high = settings.scale_range(name)
            place = SCALED_FIGURES.index(name)
            scales[which, :, place] = low + (high - low) * shares[..., place]


def _sense(settings: Settings, worlds: Worlds, which: Bools | slice) -> None:
    drones, sensed, conditions = worlds.drones, worlds.sensed, worlds.conditions
    if "position_noise" in settings.in_use:
        noise = _noise(worlds, which, randomness.POSITION_NOISE, conditions.position_noise)
        sensed.positions[which] = drones.positions[which] + noise
    if "velocity_noise" in settings.in_use:
        noise = _noise(worlds, which, randomness.VELOCITY_NOISE, conditions.velocity_noise)
        sensed.velocities[which] = drones.velocities[which] + noise
    if settings.noisy_attitude:
        size = conditions.velocity_noise / ESTIMATOR_TIME
        noise = _noise(worlds, which, randomness.ACCELERATION_NOISE, size)
        sensed.accelerations[which] = drones.accelerations[which] + noise
        noise = _noise(worlds, which, randomness.SPIN_NOISE, size / (GRAVITY * ESTIMATOR_TIME))
        sensed.spins[which] = drones.spins[which] + noise
        turns = _noise(worlds, which, randomness.ATTITUDE_NOISE, size / GRAVITY).clip(-1.0, 1.0)
        parts: Any = np.moveaxis(drones.attitudes[which], -1, 0), np.moveaxis(turns, -1, 0)
        sensed.attitudes[which] = np.moveaxis(np.array(rotated(*parts)), 0, -1)


def _noise(worlds: Worlds, which: Bools | slice, purpose: int, deviations: Floats) -> Floats:
    """A normal vector for each drone of the worlds `which`. `deviations` is (W,)."""
    seeds, steps = worlds.episode_seeds[which], worlds.scores.steps[which]
    normal = randomness.draw(seeds, steps, purpose, worlds.goals.shape[1:], normal=True)
    return deviations[which, None, None] * normal


def _uniform(worlds: Worlds, which: Bools, purpose: int, shape: tuple[int, ...]) -> Floats:
    seeds, steps = worlds.episode_seeds[which], worlds.scores.steps[which]
    return randomness.draw(seeds, steps, purpose, shape, normal=False)
