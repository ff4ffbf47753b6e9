"""The expert as a policy: its planner, fitted to the environment, and its reflex."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.index import new_scratch
from amswarm_env.planners import ExpertPlanner
from amswarm_env.planners.base import Snapshot
from amswarm_env.policies.base import Environment, core_of
from amswarm_env.policies.tracking.envelope import doubts, suited_drift, suited_settings
from amswarm_env.policies.tracking.gains import settling_steps
from amswarm_env.policies.tracking.policy import PlannerPolicy
from amswarm_env.policies.tracking.reflex import Scratch, Surroundings, guard
from amswarm_env.task.core import Core


class ExpertPolicy(PlannerPolicy):
    """It warns when it is made for settings under which it cannot rule out a collision."""

    def __init__(
        self,
        env: Environment,
        *,
        others: Iterable[int | str] = (),
        drift: float | None = None,
        **given: Any,
    ) -> None:
        task = core_of(env).settings
        settings = suited_settings(task, given)
        drift = suited_drift(task, settings) if drift is None else drift
        super().__init__(env, ExpertPlanner(settings, step=task.dt), others=others, drift=drift)
        self._gains[0]["settling"] = self._settling = settling_steps(self._plant)
        self._scratch = Scratch.zeros(1)
        if reasons := ", ".join(doubts(task, settings, drift)):
            warnings.warn(
                f"the expert's guarantee against collisions does not cover {reasons}", stacklevel=3
            )

    def _snapshot(self, core: Core, fresh: Bools) -> Snapshot:
        """With noisy sensors, drones first hover until they know where they are."""
        now = super()._snapshot(core, fresh)
        if not self._settling:
            return now
        goals = np.where(
            (core.steps < self._settling)[:, None, None], now.states[:, :, 0], now.goals
        )
        return now._replace(goals=goals, fresh=fresh | (core.steps <= self._settling))

    def _rescue(self, core: Core, velocities: Floats) -> None:
        # The reflex reads the neighbours' plans, which no label for others="all" may depend on.
        if core.physics_name != "ideal" and not self._all_others:
            around = Surroundings(
                core.bounds, core.drone_sizes, core.obstacles, core.obstacle_index
            )
            found = new_scratch(core.obstacles.shape[1])
            scratch = self._scratch, np.empty(len(found)), found
            response, plans = tuple(core.mode.response), self._held[:2]
            guard(self._gains, response, self._followers, plans, around, scratch, velocities)
