"""The settings of the NLP baseline."""

from dataclasses import dataclass

from amswarm_env._io.checks import choice, integer, number
from amswarm_env.planners.baseline import BaselineSettings


@dataclass(frozen=True, kw_only=True)
class NLPSettings(BaselineSettings):
    """Settings of `NLPPlanner`."""

    solver: str = "sqp"
    """CasADi's SQP method on DAQP, or "ipopt"."""
    max_iterations: int = 100
    tolerance: float = 1e-3
    """By which a constraint may be broken. Speed, thrust and distance count as squared ratios."""
    optimality_tolerance: float = 1e-2
    """On the Lagrangian's gradient: roughly, metres between the plan and the best one."""
    slack_weight: float = 30_000.0
    """Each conflict has one slack `s`, which costs this times `s`."""
    slack_urgency: float = 1.0
    """At sample `k` the slack counts `(k / (K - 1)) ** slack_urgency` times."""

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("solver", self.solver, ("sqp", "ipopt"))
        self._require(integer, "max_iterations", 1, 10_000)
        self._require(number, "tolerance", 1e-6, 1)
        self._require(number, "optimality_tolerance", 1e-9, 1)
        self._require(number, "slack_weight", 0, 1e9)
        self._require(number, "slack_urgency", 0, 5)
