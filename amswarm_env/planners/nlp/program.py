"""Problem (1) with the barrier constraints (2), written down for CasADi.

The unknowns are `z` and a slack a conflict. The constraints come in groups of `K`: speed,
thrust, x, y, z, and then each conflict. Row `k` of a group is for sample `k`. Sample 0 is
fixed, so row 0 is idle, except that a conflict's is for the closest pass.
"""

import functools
from typing import Any

import numpy as np

from amswarm_env._compile.simd import WIDTH
from amswarm_env._types import Floats
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.planners.baseline import UNKNOWNS, import_solver, whitened_problem
from amswarm_env.planners.nlp.settings import NLPSettings

OWN_GROUPS = 5
"""The groups of constraints that come before the conflicts'."""


def parameter_sizes(horizon: int) -> tuple[int, int]:
    """How many parameters the drone has, and how many each conflict adds after them.

    The drone's are `optimum` and `coasting`. A conflict's are its `(3, K)` track, the `K`
    weights that interpolate its closest pass, that pass's share of the slack, its three
    inverse squared semi-axes and its `gamma`.
    """
    return UNKNOWNS + 9 * horizon, 4 * horizon + 5


def slack_shares(settings: NLPSettings) -> Floats:
    """`(K,)`: how much of a conflict's slack each sample gets."""
    return (np.arange(settings.horizon) / (settings.horizon - 1)) ** settings.slack_urgency


@functools.lru_cache(maxsize=128)
def build_solver(settings: NLPSettings, conflicts: int) -> Any:
    """A CasADi solver for this many conflicts."""
    ca, horizon = import_solver("casadi"), settings.horizon
    problems, cost_scale = whitened_problem(settings)
    basis = [ca.DM(problems["basis"][0, order, :, :horizon].T) for order in range(3)]
    unknowns = ca.MX.sym("x", UNKNOWNS + conflicts)
    own, each = parameter_sizes(horizon)
    parameters = ca.MX.sym("p", own + conflicts * each)
    z, slacks = ca.vertsplit(unknowns, [0, UNKNOWNS, unknowns.numel()])
    optimum, coasting, bodies = ca.vertsplit(parameters, [0, UNKNOWNS, own, parameters.numel()])
    position, velocity, acceleration = (
        start + rows @ ca.reshape(z, WIDTH, 3)
        for start, rows in zip(
            ca.horzsplit(ca.reshape(coasting, horizon, 9), 3), basis, strict=True
        )
    )
    thrust = acceleration / GRAVITY + ca.repmat(ca.DM([[0, 0, 1]]), horizon, 1)
    groups = [
        ca.sum2(velocity**2) / settings.max_speed**2,
        ca.sum2(thrust**2),
        ca.vec(position),
    ]
    for j in range(conflicts):
        body = bodies[j * each : (j + 1) * each]
        groups.append(_conflict(ca, position, body, slacks[j], slack_shares(settings)))
    cost = (ca.sumsqr(z - optimum) + ca.sumsqr(slacks)) / 2
    cost += settings.slack_weight / cost_scale * ca.sum1(slacks)
    program = {"x": unknowns, "p": parameters, "f": cost, "g": ca.vertcat(*groups)}
    options = {
        "expand": True,
        "calc_lam_p": False,
        "error_on_fail": False,
        "print_time": False,
        "show_eval_warnings": False,
    }
    if settings.solver == "ipopt":
        return ca.nlpsol("plan", "ipopt", program, options | _ipopt_options(settings))
    options["hess_lag"] = _convex_hessian(ca, settings, program, basis)
    return ca.nlpsol("plan", "sqpmethod", program, options | _sqp_options(settings))


def _conflict(ca: Any, position: Any, body: Any, slack: Any, shares: Floats) -> Any:
    """With `h = |Theta^-1 (p - xi)|^2 - 1`: the closest pass's, then the barriers (2)."""
    ends = np.cumsum([0, position.numel(), len(shares), 1, 3, 1]).tolist()
    track, weights, share, scales, gamma = ca.vertsplit(body, ends)
    offsets = position - ca.reshape(track, position.shape)
    passing, h = (weights.T @ offsets) ** 2 @ scales - 1, offsets**2 @ scales - 1
    barrier = h[1:] - (1 - gamma) * h[:-1]
    return ca.vertcat(passing + share * slack, barrier + ca.DM(shares[1:]) * slack)


def _convex_hessian(ca: Any, settings: NLPSettings, program: dict[str, Any], basis: Any) -> Any:
    """The Lagrangian's Hessian without its concave terms, so that every QP is convex.

    That leaves the cost's, and the curvature of the upper limits on speed and thrust.
    """
    cost_weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", program["g"].numel())
    axis, samples = cost_weight * ca.DM.eye(WIDTH), settings.horizon
    for group, rows in enumerate([basis[1] / settings.max_speed, basis[2] / GRAVITY]):
        weights = ca.fmax(multipliers[group * samples : (group + 1) * samples], 0)
        axis += 2 * rows.T @ (ca.repmat(weights, 1, WIDTH) * rows)
    hessian = ca.diagcat(axis, axis, axis, cost_weight * ca.DM.eye(program["x"].numel() - UNKNOWNS))
    inputs = [program["x"], program["p"], cost_weight, multipliers]
    return ca.Function("hessian", inputs, [hessian]).expand()


def _sqp_options(settings: NLPSettings) -> dict[str, Any]:
    return {
        "qpsol": "daqp",
        "qpsol_options": {"error_on_fail": False},
        "max_iter": settings.max_iterations,
        "max_iter_ls": 0,  # full steps, as in real-time MPC
        "tol_pr": settings.tolerance,
        "tol_du": settings.optimality_tolerance,
        "print_header": False,
        "print_iteration": False,
        "print_status": False,
    }


def _ipopt_options(settings: NLPSettings) -> dict[str, Any]:
    return {
        "ipopt.max_iter": settings.max_iterations,
        "ipopt.constr_viol_tol": settings.tolerance,
        "ipopt.tol": settings.optimality_tolerance,
        "ipopt.mu_strategy": "adaptive",
        "ipopt.option_file_name": "",  # or a stray ipopt.opt would change the results
        "ipopt.print_level": 0,
        "ipopt.sb": "yes",
    }
