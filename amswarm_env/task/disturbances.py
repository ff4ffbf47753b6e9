"""Wind, gusts, noise, delay and build variation. Each does nothing unless its setting is on."""

import math

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.task import randomness
from amswarm_env.task.settings import Settings
from amswarm_env.task.worlds import Worlds

GUST_SECONDS = 1.0
"""The time over which a gust's correlation falls to 1 / e."""


def begin(settings: Settings, worlds: Worlds, which: Bools) -> None:
    """Draw what the new episodes of the worlds `which` start with."""
    drones = worlds.drones
    if settings.mass_variation or settings.thrust_variation:
        spreads = np.array([settings.mass_variation, settings.thrust_variation])
        drones.scales[which] = 1.0 + spreads * _draw(worlds, which, randomness.BUILD)
    if settings.gusts:
        gusts = settings.gusts * _draw(worlds, which, randomness.GUSTS)
        drones.winds[which] = np.add(settings.wind, gusts)
    elif any(settings.wind):
        drones.winds[which] = settings.wind
    if settings.action_delay:
        worlds.waiting_commands[which] = 0.0
    _sense(settings, worlds, which)


def advance(settings: Settings, worlds: Worlds) -> None:
    """After a step, move the gusts on (an Ornstein-Uhlenbeck process) and sense afresh."""
    if settings.gusts:
        kept = math.exp(-settings.dt / GUST_SECONDS)
        fresh = settings.gusts * math.sqrt(1.0 - kept**2) * _draw(worlds, _ALL, randomness.GUSTS)
        winds = worlds.drones.winds
        winds[:] = settings.wind + kept * (winds - settings.wind) + fresh
    _sense(settings, worlds, _ALL)


def delayed_commands(settings: Settings, worlds: Worlds) -> Floats:
    """Queue the commanded velocities, and return those that are due now."""
    if not settings.action_delay:
        return worlds.commands
    queue = worlds.waiting_commands
    due = queue[:, 0].copy()
    queue[:, :-1] = queue[:, 1:]
    queue[:, -1] = worlds.commands
    return due


_ALL = slice(None)


def _sense(settings: Settings, worlds: Worlds, which: Bools | slice) -> None:
    if settings.position_noise:
        noise = settings.position_noise * _draw(worlds, which, randomness.POSITION_NOISE)
        worlds.sensed_positions[which] = worlds.drones.positions[which] + noise
    if settings.velocity_noise:
        noise = settings.velocity_noise * _draw(worlds, which, randomness.VELOCITY_NOISE)
        worlds.sensed_velocities[which] = worlds.drones.velocities[which] + noise


def _draw(worlds: Worlds, which: Bools | slice, purpose: int) -> Floats:
    """Two uniform numbers a drone for its build, and a normal vector for anything else."""
    normal = purpose != randomness.BUILD
    shape = (worlds.goals.shape[1], 3 if normal else 2)
    seeds, steps = worlds.episode_seeds[which], worlds.scores.steps[which]
    return randomness.draw(seeds, steps, purpose, shape, normal=normal)
