"""Everything that the solver can work out before it sees a drone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from amswarm_env._compile.records import Records
from amswarm_env._compile.simd import WIDTH
from amswarm_env._types import Floats
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.planners.am.records import SAMPLES, Modes, Problem
from amswarm_env.planners.bernstein import basis
from amswarm_env.planners.settings import ProblemSettings, SolverSettings, axiswise_limits
from amswarm_env.scenes.rules import DRONE_ELLIPSOID

P = TypeVar("P", bound=Problem)


@dataclass(frozen=True, eq=False)
class Formulation:
    """The unknowns of a problem, and its weights."""

    free: Floats
    """`(degree + 1, size)`: the control points that each unknown moves."""
    target_weights: Floats
    """`(horizon,)`: how hard each sample is pulled towards its target."""
    row_weights: tuple[float, ...]
    """Of the position, velocity, acceleration and jerk constraints in the penalty."""


def paper_formulation(settings: ProblemSettings) -> Formulation:
    """All that the initial state leaves is free, and the goal cost counts the last samples."""
    weights = np.zeros(settings.horizon)
    weights[-settings.goal_samples :] = settings.goal_weight
    return Formulation(np.eye(settings.degree + 1)[:, 3:], weights, (1.0, 1.0, 1.0, 0.0))


def build_problem(
    kind: type[P], settings: ProblemSettings, form: Formulation
) -> tuple[Records[P], Floats]:
    """What any solver needs: one `Problem` record, and the cost's Hessian `Q` on one axis."""
    horizon, duration = settings.horizon, settings.duration
    times = np.minimum(np.arange(SAMPLES) * settings.sample_time, duration)
    live = (np.arange(SAMPLES) < horizon).astype(np.float64)
    # Jerk is sampled one step early, since the initial state does not fix it at time 0.
    grids = [times, times, times, np.maximum(times - settings.sample_time, 0.0)]
    rows = np.stack([basis(settings.degree, at, duration, order) for order, at in enumerate(grids)])
    fixed, free = _fixed_points(settings.degree, duration), form.free
    sampled = rows @ free
    size = free.shape[1]

    target_weights = np.pad(form.target_weights, (0, SAMPLES - horizon))
    smooth = basis(settings.degree, times[:horizon], duration, settings.smoothness_order)
    cost = settings.smoothness_weight * smooth.T @ smooth + (rows[0].T * target_weights) @ rows[0]

    problems = kind.zeros(1)
    problem: Any = problems[0]
    problem["basis"][:, :size] = sampled.transpose(0, 2, 1)
    problem["adjoint"][..., :size] = sampled * np.reshape(form.row_weights, (-1, 1, 1))
    problem["coasting"] = (rows @ fixed).transpose(0, 2, 1)
    problem["free_points"][:size, : settings.degree + 1] = free.T
    problem["fixed_points"][:, : settings.degree + 1] = fixed.T
    problem["state_cost"][:, :size] = fixed.T @ cost @ free
    problem["target_cost"][:, :size] = target_weights[:, None] * sampled[0]
    problem["fit"][:horizon, :size] = np.linalg.pinv(sampled[0, :horizon]).T
    problem["times"], problem["live"] = times, live
    problem["row_weights"] = form.row_weights
    _copy_scalars(problem, settings)
    return problems, free.T @ cost @ free


def _fixed_points(degree: int, duration: float) -> Floats:
    """Control points are `fixed @ (position, velocity, acceleration) + free @ z`."""
    fixed = np.zeros((degree + 1, 3))
    fixed[:, 0] = 1.0
    fixed[1:3, 1] = np.array([1.0, 2.0]) * duration / degree
    fixed[2, 2] = duration**2 / (degree * (degree - 1))
    return fixed


def build_modes(problem: Records[Problem], cost: Floats, counts: Sequence[int]) -> Records[Modes]:
    """Solve `cost v = mu A'A v` for each of `counts` conflicts, after which step S1 is a division
    for any `rho`."""
    sampled = problem["basis"][0, :, : len(cost), : problem["last"][0] + 1]
    grams = [w * rows @ rows.T for w, rows in zip(problem["row_weights"][0], sampled, strict=True)]
    # The room's lower and upper bounds add two more copies of the position rows.
    penalties = np.multiply.outer(np.add(counts, 2), grams[0]) + sum(grams[1:])
    whiten = np.linalg.inv(np.linalg.cholesky(penalties))
    values, rotation = np.linalg.eigh(whiten @ cost @ whiten.transpose(0, 2, 1))
    vectors = whiten.transpose(0, 2, 1) @ rotation
    size = len(cost)
    modes = Modes.zeros(len(penalties))
    modes["project"][:, :size, :size] = vectors
    modes["expand"][:, :size, :size] = vectors.transpose(0, 2, 1)
    modes["reduce"][:, :size, :size] = penalties @ vectors
    modes["cost"] = 1.0
    modes["cost"][:, :size] = values
    return modes


def _copy_scalars(problem: Any, settings: ProblemSettings) -> None:
    names = ["duration", "max_speed", "conflict_margin", "obstacle_margin"]
    if isinstance(settings, SolverSettings):
        names += ["max_iterations", "tolerance", "penalty", "penalty_growth", "max_penalty"]
    for name in names:
        problem[name] = getattr(settings, name)
    problem["multiplier_step"] = 1.0
    problem["last"] = settings.horizon - 1
    problem["blocks"] = -(-(settings.horizon - 1) // WIDTH)
    problem["min_thrust"] = settings.min_thrust * GRAVITY
    problem["max_thrust"] = settings.max_thrust * GRAVITY
    limits = axiswise_limits(settings)
    problem["axis_speed"], problem["axis_acceleration"], problem["axis_fall"] = limits
    problem["margin_xy"], _, problem["margin_z"] = np.subtract(settings.ellipsoid, DRONE_ELLIPSOID)
    problem["drone_gamma"] = settings.gamma
    own_gamma = settings.obstacle_gamma
    problem["cylinder_gamma"] = settings.gamma if own_gamma is None else own_gamma
