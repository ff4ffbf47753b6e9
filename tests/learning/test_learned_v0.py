"""The policy "learned" in version 0 of the environment, and its weights file."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from amswarm_env import InputError, Scene, make_policy, parallel_env, vector_env
from amswarm_env.policies import learned
from amswarm_env.policies.features import encode
from amswarm_env.scenes import Obstacle, level

SHIPPED = Path(learned.__file__).with_name("learned.npz")


@pytest.fixture(scope="module")
def flying():
    envs = vector_env(4)
    policy, (observations, _) = make_policy("learned", envs), envs.reset(seed=0)
    for _ in range(8):
        observations, *_ = envs.step(policy(observations))
    return policy, observations


def test_it_flies_unseen_forests_in_pybullet():
    env = parallel_env(num_drones=10, num_obstacles=16, terminate_on_collision=False)
    policy, unharmed, outcomes = make_policy("learned", env), [], []
    for seed in range(10):
        observations, infos = env.reset(seed=seed)
        while env.agents:
            observations, *_, infos = env.step(policy(observations))
        unharmed += [info["arrived"] and not info["collided"] for info in infos.values()]
        outcomes.append(env.outcome)
    assert np.mean(unharmed) >= 0.9
    assert outcomes.count("success") >= 6


def test_a_lone_drone_crosses_a_large_empty_room():
    scene = Scene([[-6, -6, 0], [6, 6, 4]], [[-5, 3, 0.5]], [[5, -2, 3]])
    env = parallel_env(scene=scene, physics="fast")
    policy, (observations, _) = make_policy("learned", env), env.reset(seed=0)
    while env.agents:
        observations, *_ = env.step(policy(observations))
    assert env.outcome == "success"


# The attitude loop works in Euler angles, so only the ideal drone is the same after a quarter turn.
@pytest.mark.parametrize(
    ("turn", "physics"),
    [([[0, -1], [1, 0]], "ideal"), ([[-1, 0], [0, -1]], "fast"), ([[1, 0], [0, -1]], "fast")],
)
def test_a_turned_or_mirrored_flight_has_the_same_features(turn, physics):
    def features(matrix):
        forest, rng = level(5, 8, seed=3), np.random.default_rng(0)
        posts = [Obstacle(matrix[:2, :2] @ o.center, o.radius) for o in forest.obstacles]
        scene = Scene(forest.bounds, forest.starts @ matrix.T, forest.goals @ matrix.T, posts)
        envs = vector_env(1, scene=scene, physics=physics)
        envs.reset(seed=0)
        for _ in range(3):
            actions = rng.uniform(-0.1, 0.1, (1, 5, 3)) @ matrix.T
            observations, *_ = envs.step(actions)
        result = encode(observations[0])
        return *result[:4], result.residuals(actions[0])

    matrix = np.eye(3)
    matrix[:2, :2] = turn
    for plain, moved in zip(features(np.eye(3)), features(matrix), strict=True):
        np.testing.assert_allclose(moved, plain, atol=1e-3)


def test_residuals_and_actions_are_inverses(flying):
    features = encode(flying[1].reshape(-1, 120))
    actions = np.random.default_rng(0).uniform(-1, 1, (40, 3))
    np.testing.assert_allclose(features.actions(features.residuals(actions)), actions, atol=1e-5)


@pytest.mark.parametrize(
    "changes",
    [{"observed_drones": 3, "observed_obstacles": 11}, {"observed_drones": 7}, {"dt": 0.2}],
)
def test_other_observation_settings_are_refused(changes):
    with pytest.raises(InputError, match=r"needs observed_drones=6, observed_obstacles=6 and dt"):
        make_policy("learned", vector_env(1, **changes))


def test_physics_without_dynamics_draws_a_warning():
    with pytest.warns(UserWarning, match='not "ideal"'):
        make_policy("learned", vector_env(1, physics="ideal"))


@pytest.mark.parametrize("bad", [None, "text", np.zeros((3, 119)), {"a": 1}, np.full(120, np.nan)])
def test_bad_observations_are_refused(flying, bad):
    with pytest.raises(InputError, match="observations"):
        flying[0](bad)


def test_a_users_weights_are_used_and_bad_ones_are_refused(tmp_path, flying):
    path, envs, observations = tmp_path / "mine.npz", vector_env(1), flying[1]
    with np.load(SHIPPED) as shipped:
        arrays = dict(shipped)
    about = json.loads(arrays.pop("about").item())

    learned.save_weights(path, {name: 0 * a for name, a in arrays.items()}, command="x", seed=3)
    coasting = make_policy("learned", envs, weights=path)
    np.testing.assert_allclose(coasting(observations), observations[..., :3] / 3, atol=1e-6)
    assert coasting.training == {"command": "x", "seed": 3}

    def refused(message):
        with pytest.raises(InputError, match=f"mine.npz: .*{message}"):
            make_policy("learned", envs, weights=path)

    for header, layers, message in [
        ({"version": 3}, {}, "newer"),
        ({"layout": {"goal": [0, 3]}}, {}, "another observation layout"),
        ({}, {"skip.0.bias": np.array([0, np.nan, 0])}, "not all finite"),
        ({}, {"head.2.weight": np.zeros((5, 5))}, "layers"),
        ({}, {"skip.0.bias": np.array([{}], object)}, "not a weights file"),
    ]:
        np.savez(path, about=json.dumps(about | header), **arrays | layers)
        refused(message)
    for data in (b"", pickle.dumps(arrays), SHIPPED.read_bytes()[:5000]):
        path.write_bytes(data)
        refused("not a weights file")
    path.unlink()
    refused("cannot be read")
