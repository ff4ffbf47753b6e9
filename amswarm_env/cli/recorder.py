"""Keeps what pictures need and a flight file lacks: the plans, new goals, and who collided when."""

from typing import Any

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.envs import OUTCOMES
from amswarm_env.geometry.shapes import shapes_of
from amswarm_env.planners import Trajectories
from amswarm_env.rendering.frame import draw_frame
from amswarm_env.rendering.recording import TRAIL_SECONDS, Collision, NewGoal, Recording
from amswarm_env.rendering.window import Window

_PLAN_TIMES = np.linspace(0.2, 1.3, 12)  # s ahead; any more clutters a dense swarm


class Recorder:
    """Watches one episode of `env`, and shows it in `window` if there is one."""

    def __init__(self, env: Any, title: str, *, keep_plans: bool, window: Window | None) -> None:
        self._env, self._title, self._window = env, title, window
        self._keep_plans = keep_plans
        self._plan_times: list[float] = []
        self._plans: list[Floats] = []
        self._collisions: list[Collision] = []
        self._codes = np.zeros(env.scene.num_drones, dtype=np.int64)
        self._new_goals: list[NewGoal] = []
        self._goals: Floats = env.scene.goals
        self._trail: list[Floats] = [env.scene.starts]

    def after_step(self, policy: Any) -> None:
        """Note the step that `policy` has just flown."""
        env, core = self._env, self._env.core
        codes = core.scores.collisions[0].copy()
        begun = np.flatnonzero((codes != 0) & (codes != self._codes)).tolist()
        self._collisions += [Collision(env.time, i, str(OUTCOMES[codes[i]])) for i in begun]
        goals = env.goals
        moved = np.flatnonzero((goals != self._goals).any(axis=1)).tolist()
        self._new_goals += [NewGoal(env.time, i, goals[i].tolist()) for i in moved]
        self._codes, self._goals = codes, goals
        plans = getattr(policy, "plans", None) if self._keep_plans else None
        if isinstance(plans, Trajectories):
            self._plan_times.append(env.time - core.dt)
            self._plans.append(plans.position(_PLAN_TIMES)[0].astype(np.float32))
        if self._window:
            self._trail = [*self._trail[-round(TRAIL_SECONDS / core.dt) :], env.positions]
            self._window.show(self._live_frame())

    def recording(self, ending: str) -> Recording:
        """The finished episode, with `ending` added to its title."""
        flight = self._env.flight
        return Recording(
            scene=flight.scene,
            times=flight.times,
            positions=flight.positions,
            title=f"{self._title}: {ending}",
            plan_times=self._plan_times,
            plans=self._plans,
            collisions=self._collisions,
            new_goals=self._new_goals,
        )

    def _live_frame(self) -> Any:
        core = self._env.core
        return draw_frame(
            core.bounds[0],
            core.positions[0],
            core.goals[0],
            shapes_of(core.obstacles[0].copy()),
            drone_size=core.drone_sizes[0],
            trails=self._trail,
            plans=self._plans[-1] if self._plans else None,
            collided=core.scores.collided[0],
            time=self._env.time,
            title=self._title,
        )
