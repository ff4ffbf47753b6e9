"""Ways to bring a flight that ends in motion to rest."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import BPoly

from amswarm_env._rules import GOAL_TOLERANCE
from amswarm_env._types import Floats
from amswarm_env.validation.paths import RATE

_WINDOW = RATE // 4  # ticks from which the last velocity and acceleration are estimated

# Seconds, and whether drones that have arrived settle on their goals or just brake.
_STOPS = ((1.0, True), (0.6, False), (0.7, True), (1.5, True), (0.4, False), (1.0, False))


def endings(positions: Floats, goals: Floats) -> Iterator[Floats]:
    """`positions` (ticks, drones, 3), continued to rest in one way after another.

    Each stop is the minimum-jerk quintic from the last position, velocity and acceleration.
    None looks at the surroundings: the caller must check the one it takes.
    """
    position = positions[-1]
    velocity, acceleration = _last_derivatives(positions)
    arrived = np.linalg.norm(position - goals, axis=1, keepdims=True) <= GOAL_TOLERANCE
    moving = np.linalg.norm(velocity, axis=1, keepdims=True) > 0.05
    rest = np.zeros_like(position)
    for seconds, settle in _STOPS:
        braked = position + velocity * seconds / 2 + acceleration * seconds**2 / 12
        end = np.where(arrived & moving & settle, goals, braked)
        states = [[position, velocity, acceleration], [end, rest, rest]]
        stop = BPoly.from_derivatives([0, seconds], np.array(states))
        yield np.concatenate([positions, stop(np.arange(1, round(seconds * RATE) + 1) / RATE)])


def _last_derivatives(positions: Floats) -> tuple[Floats, Floats]:
    """Of a cubic fitted to the last ticks; the drones stood still before the first."""
    tail = np.pad(positions[-_WINDOW:], [(_WINDOW, 0), (0, 0), (0, 0)], mode="edge")[-_WINDOW:]
    times = np.arange(1 - _WINDOW, 1) / RATE
    cubic = np.polynomial.polynomial.polyfit(times, (tail - tail[-1]).reshape(_WINDOW, -1), 3)
    return cubic[1].reshape(-1, 3), 2 * cubic[2].reshape(-1, 3)
