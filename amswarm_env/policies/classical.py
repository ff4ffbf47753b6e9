"""A classical decentralised baseline: follow the route hint, through the safety filter."""

from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, number
from amswarm_env._types import Bools, Floats
from amswarm_env.policies.base import Policy
from amswarm_env.policies.safety.filter import SafetyFilter

_APPROACH_TIME = 0.7
"""Seconds; it slows down in proportion to the route that is left, so as not to overshoot."""
_BLOCKED_TIME = 1.0  # s over which a drone notices that it is held up
_MOST_TURN = 1.3  # rad


class ClassicalPolicy(Policy):
    """Each drone flies along its route hint at `speed` m/s, and the safety filter keeps it clear.

    A drone that is held up bears right. It also climbs if it heads towards +x, and sinks if it
    heads the other way. So drones that meet head-on pass each other.
    """

    def __init__(self, env: Any, *, speed: float = 1.0) -> None:
        super().__init__(env)
        self._speed = number("speed", speed, 0, 100)
        if not self._env.core.settings.shows_routes:
            raise InputError(
                'the classical policy needs env_version=1, and "route" among the observation_parts'
            )
        self._filter = SafetyFilter(self._env)
        self._blocked = np.zeros((0, 0))

    def _act(self, core: Any, fresh: Bools, observations: Any) -> Floats:
        if self._blocked.shape != core.goals.shape[:2]:
            self._blocked = np.zeros(core.goals.shape[:2])
        self._blocked[fresh] = 0.0
        sights = [batch.sight() for batch in core.batches]
        directions = np.concatenate([sight.route_directions for sight in sights])
        lengths = np.concatenate([sight.route_lengths for sight in sights])
        speeds = np.minimum(self._speed, lengths / max(_APPROACH_TIME, core.dt))
        x, y, z = np.moveaxis(directions, -1, 0)
        cos, sin = np.cos(_MOST_TURN * self._blocked), np.sin(_MOST_TURN * self._blocked)
        way = np.stack(
            [x * cos + y * sin, y * cos - x * sin, z + np.copysign(self._blocked, x)], -1
        )
        actions = core.actions_for(way * speeds[..., None]).astype(np.float64)
        self._filter._correct(core, actions)
        progress = (core.sensed.velocities * directions).sum(axis=-1)
        held_up = np.clip(1 - progress / (0.4 * speeds + 1e-9), 0, 1) * (lengths > 0.15)
        self._blocked += min(core.dt / _BLOCKED_TIME, 1) * (held_up - self._blocked)
        return actions.astype(np.float32)
