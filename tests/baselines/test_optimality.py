"""Each baseline against SciPy's SLSQP, on the problem written afresh in control points."""

import numpy as np
import pytest
from scipy.interpolate import BPoly
from scipy.optimize import minimize

from amswarm_env.planners.nlp import NLPPlanner, NLPSettings
from amswarm_env.planners.scp import SCPPlanner, SCPSettings

ROOM = np.array([[-2, -2, 0.2], [2, 2, 2.2]])
GOAL, RADIUS = np.array([1.9, 0.3, 2.5]), 0.13 + 0.065 + 0.04
CYLINDER = np.array([0, 0.05, 0, 0.02, 0.13])
TIMES = 0.1 * np.arange(30)
W = [BPoly(np.eye(11)[:, None], [0, TIMES[-1]])(TIMES, order) for order in range(3)]


def second_plan(planner):
    """The first plan's samples one step on, and the second plan's `(11, 3)` control points."""
    problem = {"goals": [GOAL], "bounds": ROOM, "obstacles": [CYLINDER]}
    first = planner.plan([[-1.8, -0.3, 0.5]], **problem).trajectories
    second = planner.plan(first.position(0.1), **problem)
    assert second.trajectories.age == 0
    return first.position(TIMES + 0.1)[0], second.trajectories.control_points[0].T, second


def offsets(track):
    """From the moving cylinder, in radii."""
    return (track[:, :2] - CYLINDER[:2] - TIMES[:, None] * CYLINDER[2:4]) / RADIUS


def cost(points):
    misses = W[0][-5:] @ points - GOAL
    return (7000 * np.sum(misses**2) + 100 * np.sum((W[2] @ points) ** 2)) / 2


def best(points, constraints, slacks=0, slack_cost=lambda s: 0):
    """The optimum from a start beside `points`, with the same initial state."""

    def split(x):
        return np.vstack([points[:3], x[:24].reshape(8, 3)]), x[24:]

    def inside(x):
        track = W[0][1:] @ split(x)[0]
        parts = [track - ROOM[0], ROOM[1] - track, x[24:], *constraints(*split(x))]
        return np.concatenate([np.ravel(part) for part in parts])

    result = minimize(
        lambda x: 1e-4 * (cost(split(x)[0]) + slack_cost(x[24:])),
        np.append(points[3:] - 0.05, np.zeros(slacks)),
        method="SLSQP",
        constraints={"type": "ineq", "fun": inside},
        options={"maxiter": 500, "ftol": 1e-10},
    )
    assert result.success
    return split(result.x)


@pytest.mark.parametrize(("gamma", "weight"), [(1, 1e6), (1, 30), (0.5, 1000)])
def test_scp_solves_the_whole_qp(gamma, weight):
    settings = SCPSettings(
        gamma=gamma, slack_weight=weight, linearisations=1, between_samples=False
    )
    before, points, plan = second_plan(SCPPlanner(settings))
    normals = offsets(before + np.array([0.6e-3, 0.8e-3, 0]))  # the symmetry-breaking shift
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    top = max(np.roots([3, 2 * 9.8, 9.8**2 - (1.5 * 9.8) ** 2]))

    def constraints(points, slacks):
        d = np.sum(normals * offsets(W[0] @ points), axis=1)
        v, a = W[1][1:] @ points, W[2][1:] @ points
        boxes = 1.73 / 3**0.5 - v, 1.73 / 3**0.5 + v, top - a, a + np.array([top, top, 0.7 * 9.8])
        return *boxes, d[1:] - 1 - (1 - gamma) * (d[:-1] - 1) + slacks

    prices = weight * (29 / np.arange(1, 30)) ** 3
    scales = 1e4 / np.maximum(prices, 1e4)  # SLSQP cannot cope with prices so far apart
    expected, slacks = best(
        points,
        lambda points, s: constraints(points, s * scales),
        29,
        lambda s: prices @ (s * scales) + 25 * np.sum((s * scales) ** 2),
    )
    assert np.abs(W[0] @ (points - expected)).max() < 2e-3
    assert plan.converged[0] == ((slacks * scales).max() < 1e-4)


@pytest.mark.parametrize(("solver", "gamma"), [("sqp", 1), ("sqp", 0.3), ("ipopt", 0.3)])
def test_nlp_finds_a_local_optimum(solver, gamma):
    limits = {"max_speed": 1.6, "max_thrust": 1.2, "max_iterations": 200, "between_samples": False}
    settings = NLPSettings(solver=solver, gamma=gamma, optimality_tolerance=1e-6, **limits)
    _, points, plan = second_plan(NLPPlanner(settings))

    def constraints(points, _):
        h = np.sum(offsets(W[0] @ points + [0.6e-3, 0.8e-3, 0]) ** 2, axis=1) - 1
        speed = np.sum((W[1][1:] @ points) ** 2, axis=1)
        thrust = np.sum((W[2][1:] @ points / 9.8 + [0, 0, 1]) ** 2, axis=1)
        return 1.6**2 - speed, 1.2**2 - thrust, thrust - 0.3**2, h[1:] - (1 - gamma) * h[:-1]

    assert plan.converged[0]
    assert np.abs(W[0] @ (points - best(points, constraints)[0])).max() < 2e-3
    speed, thrust, _, barrier = (values.min() for values in constraints(points, None))
    assert [speed, thrust, barrier] == pytest.approx([0, 0, 0], abs=3e-3)  # all three bind
