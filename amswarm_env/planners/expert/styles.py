"""The expert's three styles of problem, and its tuning, worked out from its settings."""

import dataclasses

import numpy as np

from amswarm_env._compile.records import Records
from amswarm_env.planners.am.matrices import (
    Formulation,
    build_modes,
    build_problem,
    paper_formulation,
)
from amswarm_env.planners.am.records import Modes
from amswarm_env.planners.expert.check import CHECKED_SHARE
from amswarm_env.planners.expert.records import CRUISE, EVADE, FIRM, ExpertProblem, Tuning
from amswarm_env.planners.expert.review import PROGRESS
from amswarm_env.planners.expert.settings import ExpertSettings
from amswarm_env.scenes.rules import DRONE_ELLIPSOID

_LIMIT_SHARE = 0.96
"""The solver aims this far inside the kinematic limits, which the check then insists on."""

_MOST_FALL = 2.1
"""In m/s^2. The motors steer by differences in thrust, so a drone must keep most of its own."""

# Derivative rows are far larger than position rows, and few conflicts act on one sample at a
# time. Weighting and counting them as the paper does would only shorten every step.
_ROW_WEIGHTS = (1.0, 0.1, 5e-3, 1e-3)
_COUNTED_CONFLICTS = [1]


def build_styles(settings: ExpertSettings) -> tuple[Records[ExpertProblem], Records[Modes]]:
    """A problem and its modes for each of `CRUISE`, `FIRM` and `EVADE`."""
    cruise = dataclasses.replace(
        settings,
        max_speed=max(_LIMIT_SHARE * settings.max_speed, 0.05),
        min_thrust=min(1 + _LIMIT_SHARE * (settings.min_thrust - 1), 0.95),
        max_thrust=max(1 + _LIMIT_SHARE * (settings.max_thrust - 1), 1.05),
    )
    # Replanning from measured states is a feedback loop, which a smooth plan leaves too soft.
    firm = dataclasses.replace(
        cruise, smoothness_weight=max(settings.smoothness_weight / 100, 1e-6)
    )
    vigour = settings.evade_acceleration / ExpertSettings.evade_acceleration
    evade = dataclasses.replace(
        cruise,
        goal_weight=100.0,
        path_weight=100.0,
        smoothness_order=4,
        smoothness_weight=1e-3,
        max_thrust=max(cruise.max_thrust, 1 + 0.75 * vigour),
        penalty=300.0,
        penalty_growth=1.3,
        max_penalty=3e5,
        max_iterations=40,
    )
    strict = {
        "max_acceleration": _LIMIT_SHARE * settings.max_acceleration,
        "launch_share": _launch(settings) / (_LIMIT_SHARE * settings.max_acceleration),
        "max_fall": min(_launch(settings), _MOST_FALL),
        "max_jerk": _LIMIT_SHARE * settings.max_jerk,
        "guess_weight": 1.0,
        "slack": 1 / _LIMIT_SHARE - 1,
    }
    lenient = strict | {
        "max_acceleration": max(strict["max_acceleration"], settings.evade_acceleration),
        "max_jerk": max(strict["max_jerk"], 30.0 * vigour),
        "max_fall": max(strict["max_fall"], 2.5),
        # Without multipliers the solver is a penalty method, which settles on a compromise
        # when the constraints cannot all be met.
        "multiplier_step": 0.0,
        "guess_weight": 0.15,
        "slack": 0.25,
    }
    styles = {CRUISE: (cruise, strict), FIRM: (firm, strict), EVADE: (evade, lenient)}
    problems, modes = ExpertProblem.zeros(len(styles)), Modes.zeros(len(styles))
    for style, (own, limits) in styles.items():
        problem, cost = build_problem(ExpertProblem, own, _formulation(own))
        for name, value in limits.items():
            problem[name] = value
        problems[style], modes[style] = (
            problem[0],
            build_modes(problem, cost, _COUNTED_CONFLICTS)[0],
        )
    return problems, modes


def _launch(settings: ExpertSettings) -> float:
    """The most acceleration to plan from rest. The tracker needs the remainder."""
    return min(0.7 * settings.launch_acceleration, _LIMIT_SHARE * settings.max_acceleration)


def _formulation(settings: ExpertSettings) -> Formulation:
    """Plans end at rest, on three equal control points, and every sample is pulled to the route."""
    paper = paper_formulation(settings)
    free = np.column_stack([paper.free[:, :-3], paper.free[:, -3:].sum(axis=1)])
    return Formulation(free, paper.target_weights + settings.path_weight, _ROW_WEIGHTS)


def build_tuning(settings: ExpertSettings, step: float) -> Records[Tuning]:
    """One `Tuning` record."""
    tuning = Tuning.zeros(1)
    tuning["step"], tuning["sample_time"] = step, settings.sample_time
    # Targets at the limit itself would keep it active, and the solver busy, on every long leg.
    tuning["cruise"] = cruise = 0.9 * _LIMIT_SHARE * settings.max_speed
    # The rest of the acceleration is for turning and dodging.
    tuning["acceleration"] = rate = min(0.7 * settings.max_acceleration, 0.95 * _launch(settings))
    tuning["stall_time"] = max(1.0, 2.5 * PROGRESS / cruise, 2 * (2 * PROGRESS / rate) ** 0.5)
    tuning["caution"] = settings.caution
    give = (1 - CHECKED_SHARE) * np.subtract(settings.ellipsoid, DRONE_ELLIPSOID)
    tuning["give_xy"], _, tuning["give_z"] = give
    tuning["give_obstacle"] = (1 - CHECKED_SHARE) * settings.obstacle_margin
    return tuning
