"""The keywords of `make_policy`, spelled out for editors and type checkers.

The planners' settings classes have their defaults and meanings. A test holds the lists together.
"""

from collections.abc import Iterable
from typing import TypedDict

from numpy.typing import ArrayLike

from amswarm_env._io.files import PathLike


class _PlannerKeywords(TypedDict, total=False):
    others: Iterable[int | str]
    drift: float

    horizon: int
    sample_time: float
    degree: int
    goal_weight: float
    goal_samples: int
    smoothness_weight: float
    smoothness_order: int
    max_speed: float
    min_thrust: float
    max_thrust: float
    ellipsoid: ArrayLike
    obstacle_margin: float
    conflict_margin: float
    gamma: float
    obstacle_gamma: float | None


class _SolverKeywords(_PlannerKeywords, total=False):
    max_iterations: int
    tolerance: float
    penalty: float
    penalty_growth: float
    max_penalty: float


class ExpertKeywords(_SolverKeywords, total=False):
    path_weight: float
    max_acceleration: float
    launch_acceleration: float
    max_jerk: float
    evade_acceleration: float
    caution: float


class AMKeywords(_SolverKeywords, total=False):
    axiswise: bool


class SCPKeywords(_PlannerKeywords, total=False):
    between_samples: bool
    on_demand: bool
    trigger_depth: float
    slack_weight: float
    slack_urgency: float
    slack_square_weight: float
    linearisations: int


class NLPKeywords(_PlannerKeywords, total=False):
    between_samples: bool
    solver: str
    max_iterations: int
    tolerance: float
    optimality_tolerance: float
    slack_weight: float
    slack_urgency: float


class LearnedKeywords(TypedDict, total=False):
    weights: PathLike | None


class PolicyKeywords(
    ExpertKeywords, AMKeywords, SCPKeywords, NLPKeywords, LearnedKeywords, total=False
):
    """Those of every policy, for a name that is known only at run time."""

    speed: float
