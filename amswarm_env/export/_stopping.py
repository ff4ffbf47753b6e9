"""Ways to bring a flight that ends in motion to rest."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import BPoly

from amswarm_env._types import Floats
from amswarm_env.scenes.rules import GOAL_TOLERANCE
from amswarm_env.validation.paths import RATE, last_derivatives

# Seconds, and whether drones that have arrived settle on their goals or just brake.
_STOPS = ((1.0, True), (0.6, False), (0.7, True), (1.5, True), (0.4, False), (1.0, False))


def endings(positions: Floats, goals: Floats) -> Iterator[Floats]:
    """`positions` (ticks, drones, 3), continued to rest in one way after another.

    Each stop is the minimum-jerk quintic from the last position, velocity and acceleration.
    None looks at the surroundings: the caller must check the one it takes.
    """
    position = positions[-1]
    velocity, acceleration = last_derivatives(positions)
    arrived = np.linalg.norm(position - goals, axis=1, keepdims=True) <= GOAL_TOLERANCE
    moving = np.linalg.norm(velocity, axis=1, keepdims=True) > 0.05
    rest = np.zeros_like(position)
    for seconds, settle in _STOPS:
        braked = position + velocity * seconds / 2 + acceleration * seconds**2 / 12
        end = np.where(arrived & moving & settle, goals, braked)
        states = [[position, velocity, acceleration], [end, rest, rest]]
        stop = BPoly.from_derivatives([0, seconds], np.array(states))
        yield np.concatenate([positions, stop(np.arange(1, round(seconds * RATE) + 1) / RATE)])
