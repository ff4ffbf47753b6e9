"""The expert's invariant, checked on dense samples of the plans themselves."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env.geometry import Shapes
from amswarm_env.planners import ExpertPlanner, ExpertSettings
from amswarm_env.scenes import level, maze, mixed, rooms, volume, window

TIMES = np.arange(0, 2.6, 0.02)
# What docs/expert.md promises between any two plans, and from a plan to a cylinder's surface.
ELLIPSOID = np.array([0.155, 0.155, 0.44])
CYLINDER = 0.065 + 0.03


def assert_safe(plans, obstacles, bounds):
    p = plans.position(TIMES)
    first, second = np.triu_indices(len(p), 1)
    assert np.linalg.norm((p[first] - p[second]) / ELLIPSOID, axis=-1).min() > 1
    gaps = np.linalg.norm(p[:, :, None, :2] - obstacles[:, :2], axis=-1) - obstacles[:, 4]
    assert gaps.min() > CYLINDER
    assert (p > bounds[0] - 0.03).all() and (p < bounds[1] + 0.03).all()
    assert np.linalg.norm(plans.velocity(TIMES), axis=-1).max() < 1.65 * 1.01
    assert np.linalg.norm(plans.acceleration(TIMES), axis=-1).max() < 4.0 * 1.05
    end = np.nextafter(plans.duration, 0)
    for drone, age in enumerate(plans.age):
        np.testing.assert_allclose(plans.velocity(max(end - age, 0))[drone], 0, atol=1e-9)
        np.testing.assert_allclose(plans.acceleration(max(end - age, 0))[drone], 0, atol=1e-9)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.sampled_from([level, volume]),
    st.integers(2, 40),
    st.sampled_from([1, 4, 40]),
    st.booleans(),
)
def test_held_plans_are_always_safe_and_end_at_rest(seed, family, drones, iterations, fickle):
    """It must hold however badly the solver does, and whatever the goals do."""
    scene, random = family(drones, seed=seed), np.random.default_rng(seed)
    planner = ExpertPlanner(ExpertSettings(max_iterations=iterations))
    positions, goals, obstacles = scene.starts, scene.goals, scene.obstacle_states(0.0)
    for step in range(25):
        if fickle and step % 8 == 7:  # inside cylinders, outside the room, on top of each other
            goals = random.uniform(-2.5, 2.5, (drones, 3)).round()
        plan = planner.plan(positions, goals, bounds=scene.bounds, obstacles=obstacles)
        assert_safe(plan.trajectories, obstacles, scene.bounds)
        np.testing.assert_allclose(plan.trajectories.position(0), positions, atol=1e-9)
        positions = plan.trajectories.position(0.1)


def test_a_failed_solve_is_reported_and_keeps_the_old_plan():
    scene, planner = level(30, seed=0), ExpertPlanner(ExpertSettings(max_iterations=2))
    world = {"bounds": scene.bounds, "obstacles": scene.obstacle_states(0.0)}
    old, failures = planner.plan(scene.starts, scene.goals, **world).trajectories, 0
    for _ in range(20):
        plan = planner.plan(old.position(0.1), scene.goals, **world)
        kept = ~plan.converged
        np.testing.assert_allclose(
            plan.trajectories.position(TIMES)[kept], old.position(TIMES + 0.1)[kept], atol=1e-12
        )
        old, failures = plan.trajectories, failures + kept.sum()
    assert failures > 10


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([0.1, 1.0, 10.0, 1e3]))
def test_any_state_gives_a_finite_plan_from_that_state(seed, scale):
    random, planner = np.random.default_rng(seed), ExpertPlanner()
    obstacles = np.c_[random.normal(size=(4, 4)), random.uniform(0, 1, 4)]
    for _ in range(3):
        p, v, a, goals = (random.normal(size=(4, 6, 3)) * scale).round(1)
        p[1], p[2, :2] = p[0], obstacles[0, :2]
        plan = planner.plan(
            p, goals, bounds=[[-2] * 3, [2] * 3], obstacles=obstacles, velocities=v, accelerations=a
        )
        assert np.isfinite(plan.trajectories.control_points).all()
        np.testing.assert_allclose(plan.trajectories.velocity(0), v, atol=1e-6)


@settings(max_examples=16, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.sampled_from([window, rooms, maze, mixed]),
    st.sampled_from([(0.065, 0.065, 0.2), (0.15, 0.1, 0.3), (0.03, 0.03, 0.05)]),
    st.sampled_from([1, 4, 40]),
)
def test_it_holds_among_boxes_and_for_drones_of_any_size(seed, family, size, iterations):
    scene, random = family(12, seed=seed, drone_size=size), np.random.default_rng(seed)
    planner = ExpertPlanner(ExpertSettings(max_iterations=iterations))
    world = {"bounds": scene.bounds, "obstacles": scene.shapes(), "drone_size": size}
    boxes, cylinders = scene.shapes().boxes, scene.shapes().cylinders
    first, second = np.triu_indices(12, 1)
    positions, goals = scene.starts, scene.goals
    for step in range(45):
        if step == 30:  # inside boxes too
            goals = random.uniform(*scene.bounds, (12, 3))
        plans = planner.plan(positions, goals, **world).trajectories
        p = plans.position(TIMES[::2])
        apart = (p[first] - p[second]) / (2 * np.array(size) + (0.025, 0.025, 0.04))
        assert np.linalg.norm(apart, axis=-1).min() > 1
        p = p.reshape(-1, 1, 3)
        to_boxes = np.linalg.norm(p - p.clip(boxes[:, 0], boxes[:, 1]), axis=-1)
        to_cylinders = np.linalg.norm(p[..., :2] - cylinders[:, :2], axis=-1) - cylinders[:, 4]
        assert np.hstack([to_boxes, to_cylinders]).min() > size[0] + 0.03
        positions = plans.position(0.1)


def test_plans_are_checked_again_when_an_obstacle_appears():
    planner, room = ExpertPlanner(), [[-4, -2, 0.2], [4, 2, 2.2]]
    position, goal = np.array([[-3.5, 0, 1]]), [[3.5, 0, 1]]
    for step in range(90):
        obstacles = Shapes(boxes=[[[0, -1, 0], [0.02, 1, 3]]] if step > 13 else [])
        plans = planner.plan(position, goal, bounds=room, obstacles=obstacles).trajectories
        position, before = plans.position(0.1), position
        assert obstacles.clearance(before, position) > 0.065
    np.testing.assert_allclose(position, goal, atol=0.05)
