"""A task of your own: six drones keep a ring, which turns while it crosses the room."""

import numpy as np

from amswarm_env import Scene, swarm_v1
from amswarm_env.envs import WorldState

DRONES, WORLDS, RADIUS = 6, 4, 0.6


def ring(time: np.ndarray) -> np.ndarray:
    """Each drone's place at the worlds' `time` (worlds,): (worlds, drones, 3)."""
    t = time[:, None]
    angles = 2 * np.pi * np.arange(DRONES) / DRONES + 0.3 * t
    x, y = -1 + 0.1 * t + RADIUS * np.cos(angles), RADIUS * np.sin(angles)
    return np.stack([x, y, np.ones_like(x)], axis=-1)


def to_centre(world: WorldState) -> np.ndarray:
    return world.positions.mean(axis=1, keepdims=True) - world.positions


def reward(world: WorldState) -> np.ndarray:
    out_of_round = np.abs(np.linalg.norm(to_centre(world), axis=-1) - RADIUS)
    return 1 - world.distances - out_of_round - 4 * (world.collisions > 0)


places = ring(np.zeros(1))[0]
envs = swarm_v1.vector_env(
    WORLDS,
    scene=Scene([[-2, -2, 0.2], [2, 2, 2.2]], starts=places, goals=places),
    reward=reward,
    extra_observation=lambda world: world.to_frame(to_centre(world)),
    terminate_on_success=False,
)
observations, infos = envs.reset(seed=0)
earned = []
while not infos["outcome"].all():
    envs.set_goals(ring(infos["time"] + 0.1))
    actions = envs.to_actions(ring(infos["time"] + 0.9))  # your policy goes here
    observations, rewards, terminated, truncated, infos = envs.step(actions)
    earned.append(rewards)
print(f"mean reward {np.mean(earned):.2f} of 1, with {observations.shape[-1]} numbers observed")
