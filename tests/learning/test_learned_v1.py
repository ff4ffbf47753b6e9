"""The policy "learned" in version 1 of the environment, and the script that trains it."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from amswarm_env import InputError, Scene, make_policy, parallel_env, scenes, swarm_v1, vector_env
from amswarm_env.policies import learned
from amswarm_env.policies.features_v1 import bodies, encode
from amswarm_env.scenes import Box, Obstacle

ROOT = Path(__file__).parents[2]
SHIPPED = Path(learned.__file__).with_name("learned_v1.npz")
ROOM = [[-4, -4, 0], [4, 4, 3]]


@pytest.fixture(scope="module")
def flying():
    envs = swarm_v1.vector_env(4, family="mixed")
    policy, (observations, _) = make_policy("learned", envs), envs.reset(seed=0)
    for _ in range(8):
        observations, *_ = envs.step(policy(observations))
    return policy, observations


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts/train_learned")
    return importlib.import_module


@pytest.mark.parametrize(
    "task",
    [
        {"airframe": "cf21", "num_drones": 20, "mass_variation": 0.05},
        {"airframe": "cf21b", "num_drones": 20, "action_delay": 1},
        {"num_drones": 40},
        {"family": "mixed", "drone_size": (0.15, 0.15, 0.3)},
        {"family": "maze", "num_drones": 6, "max_cycles": 400},
        {"scene": lambda rng: scenes.person(seed=int(rng.integers(1000)))},
    ],
)
def test_it_flies_many_kinds_of_scene(task):
    envs = swarm_v1.vector_env(8, autoreset_mode="disabled", **task)
    policy, (observations, infos) = make_policy("learned", envs), envs.reset(seed=0)
    while not infos["outcome"].all():
        observations, *_, infos = envs.step(policy(observations))
    assert infos["is_success"].sum() >= 6


def test_a_scene_with_boxes_gets_weights_that_see_them():
    wall = Box((-0.05, -1.5, -1), (0.05, 1.5, 4))
    env = parallel_env(scene=Scene(ROOM, [[-1, 0, 1]], [[1, 0, 1]], [wall]))
    policy, (observations, _) = make_policy("learned", env), env.reset(seed=0)
    while env.agents:
        observations, *_ = env.step(policy(observations))
    assert env.outcome == "success"


def test_without_observations_it_reads_the_environment(flying):
    policy, observations = flying
    np.testing.assert_allclose(policy(), policy(observations), atol=1e-5)


def test_environments_without_a_route_are_refused():
    for envs in (swarm_v1.vector_env(1, observation_parts=["state", "goal"]), vector_env(1)):
        with pytest.raises(InputError, match='env_version=1, and "route"'):
            make_policy("learned", envs, weights=SHIPPED)


def test_normalised_observations_draw_a_warning(flying):
    policy, rows = flying[0], flying[1].reshape(40, -1)
    with pytest.warns(UserWarning, match="normalised"):
        actions = policy((rows - rows.mean(0)) / (rows.std(0) + 1e-8))
    assert np.isfinite(actions).all()


def test_bodies_are_read_back_in_metres():
    scene = Scene(ROOM, [[0, 0, 1], [0, 0.5, 1]], [[3, 0, 1], [3, 1, 1]], [Obstacle((-1, 0), 0.2)])
    columns = swarm_v1.vector_env(1, scene=scene).reset(seed=0)[0][0].T
    for kind, gap, direction in [("drone", 0.37, [0, 1, 0]), ("surface", 0.735, [-1, 0, 0])]:
        seen = bodies(columns, kind)
        assert seen.gap[0, 0] == pytest.approx(gap, abs=1e-5)
        assert seen.direction[:, 0, 0] == pytest.approx(direction, abs=1e-5)
    assert not encode(columns.T).drones[:, 1:].any()  # the empty slots


def test_the_measured_response_predicts_another_flight(script):
    cost, asked = script("cost"), np.random.default_rng(0).uniform(-0.4, 0.4, (16, 3))
    envs = swarm_v1.vector_env(1, scene=Scene(ROOM, [[-3.5, 0, 1.5]], [[3.5, 0, 1.5]]))
    envs.reset(seed=0)
    for velocity in asked:
        envs.step(velocity[None, None] / 2.5)
    response = cost.responses("cf2x", 0)[:, 0, :, 0] / cost.DISCOUNT ** np.arange(16)[:, None]
    moved = envs.positions[0, 0] - [-3.5, 0, 1.5]
    assert np.abs(moved).max() > 0.05
    assert moved == pytest.approx((response[::-1] * asked).sum(0), abs=0.005)


@pytest.mark.heavy
def test_training_learns_to_head_for_the_goal_and_numpy_agrees(script, tmp_path, monkeypatch):
    train = script("train")
    envs = swarm_v1.vector_env(256, num_drones=2, num_obstacles=0, autoreset_mode="same_step")
    monkeypatch.setattr(train, "environments", lambda real: {"open": envs})
    monkeypatch.setattr(train, "BATCH", 256)
    *_, network = train.train(rounds=80, seed=0, rate=1e-3, start=None, real=False)
    learned.save_weights(tmp_path / "weights.npz", network.state_dict(), command="", seed=0)

    rows = envs.reset(seed=1)[0].reshape(512, -1)
    actions = make_policy("learned", envs, weights=tmp_path / "weights.npz")(rows)
    features = encode(rows)
    theirs = features.actions(network(features).detach().numpy())
    np.testing.assert_allclose(actions, theirs, atol=0.02)  # training is in bfloat16
    assert actions[rows[:, envs.observation_layout["goal.distance"].start] > 0.5, 0].mean() > 0.2
