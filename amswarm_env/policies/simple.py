"""Policies that ignore everything in the way: the floor of any comparison."""

from typing import Any

import numpy as np

from amswarm_env._io.checks import number
from amswarm_env._types import Bools, Floats
from amswarm_env.policies.base import Policy
from amswarm_env.scenes.sampling import mix

_APPROACH_TIME = 0.5
"""Seconds; it slows down in proportion to the distance left, so as not to overshoot."""


class StraightPolicy(Policy):
    """Flies straight at the goal, at `speed` m/s."""

    def __init__(self, env: Any, *, speed: float = 1.0) -> None:
        super().__init__(env)
        self._speed = number("speed", speed, 0, 100)

    def _act(self, core: Any, fresh: Bools, observations: Any) -> Floats:
        offset = core.goals - core.sensed.positions
        distance = np.linalg.norm(offset, axis=-1, keepdims=True)
        rate = np.minimum(self._speed / (distance + 1e-12), 1 / max(_APPROACH_TIME, core.dt))
        return core.actions_for(offset * rate)


class RandomPolicy(Policy):
    """Uniform actions that follow from the episode's seed and step alone."""

    def _act(self, core: Any, fresh: Bools, observations: Any) -> Floats:
        size = core.num_drones * core.mode.size
        counters = core.steps.astype(np.uint64)[:, None] * np.uint64(size)
        counters = counters + np.arange(size, dtype=np.uint64)
        bits = _scramble(_scramble(core.episode_seeds[:, None] ^ np.uint64(0xAC7104)) + counters)
        return (bits / 2.0**63 - 1.0).astype(np.float32).reshape(core.last_actions.shape)


def _scramble(values: Any) -> Any:
    """A hash, because a generator for each of many worlds would be slow."""
    return mix(values * np.uint64(0x9E3779B97F4A7C15))
