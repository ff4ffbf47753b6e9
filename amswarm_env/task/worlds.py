"""All the arrays of a batch of worlds."""

from typing import Any, NamedTuple, Self

import numpy as np

from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.physics.protocol import Drones
from amswarm_env.task.outcomes import Scores
from amswarm_env.task.settings import Settings


class Worlds(NamedTuple):
    """W worlds of N drones and at most M cylinders. The first axis is always the world."""

    drones: Drones
    scores: Scores
    goals: Floats
    """(W, N, 3)"""
    bounds: Floats
    """(W, 2, 3)"""
    obstacles: Floats
    """(W, M, 5) rows of x, y, vx, vy and radius, now. Rows of radius 0 pad the end."""
    scenes: np.ndarray
    """(W,) the `Scene` that was given, or None for a forest drawn from the episode's seed."""
    moving: Bools
    """(W,) whether any cylinder moves."""
    last_actions: Floats
    """(W, N, 3)"""
    waiting_actions: Floats
    """(W, delay, N, 3), oldest first."""
    sensed_positions: Floats
    """(W, N, 3)"""
    sensed_velocities: Floats
    """(W, N, 3)"""
    streams: Ints
    """(W,) the state of each world's generator."""
    episode_seeds: Ints
    """(W,)"""
    episodes: Ints
    """(W,) resets so far."""

    @classmethod
    def allocate(cls, settings: Settings, worlds: int, drones: int, obstacles: int) -> Self:
        """Empty worlds. Without noise, what is sensed is the true array itself."""
        bodies = Drones.allocate(worlds, drones, settings.model.ticks)
        shape = (worlds, drones, 3)
        return cls(
            drones=bodies,
            scores=Scores.allocate(worlds, drones),
            goals=np.zeros(shape),
            bounds=np.zeros((worlds, 2, 3)),
            obstacles=np.zeros((worlds, obstacles, 5)),
            scenes=np.full(worlds, None),
            moving=np.zeros(worlds, bool),
            last_actions=np.zeros(shape),
            waiting_actions=np.zeros((worlds, settings.action_delay, drones, 3)),
            sensed_positions=np.zeros(shape) if settings.position_noise else bodies.positions,
            sensed_velocities=np.zeros(shape) if settings.velocity_noise else bodies.velocities,
            streams=np.zeros(worlds, np.uint64),
            episode_seeds=np.zeros(worlds, np.uint64),
            episodes=np.zeros(worlds, np.int64),
        )

    def part(self, span: slice) -> Self:
        """Views of the worlds in `span`."""
        return _sliced(self, span)


def _sliced(value: Any, span: slice) -> Any:
    if isinstance(value, np.ndarray):
        return value[span]
    return type(value)(*(_sliced(item, span) for item in value))
