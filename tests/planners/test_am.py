import pickle

import numpy as np
import pytest
from algorithm_one import bernstein, plan_swarm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from amswarm_env import InputError
from amswarm_env.planners import AMPlanner, AMSettings, ExpertPlanner, ExpertSettings
from amswarm_env.scenes import level, volume

ROOM = np.array([[-2, -2, 0.2], [2, 2, 2.2]])
COLLISION = np.array([0.13, 0.13, 0.40])


def fly(planner, starts, goals, obstacles=None, steps=100):
    """Positions (steps, drones, 3) of drones that follow their plans exactly."""
    path, obstacles = [np.array(starts, float)], np.array(obstacles or np.zeros((0, 5)), float)
    for _ in range(steps):
        plan = planner.plan(path[-1], goals, bounds=ROOM, obstacles=obstacles)
        path.append(plan.trajectories.position(0.1))
        obstacles[:, :2] += 0.1 * obstacles[:, 2:4]
    return np.array(path)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"axiswise": True},
        {"gamma": 0.9},
        {"gamma": 1.0, "obstacle_gamma": 0.6},
        {"smoothness_order": 3, "smoothness_weight": 10, "max_speed": 1.0},
        {"smoothness_order": 4, "smoothness_weight": 20, "goal_samples": 15},
        {"smoothness_weight": 1, "goal_samples": 25, "max_thrust": 1.1, "min_thrust": 0.8},
        {"degree": 7, "horizon": 17, "sample_time": 0.2},
    ],
    ids=str,
)
def test_compiled_solver_follows_the_numpy_statement(changes):
    s, scene = AMSettings(max_iterations=45, **changes), volume(6, 10, seed=3)
    obstacles = scene.obstacle_states(0.0)
    obstacles[0, 2:4] = 0.3, -0.2
    planner, times = AMPlanner(s), np.arange(s.horizon) * s.sample_time
    states = np.stack([scene.starts, np.zeros((6, 3)), np.zeros((6, 3))], axis=1)
    tracks, most = np.repeat(scene.starts[:, None], s.horizon, axis=1), 0
    for _ in range(4):
        points, iterations = plan_swarm(s, states, scene.goals, ROOM, obstacles, tracks)
        plan = planner.plan(states[:, 0], scene.goals, bounds=ROOM, obstacles=obstacles)
        new = plan.trajectories
        assert plan.iterations.tolist() == iterations
        np.testing.assert_allclose(new.control_points, points, atol=1e-5)
        states = np.stack([new.position(0.1), new.velocity(0.1), new.acceleration(0.1)], axis=1)
        tracks, most = new.position(times + 0.1), max(most, *iterations)
    assert most > 15  # constraints were at work


@pytest.mark.parametrize(
    ("goal", "cylinder", "max_speed"),
    [
        ((0, 1, 1.5), (1.8, -1.8), 1.73),
        ((1.5, 0, 1), (0, 0.1), 1.73),
        ((1.5, 1, 2), (1.8, -1.8), 1),
    ],
    ids=["free", "cylinder", "speed"],
)
def test_cost_is_near_a_general_solvers(goal, cylinder, max_speed):
    s = AMSettings(max_speed=max_speed, conflict_margin=10, tolerance=1e-3)
    start, times = np.array([-1.5, 0, 1]), np.arange(30) * 0.1
    W, V, A = (bernstein(s, times, order) for order in range(3))

    def points(free):
        return np.r_[np.tile(start, (3, 1)), free.reshape(8, 3)]

    def cost(c):
        return 7000 * np.sum((W[-5:] @ c - goal) ** 2) + 100 * np.sum((A @ c) ** 2)

    def slack(c):
        p, thrust = W @ c, np.linalg.norm(A @ c + [0, 0, 9.8], axis=1) / 9.8
        clear = np.linalg.norm(p[:, :2] - cylinder, axis=1) - 0.235
        speed = max_speed**2 - np.sum((V @ c) ** 2, axis=1)
        return np.r_[clear, speed, thrust - 0.3, 1.5 - thrust, *(p - ROOM[0]), *(ROOM[1] - p)]

    best = minimize(
        lambda free: cost(points(free)) / 1e4,
        (np.linspace(start, goal, 8) - [0, 0.4, 0]).ravel(),
        constraints={"type": "ineq", "fun": lambda free: slack(points(free))},
        options={"maxiter": 500, "ftol": 1e-10},
    )
    plan = AMPlanner(s).plan([start], [goal], bounds=ROOM, obstacles=[[*cylinder, 0, 0, 0.13]])
    ours = plan.trajectories.control_points[0].T
    assert best.success and plan.converged.all()
    assert slack(ours).min() > -3e-3
    # AM stops at the first iterate that is feasible, which costs a little more than the optimum.
    assert 0.98 < cost(ours) / cost(points(best.x)) < 1.10


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 4))
def test_converged_plans_meet_their_own_limits(seed, order):
    scene, random = level(8, seed=seed), np.random.default_rng(seed)
    velocities = random.uniform(-0.3, 0.3, (8, 3))
    planner = AMPlanner(AMSettings(smoothness_order=order, max_speed=1.0, conflict_margin=10))
    obstacles = scene.obstacle_states(0.0)
    plan = planner.plan(
        scene.starts, scene.goals, bounds=ROOM, obstacles=obstacles, velocities=velocities
    )
    curves, times, done = plan.trajectories, np.arange(1, 30) * 0.1, plan.converged
    assert done.any()
    np.testing.assert_allclose(curves.position(0), scene.starts, atol=1e-12)
    np.testing.assert_allclose(curves.velocity(0), velocities, atol=1e-12)
    p = curves.position(times)[done]
    assert np.linalg.norm(curves.velocity(times)[done], axis=-1).max() < 1.01
    assert (p > ROOM[0] - 0.01).all() and (p < ROOM[1] + 0.01).all()
    assert np.linalg.norm(p[:, :, None, :2] - obstacles[:, :2], axis=-1).min() > 0.235 - 0.012


@pytest.mark.parametrize("axis", range(3))
def test_head_on_swap_along_each_axis(axis):
    starts = np.array([0, 0, 1.2]) + np.outer([0.9, -0.9], np.eye(3)[axis])
    path = fly(AMPlanner(), starts, starts[::-1])
    assert np.linalg.norm((path[:, 0] - path[:, 1]) / COLLISION, axis=1).min() > 1
    np.testing.assert_allclose(path[-1], starts[::-1], atol=0.05)


@pytest.mark.parametrize("velocity", [0.0, -0.5])
def test_straight_at_a_cylinders_axis(velocity):
    path = fly(AMPlanner(), [[-1.5, 0, 1]], [[1.5, 0, 1]], [[0, 0, velocity, 0, 0.13]])
    centres = np.outer(np.arange(len(path)) * 0.1, [velocity, 0])
    assert np.linalg.norm(path[:, 0, :2] - centres, axis=1).min() > 0.195
    np.testing.assert_allclose(path[-1, 0], [1.5, 0, 1], atol=0.05)


@pytest.mark.parametrize(
    ("kind", "make"), [(AMPlanner, AMSettings), (ExpertPlanner, ExpertSettings)]
)
def test_a_smaller_gamma_keeps_more_room(kind, make):
    def room(**changes):
        path = fly(kind(make(**changes)), [[-1.5, 0, 1]], [[1.5, 0, 1]], [[0, 0.1, 0, 0, 0.13]], 60)
        return np.linalg.norm(path[:, 0, :2] - [0, 0.1], axis=1).min()

    assert room(gamma=0.3) > room() + 0.005
    assert room(gamma=0.3, obstacle_gamma=1.0) == room()


def test_convergence_is_reported_for_each_drone():
    plan = AMPlanner(AMSettings(max_iterations=100)).plan(
        [[0, 0, 1], [1, 1, 1]], [[0, 0, 1], [1, 1, 1]], bounds=ROOM, velocities=[[5, 0, 0], [0] * 3]
    )
    assert plan.converged.tolist() == [False, True]
    assert plan.iterations.tolist() == [100, 1]


@pytest.mark.parametrize("kind", [AMPlanner, ExpertPlanner])
def test_copies_and_resets_repeat_exactly(kind):
    scene, planner = level(10, seed=1), kind()
    task = scene.starts, scene.goals, scene.obstacle_states(0.0).tolist()
    first = fly(planner, *task, steps=12)
    planner.reset()
    assert np.array_equal(fly(planner, *task, steps=6), first[:7])
    copy = pickle.loads(pickle.dumps(planner))
    assert np.array_equal(fly(copy, first[6], *task[1:], steps=6), first[6:])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positions": [[0, 0, np.nan]]}, r"positions\[0, 2\] must be finite"),
        ({"positions": np.zeros((0, 3))}, "at least one drone"),
        ({"goals": [[0, 0, 1]] * 2}, r"goals must have shape \(1, 3\)"),
        ({"goals": [[1e12, 0, 1]]}, "goals must lie within"),
        ({"bounds": ROOM[::-1]}, "lower corner"),
        ({"obstacles": [[0, 0, 0.1]]}, r"obstacles must have shape \(n, 5\)"),
        ({"obstacles": [[0, 0, 0, 0, -1]]}, "negative radius"),
    ],
)
def test_bad_arrays_are_named(changes, message):
    good = {"positions": [[0, 0, 1]], "goals": [[1, 0, 1]], "bounds": ROOM}
    with pytest.raises(InputError, match=message):
        AMPlanner().plan(**good | changes)


@pytest.mark.parametrize(
    "changes",
    [{"gamma": 1.5}, {"smoothness_order": 5}, {"horizon": 66}, {"degree": 13}, {"axiswise": "no"}],
)
def test_bad_settings_are_named(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        AMSettings(**changes)


def test_another_planners_settings_are_refused():
    with pytest.raises(InputError, match="must be AMSettings"):
        AMPlanner(ExpertSettings())
