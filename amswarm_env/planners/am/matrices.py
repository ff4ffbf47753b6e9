"""Everything that the solver can work out before it sees a drone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from amswarm_env._compile.simd import WIDTH
from amswarm_env._types import Floats
from amswarm_env.physics.crazyflie import GRAVITY
from amswarm_env.planners.am.records import MODES, PROBLEM, SAMPLES, Record
from amswarm_env.planners.bernstein import basis
from amswarm_env.planners.settings import ProblemSettings, SolverSettings, axiswise_limits
from amswarm_env.scenes.rules import DRONE_RADIUS

MAX_COUNTED_CONFLICTS = 127
"""Further conflicts are still enforced; they only stop adding to the linear system's damping."""


@dataclass(frozen=True, kw_only=True)
class Variant:
    """Where a planner departs from the paper's problem."""

    ends_at_rest: bool = False
    swept: bool = False
    axiswise: bool = False
    path_weight: float = 0.0
    """Pulls every sample towards its target, not only the last `kappa`."""
    row_weights: tuple[float, ...] = (1.0, 1.0, 1.0, 0.0)
    """Of the position, velocity, acceleration and jerk constraints in the penalty."""
    damping: int | None = None
    """Count this many conflicts in the linear system, however many there are."""
    max_acceleration: float = np.inf
    launch_share: float = 1.0
    """Of `max_acceleration`, for a slow drone."""
    max_fall: float = np.inf
    max_jerk: float = np.inf
    multiplier_step: float = 1.0
    guess_weight: float = 1.0
    slack: float = 0.0


def build_tables(settings: SolverSettings, variant: Variant) -> tuple[Any, Any]:
    """One `PROBLEM` record, and a `MODES` record for each number of conflicts."""
    problems, cost = build_problem(settings, variant)
    for name in ("max_iterations", "tolerance", "penalty", "penalty_growth", "max_penalty"):
        problems[name] = getattr(settings, name)
    sampled = problems["basis"][0, :, : len(cost), : settings.horizon]
    grams = [w * block @ block.T for w, block in zip(variant.row_weights, sampled, strict=True)]
    counts = np.arange(MAX_COUNTED_CONFLICTS + 1) if variant.damping is None else [variant.damping]
    # The room's lower and upper bounds add two more copies of the position rows.
    penalties = np.multiply.outer(np.add(counts, 2), grams[0]) + sum(grams[1:])
    return problems, _diagonalise(cost, penalties)


def build_problem(settings: ProblemSettings, variant: Variant) -> tuple[Any, Floats]:
    """What any solver needs: one `PROBLEM` record, and the cost's Hessian `Q` on one axis."""
    horizon, duration = settings.horizon, settings.duration
    times = np.minimum(np.arange(SAMPLES) * settings.sample_time, duration)
    live = (np.arange(SAMPLES) < horizon).astype(np.float64)
    # Jerk is sampled one step early, since the initial state does not fix it at time 0.
    grids = [times, times, times, np.maximum(times - settings.sample_time, 0.0)]
    rows = np.stack([basis(settings.degree, at, duration, order) for order, at in enumerate(grids)])
    fixed, free = _parameterise(settings.degree, duration, variant.ends_at_rest)
    sampled = rows @ free
    size = free.shape[1]

    target_weights = variant.path_weight * live
    target_weights[horizon - settings.goal_samples : horizon] += settings.goal_weight
    smooth = basis(settings.degree, times[:horizon], duration, settings.smoothness_order)
    cost = settings.smoothness_weight * smooth.T @ smooth + (rows[0].T * target_weights) @ rows[0]

    problems = np.zeros(1, PROBLEM)
    problem = problems[0]
    problem["basis"][:, :size] = sampled.transpose(0, 2, 1)
    problem["adjoint"][..., :size] = sampled * np.reshape(variant.row_weights, (-1, 1, 1))
    problem["coasting"] = (rows @ fixed).transpose(0, 2, 1)
    problem["free_points"][:size, : settings.degree + 1] = free.T
    problem["fixed_points"][:, : settings.degree + 1] = fixed.T
    problem["state_cost"][:, :size] = fixed.T @ cost @ free
    problem["target_cost"][:, :size] = target_weights[:, None] * sampled[0]
    problem["fit"][:horizon, :size] = np.linalg.pinv(sampled[0, :horizon]).T
    problem["times"], problem["live"] = times, live
    _copy_scalars(problem, settings, variant)
    return problems, free.T @ cost @ free


def _parameterise(degree: int, duration: float, ends_at_rest: bool) -> tuple[Floats, Floats]:
    """Control points as `fixed @ (position, velocity, acceleration) + free @ z`."""
    fixed = np.zeros((degree + 1, 3))
    fixed[:, 0] = 1.0
    fixed[1:3, 1] = np.array([1.0, 2.0]) * duration / degree
    fixed[2, 2] = duration**2 / (degree * (degree - 1))
    free = np.eye(degree + 1)[:, 3:]
    if ends_at_rest:  # three equal control points: no velocity and no acceleration
        free = np.column_stack([free[:, :-3], free[:, -3:].sum(axis=1)])
    return fixed, free


def _diagonalise(cost: Floats, penalties: Floats) -> Any:
    """Solve `cost v = mu penalty v`, after which step S1 is a division for any `rho`."""
    whiten = np.linalg.inv(np.linalg.cholesky(penalties))
    values, rotation = np.linalg.eigh(whiten @ cost @ whiten.transpose(0, 2, 1))
    vectors = whiten.transpose(0, 2, 1) @ rotation
    size = len(cost)
    modes = np.zeros(len(penalties), MODES)
    modes["project"][:, :size, :size] = vectors
    modes["expand"][:, :size, :size] = vectors.transpose(0, 2, 1)
    modes["reduce"][:, :size, :size] = penalties @ vectors
    modes["cost"] = 1.0
    modes["cost"][:, :size] = values
    return modes


def _copy_scalars(problem: Record, settings: ProblemSettings, variant: Variant) -> None:
    for name in ("duration", "max_speed", "conflict_margin"):
        problem[name] = getattr(settings, name)
    for name in (
        "swept",
        "axiswise",
        "row_weights",
        "max_acceleration",
        "launch_share",
        "max_fall",
        "max_jerk",
        "multiplier_step",
        "guess_weight",
        "slack",
    ):
        problem[name] = getattr(variant, name)
    problem["last"] = settings.horizon - 1
    problem["blocks"] = -(-(settings.horizon - 1) // WIDTH)
    problem["min_thrust"] = settings.min_thrust * GRAVITY
    problem["max_thrust"] = settings.max_thrust * GRAVITY
    limits = axiswise_limits(settings)
    problem["axis_speed"], problem["axis_acceleration"], problem["axis_fall"] = limits
    problem["drone_xy"], _, problem["drone_z"] = settings.ellipsoid
    problem["cylinder_margin"] = DRONE_RADIUS + settings.obstacle_margin
    problem["drone_gamma"] = settings.gamma
    own_gamma = settings.obstacle_gamma
    problem["cylinder_gamma"] = settings.gamma if own_gamma is None else own_gamma
