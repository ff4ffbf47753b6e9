"""The modules and ids of the two versions."""

import json
import pickle

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from pettingzoo import test as zoo

from amswarm_env import load_dataset, parallel_env, swarm_v0, swarm_v1
from amswarm_env.datasets import collect, export_minari
from amswarm_env.envs import SwarmVectorEnv
from amswarm_env.scenes import window


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("module", "options"),
    [(swarm_v0, {}), (swarm_v1, {}), (swarm_v1, {"task": "lifelong", "family": "window"})],
)
def test_pettingzoos_own_tests(module, options):
    options = {"num_drones": 3, "max_cycles": 20, "physics": "fast", **options}
    zoo.parallel_api_test(module.parallel_env(**options), num_cycles=30)
    zoo.parallel_seed_test(lambda: module.parallel_env(**options))
    zoo.api_test(module.env(**options), num_cycles=30)
    zoo.seed_test(lambda: module.env(**options), num_cycles=10)
    zoo.state_test(module.env(**options), module.parallel_env(**options))


@pytest.mark.parametrize("kind", ["parallel", "aec"])
@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
def test_the_ids(kind, version):
    env = pettingzoo.make(kind, f"amswarm/swarm-v{version}", physics="fast")
    assert isinstance(env, pettingzoo.AECEnv) == (kind == "aec")
    assert env.metadata["name"] == f"amswarm_swarm_v{version}"


def test_both_versions_fly_the_same_forests_and_report_the_same_infos():
    old, new = swarm_v0.parallel_env(physics="fast"), swarm_v1.parallel_env(physics="fast")
    assert old.reset(seed=4)[1] == new.reset(seed=4)[1] and old.scene == new.scene


def test_one_drones_crash_does_not_end_the_episode_but_decides_it():
    envs = swarm_v1.vector_env(1, num_obstacles=0, max_cycles=30)
    envs.reset(seed=0)
    actions = np.zeros((1, 10, 3))
    actions[0, 0, 2] = -1
    for _ in range(30):
        _, rewards, terminated, truncated, infos = envs.step(actions)
        assert not terminated.item()
    assert truncated.item() and infos["outcome"].item() == 4
    assert rewards[0, 0] < -6 and abs(rewards[0, 1:]).max() < 0.01


@pytest.mark.parametrize("physics", ["fast", "pybullet"])
def test_a_pickled_aec_environment_flies_on_bit_for_bit(physics):
    def fly(env, turns):
        for _ in range(turns):
            env.step(np.array([0.5, 0.1, 0]))
        return env.last(), env.goals

    env = swarm_v1.env(num_drones=3, family="maze", task="lifelong", physics=physics, gusts=1)
    env.reset(seed=0)
    fly(env, 20)
    assert data_equivalence(fly(pickle.loads(pickle.dumps(env)), 60), fly(env, 60), exact=True)


def test_settings_are_plain_data_that_build_the_same_task():
    env = swarm_v1.parallel_env(task="lifelong", observation_parts={"goal", "rays"}, num_rays=3)
    twin = parallel_env(**json.loads(json.dumps(env.settings)))
    assert twin.core.settings == env.core.settings


def test_make_vec_is_the_fast_environment_with_gymnasiums_shapes():
    fast = gymnasium.make_vec("amswarm/Swarm-v1", 3, num_drones=2, max_cycles=3)
    slow = gymnasium.make_vec("amswarm/Swarm-v1", 3, "sync", **fast.settings)
    assert isinstance(fast, SwarmVectorEnv) and fast.observation_space == slow.observation_space
    fast = RecordEpisodeStatistics(fast)
    assert np.array_equal(fast.reset(seed=0)[0], slow.reset(seed=0)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (8, 3, 2, 3)):
        assert data_equivalence(fast.step(actions)[:4], slow.step(actions)[:4])


def test_a_dataset_of_version_1_replays(tmp_path):
    """Its scene has boxes, which is enough to choose the version."""
    settings = {"physics": "fast", "num_rays": 4, "max_cycles": 20}
    collect(tmp_path, 1, policy="straight", scenes=[window(3, seed=0)], env_settings=settings)
    data = load_dataset(tmp_path)
    env, episode = parallel_env(**data.env_settings), data[0]
    seen = [env.reset(seed=episode.seed, options={"scene": episode.scene})[0]]
    seen += [env.step(dict(zip(env.agents, a, strict=True)))[0] for a in episode.actions]
    assert np.array_equal([list(step.values()) for step in seen], episode.observations)


@pytest.mark.heavy
def test_minari_gets_version_1s_space(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    settings = {"env_version": 1, "physics": "fast", "num_drones": 2, "num_rays": 4}
    export_minari(collect(tmp_path / "data", 1, policy="straight", env_settings=settings), "new-v0")
    data = minari.load_dataset("new-v0")
    assert data.observation_space == parallel_env(**settings).observation_space("drone_0")
    assert all(row in data.observation_space for row in data[0].observations)
