"""Ways to bring a flight that ends in motion to rest, and one that begins in motion up to speed."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import BPoly

from amswarm_env._types import Bools, Floats
from amswarm_env.export._places import on_floor
from amswarm_env.scenes.rules import GOAL_TOLERANCE
from amswarm_env.validation.paths import RATE, last_derivatives

# Seconds, and whether drones that have arrived settle on their goals or just brake.
_STOPS = ((1.0, True), (0.6, False), (0.7, True), (1.5, True), (0.4, False), (1.0, False))
_RUN_UP = 1.0  # s
_SUDDEN, _CREEPING = 0.15, 0.05  # m/s; the fit itself smooths a slower beginning, or end


def endings(positions: Floats, goals: Floats, floor: float) -> Iterator[Floats]:
    """`positions` (ticks, drones, 3), continued to rest in one way after another.

    None looks at the surroundings: the caller must check the one it takes.
    """
    arrived = np.linalg.norm(positions[-1] - goals, axis=1, keepdims=True) <= GOAL_TOLERANCE
    for seconds, settle in _STOPS:
        end = np.where(arrived & settle, goals, _braked(positions, seconds))
        yield _stop_or_stay(positions, end, seconds, floor)


def stopped_at(positions: Floats, end: Floats, seconds: float) -> Floats:
    """`positions`, and then the minimum-jerk quintic from their last state to rest at `end`."""
    rest = np.zeros_like(end)
    states = [[positions[-1], *last_derivatives(positions)], [end, rest, rest]]
    stop = BPoly.from_derivatives([0, seconds], np.array(states))
    return np.concatenate([positions, stop(np.arange(1, round(seconds * RATE) + 1) / RATE)])


def run_up(positions: Floats, floor: float) -> Floats:
    """The ticks that lead from rest into `positions`: none, unless a drone begins in motion."""
    backwards = positions[::-1]
    if not _flying_faster(backwards, _SUDDEN, floor).any():
        return positions[:0]
    longer = _stop_or_stay(backwards, _braked(backwards, _RUN_UP), _RUN_UP, floor)
    return longer[len(positions) :][::-1]


def _stop_or_stay(positions: Floats, end: Floats, seconds: float, floor: float) -> Floats:
    """Drones that have all but stopped, or have touched down, stay exactly where they are."""
    longer = stopped_at(positions, end, seconds)
    staying = ~_flying_faster(positions, _CREEPING, floor)
    longer[len(positions) :, staying] = positions[-1, staying]
    return longer


def _flying_faster(positions: Floats, speed: float, floor: float) -> Bools:
    fast = np.linalg.norm(last_derivatives(positions)[0], axis=1) > speed
    return fast & ~on_floor(positions[-1], floor)


def _braked(positions: Floats, seconds: float) -> Floats:
    velocity, acceleration = last_derivatives(positions)
    return positions[-1] + velocity * seconds / 2 + acceleration * seconds**2 / 12
