"""Distributed model predictive control with linearised collision constraints."""

from dataclasses import dataclass

import numpy as np

from amswarm_env._io.checks import flag, integer, number
from amswarm_env._types import Floats
from amswarm_env.planners.am.records import SAMPLES
from amswarm_env.planners.baseline import (
    UNKNOWNS,
    BaselinePlanner,
    BaselineSettings,
    Status,
    import_solver,
)
from amswarm_env.planners.scp.rows import Options, Rows, linearise, review
from amswarm_env.planners.settings import settings_of
from amswarm_env.scenes.rules import DRONE_RADIUS

_IDENTITY = np.eye(UNKNOWNS)
_BOXES = 9  # three derivatives on three axes


@dataclass(frozen=True, kw_only=True)
class SCPSettings(BaselineSettings):
    """Settings of `SCPPlanner`."""

    on_demand: bool = False
    """Avoid only the first predicted collision, in place of those of the whole horizon."""
    trigger_depth: float = 0.02
    """On demand, a plan collides where it is this many metres inside the distance to keep.

    At 0, a plan that grazes a body early on hides a real collision further on.
    """
    slack_weight: float = 1000.0
    """Breaking a collision constraint by `s` semi-axes at the last sample costs this times `s`."""
    slack_urgency: float = 3.0
    """At sample `k` that cost is `((K - 1) / k) ** slack_urgency` times as high."""
    slack_square_weight: float = 50.0
    """Every slack also costs this times `s^2 / 2`."""
    linearisations: int = 4
    """The most QPs a step. A plan that needed slack is linearised about and solved again."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(flag, "on_demand")
        deepest = 0.9 * min(*self.ellipsoid, DRONE_RADIUS) if self.on_demand else 10
        self._require(number, "trigger_depth", 0, deepest)
        self._require(number, "slack_weight", 0, 1e9)
        self._require(number, "slack_urgency", 0, 5)
        self._require(number, "slack_square_weight", 1e-3, 1e9)
        self._require(integer, "linearisations", 1, 100)


class SCPPlanner(BaselinePlanner):
    """The paper's baselines "SCP (Continuous)" and "SCP (On-demand)", solved by DAQP.

    Velocity and acceleration are bounded axis by axis. Each body to avoid becomes a soft
    half-space at a sample, found from the previous plan, which leaves a QP.

    The defaults improve on the paper's setup: slack is priced differently, a step may solve
    several QPs, and continuous SCP has a constraint between samples (`between_samples`).
    """

    _near = 0.05
    """Constraints that a plan clears by less go to the solver. It affects only the speed."""

    def __init__(self, settings: SCPSettings | None = None, *, step: float = 0.1) -> None:
        import_solver("daqp")
        self.settings = settings_of(SCPSettings, settings)
        super().__init__(self.settings, step)

    def _make_room(self, worlds: int, drones: int, obstacles: int) -> None:
        super()._make_room(worlds, drones, obstacles)
        settings, options = self.settings, Options.zeros(1)
        urgency = ((settings.horizon - 1) / np.arange(SAMPLES).clip(1)) ** settings.slack_urgency
        options["prices"] = urgency * settings.slack_weight / self._cost_scale
        for name in ("on_demand", "trigger_depth", "between_samples"):
            options[name] = getattr(settings, name)
        options["near"] = self._near
        self._rows = Rows.empty((_BOXES + drones + obstacles) * settings.horizon, options)
        self._softness = np.full_like(
            self._rows.lower, self._cost_scale / settings.slack_square_weight
        )

    def _solve(self, conflicts: int) -> tuple[Status, int]:
        status, iterations = self._solve_linearised()
        for _ in range(self.settings.linearisations - 1):
            if status is not Status.RELAXED:
                break
            status, more = self._solve_linearised()
            iterations += more
        return status, iterations

    def _solve_linearised(self) -> tuple[Status, int]:
        problem, work, rows, tracks = self._problem, self._work, tuple(self._rows), self._tracks
        gradient, iterations = -work["pull"].ravel(), 0
        count = linearise(problem, work, tracks.bodies, tracks.conflicts, rows)
        while count:
            answer, spent = self._solve_qp(gradient, count)
            iterations += spent
            if answer is None:
                return Status.FAILED, iterations
            count = review(problem, work, rows, answer)
        return Status.RELAXED if self._rows.progress["relaxed"][0] else Status.SOLVED, iterations

    def _solve_qp(self, gradient: Floats, count: int) -> tuple[Floats | None, int]:
        """Minimise `|z|^2 / 2 + gradient . z` and the slacks' cost over the first `count` rows."""
        from daqp import Model

        matrix, lower, upper, kinds, prices, *_ = self._rows
        model = Model()
        code, _ = model.setup(
            _IDENTITY, gradient, matrix[:count], upper[:count], lower[:count], kinds[:count]
        )
        if code < 0:
            return None, 0
        # Unlike DAQP's settings, these weights are in the units of the rows as given.
        model.soft_weights(rho_l=self._softness[:count], w_l=prices[:count])
        answer, _, code, report = model.solve()
        return answer if code > 0 else None, report["iterations"]
