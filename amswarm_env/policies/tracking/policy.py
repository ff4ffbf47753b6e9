"""A planner and the waypoint tracker, as a policy."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, integer, number
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.planners import Stall, Trajectories
from amswarm_env.planners.base import Memory, Planner, Snapshot
from amswarm_env.policies.base import Environment, Policy
from amswarm_env.policies.tracking.closed_loop import suited_plant
from amswarm_env.policies.tracking.gains import axis_gains
from amswarm_env.policies.tracking.records import (
    DRIFT,
    MAX_DELAY,
    Follower,
    Tracker,
)
from amswarm_env.policies.tracking.tracker import estimate, steer
from amswarm_env.task.core import Core
from amswarm_env.task.outcomes import seconds


class PlannerPolicy(Policy):
    """Plans once a step, and turns each plan into the action that makes a drone follow it.

    After a call, each of these has the leading shape `(worlds, drones)`:

    Attributes:
        plans: The trajectories that the drones hold.
        reference: Where the plans put the drones at the end of the step.
        converged: Whether the planner found a plan that meets its constraints.
        stalled: Whether the drone has stopped making progress (expert only).
        stalls: The `Stall` that says why.
    """

    def __init__(
        self,
        env: Environment,
        planner: Planner,
        *,
        others: Iterable[int | str] = (),
        drift: float = DRIFT,
    ) -> None:
        super().__init__(env)
        core = self._env.core
        self._planner = planner
        self.settings = getattr(self._planner, "settings", None)
        self._all_others = isinstance(others, str) and others == "all"
        self._others = [] if self._all_others else _drone_numbers(others, core.num_drones)
        tracker = Tracker.zeros(1)
        tracker["step"], tracker["duration"] = core.dt, self._planner.duration
        integer("a planner's action_delay", core.settings.most("action_delay"), 0, MAX_DELAY)
        self._plant = suited_plant(core.settings)
        tracker["spacing"] = self._plant.spacing
        tracker["drift"] = number("drift", drift, 0, 10)
        tracker["velocity_weight"] = 0.0 if core.physics_name == "ideal" else 0.1
        tracker["top_speed"], tracker["share"] = core.mode.top_speed, core.mode.share
        self._gains = tracker, axis_gains(self._plant)
        self._allocate(core.num_worlds, core.num_drones)

    @property
    def plans(self) -> Trajectories:
        """A copy of the plans, with time counted from the last call."""
        return Trajectories(self._held.points.copy(), self._planner.duration, self._held.age.copy())

    @property
    def converged(self) -> Bools:
        """See the class."""
        return self._held.converged.copy()

    @property
    def stalled(self) -> Bools:
        """See the class."""
        return self._held.stalls != Stall.NONE

    @property
    def stalls(self) -> Ints:
        """See the class."""
        return self._held.stalls.copy()

    def _allocate(self, worlds: int, drones: int) -> None:
        self._held = Memory.empty(worlds, drones, self._planner.degree)
        self._followers = Follower.zero_rows(worlds, drones)
        self._states = np.zeros((worlds, drones, 3, 3))
        self._external = np.zeros((worlds, drones), dtype=np.bool_)
        self._last_actions = np.zeros((worlds, drones, self._env.core.mode.size), np.float32)
        self.reference = np.zeros((worlds, drones, 3))

    def _act(self, core: Any, fresh: Bools, observations: Any) -> Floats:
        if self.reference.shape != core.positions.shape:
            self._allocate(core.num_worlds, core.num_drones)
        gains, followers, external = self._gains, self._followers, self._external
        controls, (positions, velocities, accelerations, _, spins) = (
            core.worlds.controls,
            core.sensed,
        )
        given = core.mode.commanded_velocities(self._last_actions, followers["asked"], controls)
        sensed = positions, velocities, accelerations, given, spins
        clock = core.steps, controls.delays, fresh
        disturbed = estimate(
            gains, followers, self._held[:2], sensed, *clock, self._states, external
        )
        if self._all_others:
            external[:] = True
        elif self._others:  # a later scene may have fewer drones
            external[:, [n for n in self._others if n < core.num_drones]] = True
        self._held = self._planner._advance(self._snapshot(core, fresh))
        velocities, self.reference = np.empty((2, *self.reference.shape))
        steer(gains, followers, self._held[:2], velocities, self.reference)
        if disturbed:
            self._rescue(core, velocities)
        self._last_actions = core.mode.actions_for(velocities, controls)
        followers["asked"] = velocities
        return self._last_actions

    def _snapshot(self, core: Core, fresh: Bools) -> Snapshot:
        scene = core.goals, core.bounds, core.obstacles, core.drone_sizes
        return Snapshot(self._states, *scene, seconds(core.steps, core.dt), fresh, self._external)

    def _rescue(self, core: Core, velocities: Floats) -> None:
        """May change the target `velocities` of drones that have been thrown off their plans."""


def _drone_numbers(others: Iterable[int | str], drones: int) -> list[int]:
    if isinstance(others, str) or not isinstance(others, Iterable):
        raise InputError(
            f'others must be a list of drone numbers or agent names, or "all", not {others!r}'
        )
    names = {f"drone_{index}": index for index in range(drones)}
    return [
        integer("a drone in others", names.get(n, n) if isinstance(n, str) else n, 0, drones - 1)
        for n in others
    ]
