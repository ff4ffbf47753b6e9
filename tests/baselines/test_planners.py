"""What holds for every baseline, judged from the plans alone."""

import pickle
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError, Scene, make_policy, parallel_env, vector_env
from amswarm_env.evaluation import evaluate_episode
from amswarm_env.planners.nlp import NLPPlanner, NLPSettings
from amswarm_env.planners.scp import SCPPlanner, SCPSettings
from amswarm_env.scenes import Obstacle
from amswarm_env.scenes.generators import circle, level

ROOM = [[-2, -2, 0.2], [2, 2, 2.2]]
TIMES = 0.1 * np.arange(30)
BASELINES = ["scp-continuous", "scp-on-demand", "nlp"]
KINDS = [*BASELINES, "ipopt"]


def build(kind, **changes):
    if kind.startswith("scp"):
        return SCPPlanner(SCPSettings(on_demand=kind == "scp-on-demand", **changes))
    return NLPPlanner(NLPSettings(solver="ipopt" if kind == "ipopt" else "sqp", **changes))


def fly(planner, scene, steps, positions=None):
    """Yield each plan of a swarm that follows its plans exactly."""
    positions = scene.starts if positions is None else positions
    for step in range(steps):
        cylinders = scene.obstacle_states(0.1 * step)
        plan = planner.plan(positions, scene.goals, bounds=scene.bounds, obstacles=cylinders)
        yield plan
        positions = plan.trajectories.position(0.1)


def steps_with_bodies(planner, scene, steps):
    """Yield `(new track, previous track, tracks of the other bodies, their semi-axes)`."""
    axes = [[0.17, 0.17, 0.45]] * scene.num_drones
    axes += [[o.radius + 0.105, o.radius + 0.105, np.inf] for o in scene.obstacles]
    cylinders = np.reshape([[[*o.center, 0]] * 30 for o in scene.obstacles], (-1, 30, 3))
    before = np.repeat(scene.starts[:, None], 30, axis=1)
    for plan in fly(planner, scene, steps):
        tracks = np.concatenate([before, cylinders])
        for drone in np.flatnonzero(plan.converged):
            others = np.arange(len(tracks)) != drone
            new = plan.trajectories.position(TIMES)[drone]
            yield new, before[drone], tracks[others], np.array(axes)[others, None]
        before = plan.trajectories.position(TIMES + 0.1)


def distance(track, bodies, axes):
    return np.linalg.norm((track - bodies) / axes, axis=-1)


@pytest.mark.parametrize("kind", BASELINES)
@settings(derandomize=True, deadline=None, max_examples=4)
@given(seed=st.integers(0, 2**32))
def test_plans_keep_the_kinematic_limits(kind, seed):
    scene, fastest = level(6, seed=seed), 0.0
    for plan in fly(build(kind, max_speed=0.4, max_thrust=1.1, min_thrust=0.9), scene, 12):
        curves, new = plan.trajectories, plan.trajectories.age == 0
        position, velocity = curves.position(TIMES)[new], curves.velocity(TIMES)[new]
        thrust = np.linalg.norm(curves.acceleration(TIMES)[new] / 9.8 + [0, 0, 1], axis=-1)
        assert np.all((position > scene.bounds[0] - 2e-3) & (position < scene.bounds[1] + 2e-3))
        assert thrust.min() > 0.9 - 1e-3 and thrust.max() < 1.1 + 1e-3
        speed = np.linalg.norm(velocity, axis=-1) if kind == "nlp" else 3**0.5 * abs(velocity)
        fastest = max(fastest, speed.max())
    assert fastest == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize(("kind", "gamma"), [("scp-continuous", 1), ("nlp", 1), ("nlp", 0.3)])
@pytest.mark.parametrize("scene", [level(8, seed=1), circle(12)], ids=["forest", "crowd"])
def test_converged_plans_keep_clear_of_their_conflicts(kind, gamma, scene):
    slack = []
    for new, old, bodies, axes in steps_with_bodies(build(kind, gamma=gamma), scene, 8):
        conflicts = distance(old, bodies, axes + 0.2)[:, 1:].min(axis=1) < 1
        h = distance(new, bodies, axes)[conflicts] ** 2 - 1
        # The symmetry-breaking millimetre is worth this much of h.
        slack += list((h[:, 1:] - (1 - gamma) * h[:, :-1]).ravel())
    assert min(slack) == pytest.approx(0, abs=0.03)


def test_on_demand_plans_clear_the_first_predicted_collision_only():
    gaps, later = [], []
    planner = build("scp-on-demand", linearisations=1)
    for new, old, bodies, axes in steps_with_bodies(planner, level(8, seed=1), 15):
        hits = distance(old, bodies, axes - 0.02)[:, 1:]
        first = 1 + np.argmax(hits.min(axis=0) < 1)
        # Leave out the cases that the symmetry-breaking millimetre could decide.
        if hits[:, first - 1].min() < 1 and abs(hits[:, :first] - 1).min() > 0.01:
            gaps.append(distance(new, bodies, axes)[:, first][hits[:, first - 1] < 1].min())
            later.append(distance(new, bodies, axes).min())
    assert len(gaps) > 20
    assert min(gaps) == pytest.approx(1, abs=2e-3)
    assert min(later) < 0.8


@pytest.mark.parametrize("physics", ["ideal", "fast"])
@pytest.mark.parametrize("way", [(1.5, 0), (0, 1.5), (1.2, 1.2), (1.5, 0.1)])
@pytest.mark.parametrize("name", BASELINES)
def test_two_drones_swap_round_a_cylinder(name, way, physics):
    ends = [[*way, 1.0], [-way[0], -way[1], 1.0]]
    scene = Scene(ROOM, ends, ends[::-1], [Obstacle((0, 0), 0.13)])
    row = evaluate_episode(scene, name, env_settings={"physics": physics})
    assert row["outcome"] == "success"
    assert row["mission_time"] < 10


@pytest.mark.parametrize(
    ("name", "way"), [("scp-continuous", (1.2, 1.2, -1.2)), ("nlp", (1.5, 0.1, 0.1))]
)
def test_a_fast_pass_does_not_slip_between_the_samples(name, way):
    def least_distance(between_samples):
        ends = [[way[0], way[1], 1.0], [-way[0], way[2], 1.0]]
        scene = Scene(ROOM, ends, ends[::-1], [Obstacle((0, 0), 0.13)])
        plans = fly(build(name, between_samples=between_samples), scene, 30)
        flown = (plan.trajectories.position(np.linspace(0, 0.1, 11)) for plan in plans)
        return min(distance(*pair, [0.17, 0.17, 0.45]).min() for pair in flown)

    assert least_distance(False) < 0.9 < 0.95 < least_distance(True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_failed_solve_keeps_the_previous_plan_in_silence(kind, capfd):
    planner, goals = build(kind), [[1.5, 0, 1], [1.5, 1, 1]]
    first = planner.plan([[-1, 0, 1], [-1, 1, 1]], goals, bounds=ROOM).trajectories
    capfd.readouterr()
    for step in (1, 2):
        velocities = first.velocity(0.1 * step)
        velocities[0] = [30, 0, 0]  # no plan is back within the limit one sample later
        plan = planner.plan(first.position(0.1 * step), goals, bounds=ROOM, velocities=velocities)
        assert plan.converged.tolist() == [False, True]
        assert plan.trajectories.age.tolist() == [0.1 * step, 0]
        assert np.array_equal(plan.trajectories.control_points[0], first.control_points[0])
    plan = planner.plan(first.position(0.3), goals, bounds=ROOM)
    assert plan.converged.all() and not plan.trajectories.age.any()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", KINDS)
def test_a_plan_that_needs_slack_is_flown_but_reported(kind):
    plan = build(kind).plan([[0.05, 0, 1], [-0.05, 0, 1]], [[1, 0, 1], [-1, 0, 1]], bounds=ROOM)
    assert not plan.converged.any() and not plan.trajectories.age.any()
    assert distance(*plan.trajectories.position(0.5), [0.17, 0.17, 0.45]) > 1


@pytest.mark.parametrize("kind", KINDS)
def test_plans_repeat_after_pickling_and_after_other_work(kind):
    scene, planner = circle(3), build(kind)
    *_, plan = fly(planner, scene, 2)
    copy, positions = pickle.loads(pickle.dumps(planner)), plan.trajectories.position(0.1)
    *_, expected = fly(planner, scene, 2, positions)
    planner.reset()
    list(fly(planner, level(3, seed=0), 3))
    planner.reset()
    for *_, found in (fly(copy, scene, 2, positions), fly(planner, scene, 4)):
        assert np.array_equal(
            found.trajectories.control_points, expected.trajectories.control_points
        )


@pytest.mark.parametrize("name", BASELINES)
def test_worlds_are_planned_for_apart(name):
    scenes = [level(4, seed=1), level(4, 5, seed=2)]
    envs = vector_env(2, num_drones=4, physics="ideal")
    env = parallel_env(scene=scenes[1], physics="ideal")
    both, one = envs.reset(seed=0, options={"scenes": scenes})[0], env.reset(seed=0)[0]
    batched, single = make_policy(name, envs), make_policy(name, env)
    for _ in range(8):
        both, one = envs.step(batched(both))[0], env.step(single(one))[0]
    assert np.allclose(envs.unwrapped.core.positions[1], env.positions, rtol=0, atol=1e-6)
    assert not np.allclose(env.positions, scenes[1].starts, atol=0.05)


@pytest.mark.parametrize("kind", BASELINES)
@pytest.mark.parametrize(
    ("shift", "bounds", "changes"),
    [
        (0, [[-2, -2, 1], [2, 2, 1]], {}),
        (0, [[-1.45, -2, 0], [1.45, 2, 2]], {}),
        (1e4, ROOM, {}),
        (0, ROOM, {"degree": 6, "horizon": 20}),
        (0, ROOM, {"horizon": 65, "sample_time": 0.05}),
        (0, ROOM, {"gamma": 0.5, "smoothness_order": 3, "smoothness_weight": 10}),
    ],
    ids=["flat room", "outside the room", "far away", "short", "fine", "barrier"],
)
def test_unusual_problems_are_flown(kind, shift, bounds, changes):
    planner, positions = build(kind, **changes), np.array([[-1.5, 0, 1], [1.5, 0, 1]]) + shift
    goals, gaps = positions[::-1], []
    for _ in range(90):
        plan = planner.plan(positions, goals, bounds=np.add(bounds, shift))
        positions = plan.trajectories.position(0.1)
        gaps.append(distance(*positions, [0.13, 0.13, 0.4]))
    assert np.abs(positions - goals).max() < 0.2
    assert min(gaps) > 1


@pytest.mark.parametrize(("kind", "module"), [("scp-continuous", "daqp"), ("nlp", "casadi")])
def test_a_missing_solver_names_the_install_line(kind, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'{module}.*pip install "\.\[baselines\]"'):
        build(kind)


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        (SCPSettings, {"on_demand": "false"}),
        (SCPSettings, {"trigger_depth": 0.2, "on_demand": True}),
        (SCPSettings, {"slack_square_weight": 0}),
        (SCPSettings, {"linearisations": 0}),
        (NLPSettings, {"solver": "acado"}),
        (NLPSettings, {"tolerance": float("nan")}),
        (NLPSettings, {"gamma": 2}),
    ],
)
def test_bad_settings_are_named(kind, changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        kind(**changes)


def test_a_cost_that_rounds_to_a_singular_one_is_refused():
    weights = {"goal_weight": 1e-6, "smoothness_weight": 1e9, "smoothness_order": 4}
    with pytest.raises(InputError, match="smoothness_weight and goal_weight"):
        build("scp-continuous", horizon=11, **weights)


@pytest.mark.parametrize(("kind", "other"), [(SCPPlanner, NLPSettings), (NLPPlanner, SCPSettings)])
def test_another_planners_settings_are_refused(kind, other):
    with pytest.raises(InputError, match="Settings"):
        kind(other())
