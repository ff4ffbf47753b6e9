"""A classical decentralised baseline: follow the route hint, through the safety filter."""

from typing import Any

import numpy as np

from amswarm_env._io.checks import number
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.routes import Routes, new_hints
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
        self._filter = SafetyFilter(self._env)
        self._allocate(*self._env.core.goals.shape[:2])

    def _allocate(self, worlds: int, drones: int) -> None:
        self._blocked = np.zeros((worlds, drones))
        # Its own, since the observation may leave the hint out.
        self._routes, self._hints = Routes(worlds, drones), new_hints(worlds, drones)

    def _act(self, core: Any, fresh: Bools, observations: Any) -> Floats:
        if self._blocked.shape != core.goals.shape[:2]:
            self._allocate(*core.goals.shape[:2])
        if fresh.any():
            self._blocked[fresh] = 0.0
            core.worlds.lay_out_routes(self._routes, fresh)
        everyone = np.ones(self._blocked.shape, bool)
        self._routes.find(everyone, core.sensed.positions, core.goals, self._hints)
        directions, lengths, _ = self._hints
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
