"""The expert's three styles of problem, and its rules, worked out from its settings."""

import dataclasses

import numpy as np

from amswarm_env.planners.am.matrices import Variant, build_tables
from amswarm_env.planners.am.records import Record
from amswarm_env.planners.expert.check import CHECKED_SHARE
from amswarm_env.planners.expert.records import RULES
from amswarm_env.planners.expert.settings import ExpertSettings
from amswarm_env.scenes.rules import DRONE_ELLIPSOID

_LIMIT_SHARE = 0.96
"""The solver aims this far inside the kinematic limits, which the check then insists on."""


def build_styles(settings: ExpertSettings) -> tuple[Record, Record]:
    """`PROBLEM` and `MODES` records, indexed by `CRUISE`, `FIRM` and `EVADE`."""
    cruise = dataclasses.replace(
        settings,
        max_speed=max(_LIMIT_SHARE * settings.max_speed, 0.05),
        min_thrust=min(1 + _LIMIT_SHARE * (settings.min_thrust - 1), 0.95),
        max_thrust=max(1 + _LIMIT_SHARE * (settings.max_thrust - 1), 1.05),
    )
    strict = Variant(
        ends_at_rest=True,
        swept=True,
        path_weight=settings.path_weight,
        # Derivative rows are far larger than position rows, and few conflicts act on one sample
        # at a time. Weighting them as the paper does would only shorten every step.
        row_weights=(1.0, 0.1, 5e-3, 1e-3),
        damping=1,
        max_acceleration=_LIMIT_SHARE * settings.max_acceleration,
        # These keep the PID within what the environment grants from rest.
        launch_share=0.55,
        max_fall=0.52 * settings.max_acceleration,
        max_jerk=_LIMIT_SHARE * settings.max_jerk,
        slack=1 / _LIMIT_SHARE - 1,
    )
    # Replanning from measured states is a feedback loop, which a smooth plan leaves too soft.
    firm = dataclasses.replace(
        cruise, smoothness_weight=max(settings.smoothness_weight / 100, 1e-6)
    )
    evade = dataclasses.replace(
        cruise,
        goal_weight=100.0,
        smoothness_order=4,
        smoothness_weight=1e-3,
        max_thrust=max(cruise.max_thrust, 1.75),
        penalty=300.0,
        penalty_growth=1.3,
        max_penalty=3e5,
        max_iterations=40,
    )
    # Without multipliers the solver is a penalty method, which settles on a compromise
    # when the constraints cannot all be met.
    lenient = dataclasses.replace(
        strict,
        path_weight=100.0,
        max_acceleration=max(strict.max_acceleration, 7.0),
        max_jerk=max(strict.max_jerk, 30.0),
        max_fall=max(strict.max_fall, 2.5),
        multiplier_step=0.0,
        guess_weight=0.15,
        slack=0.25,
    )
    styles = [
        build_tables(cruise, strict),
        build_tables(firm, strict),
        build_tables(evade, lenient),
    ]
    problems, modes = zip(*styles, strict=True)
    # Left to itself, NumPy would join records into a packed type.
    return np.concatenate(problems, dtype=problems[0].dtype), np.concatenate(
        modes, dtype=modes[0].dtype
    )


def build_rules(settings: ExpertSettings, step: float) -> Record:
    """One `RULES` record."""
    rules = np.zeros(1, RULES)
    rules["step"], rules["sample_time"] = step, settings.sample_time
    # Targets at the limit itself would keep it active, and the solver busy, on every long leg.
    rules["cruise"] = 0.9 * _LIMIT_SHARE * settings.max_speed
    # The rest of the acceleration is for turning and dodging.
    rules["acceleration"] = 0.5 * settings.max_acceleration
    rules["caution"] = settings.caution
    give = (1 - CHECKED_SHARE) * np.subtract(settings.ellipsoid, DRONE_ELLIPSOID)
    rules["give_xy"], _, rules["give_z"] = give
    rules["give_cylinder"] = (1 - CHECKED_SHARE) * settings.obstacle_margin
    return rules
