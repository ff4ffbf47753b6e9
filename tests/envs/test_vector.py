"""The vector environment against the PettingZoo one, and against Gymnasium's own."""

import multiprocessing
import pickle
import threading

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError, make_policy, parallel_env, vector_env
from amswarm_env.envs.swarm import SwarmEnv
from amswarm_env.scenes import circle, level, person

EVERYTHING = {
    **dict.fromkeys(["drag", "ground_effect", "downwash"], True),
    **dict.fromkeys(["gusts", "position_noise", "mass_variation", "thrust_variation"], 0.1),
    "action_delay": 1,
    "family": "volume",
}


def actions_for(step, worlds, drones):
    return np.random.default_rng(step).uniform(-1, 1, (worlds, drones, 3)).astype(np.float32)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    worlds=st.integers(1, 12),
    drones=st.sampled_from([1, 3, 10, 35]),
    threads=st.integers(1, 3),
    options=st.sampled_from(
        [{"physics": "fast"}, {"physics": "fast", **EVERYTHING}, {"physics": "ideal"}]
    ),
    version=st.sampled_from([{}, {"env_version": 1}, {"env_version": 1, "task": "lifelong"}]),
    data=st.data(),
)
def test_a_world_is_the_pettingzoo_episode_bit_for_bit(
    worlds, drones, threads, options, version, data
):
    w = data.draw(st.integers(0, worlds - 1))
    choices = [None, None, person(drones, seed=1), level(drones, 20, seed=1)]
    scenes = [data.draw(st.sampled_from(choices)) for _ in range(worlds)]
    options = {"num_drones": drones, "max_cycles": 8, **options, **version}
    envs, env = vector_env(worlds, threads=threads, **options), parallel_env(**options)
    batch, _ = envs.reset(seed=100, options={"scenes": scenes})
    single, _ = env.reset(seed=100 + w, options={"scene": scenes[w]})
    for step in range(25):
        assert np.array_equal(batch[w], list(single.values()))
        assert np.array_equal(envs.positions[w], env.positions) and envs.scene(w) == env.scene
        actions = actions_for(step, worlds, drones)
        batch, rewards, *_ = envs.step(actions)
        if env.agents:
            single, earned, *_ = env.step(dict(zip(env.agents, actions[w], strict=True)))
            assert rewards[w].tolist() == list(earned.values())
        else:
            single, _ = env.reset()
    assert envs.core.episodes[w] >= 3
    envs.close()


@pytest.mark.parametrize("physics", ["fast", "pybullet"])
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_auto_reset_is_gymnasiums(mode, physics):
    options = {"physics": physics, "num_drones": 3, "max_cycles": 5}
    ours = vector_env(4, autoreset_mode=mode, threads=2, **options)
    theirs = SyncVectorEnv([lambda: SwarmEnv(**options)] * 4, autoreset_mode=mode)
    assert ours.observation_space == theirs.observation_space
    assert ours.action_space == theirs.action_space
    assert data_equivalence(ours.reset(seed=3), theirs.reset(seed=3), exact=True)
    endings = np.zeros(2)
    for step in range(20):
        observations, rewards, terminated, truncated, infos = ours.step(actions_for(step, 4, 3))
        expected = theirs.step(actions_for(step, 4, 3))
        assert np.array_equal(observations, expected[0])
        assert rewards.mean(axis=1) == pytest.approx(expected[1])
        assert np.array_equal([terminated, truncated], expected[2:4])
        assert_same_infos(infos, expected[4])
        endings += terminated.sum(), truncated.sum()
        if mode is AutoresetMode.DISABLED and (done := terminated | truncated).any():
            again = [env.reset(options={"reset_mask": done}) for env in (ours, theirs)]
            assert np.array_equal(again[0][0], again[1][0])
            assert_same_infos(again[0][1], again[1][1])
    assert endings.all()


def assert_same_infos(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in theirs if not key.startswith("_")):
        mask = theirs[f"_{key}"]
        assert np.array_equal(ours[f"_{key}"], mask)
        if key == "final_info":
            assert_same_infos(ours[key], theirs[key])
        else:
            assert np.array_equal(list(ours[key][mask]), list(theirs[key][mask]))


def test_without_auto_reset_a_finished_world_keeps_its_result():
    envs = vector_env(2, num_drones=1, num_obstacles=0, autoreset_mode="disabled", family="volume")
    envs.reset(seed=0)
    for _ in range(30):
        _, rewards, terminated, _, infos = envs.step([[[0, 0, -1]], [[0.01, 0, 0]]])
    assert terminated.tolist() == [True, False] and infos["outcome"].tolist() == [4, 0]
    assert rewards[0, 0] == 0 != rewards[1, 0]


def test_resetting_one_world_to_a_larger_scene_leaves_the_others_flying():
    envs, twin = (vector_env(2, num_drones=4, num_obstacles=2, threads=2) for _ in range(2))
    for step in range(3):
        if step == 0:
            envs.reset(seed=0), twin.reset(seed=0)
        if step == 2:
            scene = level(4, 12, seed=0)
            envs.reset(seed=[None, 5], options={"scene": scene, "reset_mask": [False, True]})
        ours, theirs = (e.step(0.1 * actions_for(step, 2, 4))[0] for e in (envs, twin))
        assert np.array_equal(ours[0], theirs[0])
    assert envs.scene(1) == scene and envs.core.steps.tolist() == [3, 1]


def test_the_default_starts_no_thread_and_a_copy_flies_on():
    before = threading.active_count()
    envs = vector_env(4)
    envs.reset(seed=0)
    envs.step(actions_for(0, 4, 10))
    assert threading.active_count() <= before
    twin = pickle.loads(pickle.dumps(envs))
    for step in range(12):
        actions = actions_for(step, 4, 10)
        assert data_equivalence(envs.step(actions), twin.step(actions), exact=True)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
@pytest.mark.parametrize("threads", [1, 2])
def test_a_forked_child_flies_on(threads):
    envs, actions = vector_env(4, threads=threads), actions_for(0, 4, 10)
    envs.reset(seed=0)
    envs.step(actions)
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(envs.step(actions)[0]), daemon=True)
    child.start()
    assert ours.poll(60) and np.array_equal(ours.recv(), envs.step(actions)[0])
    child.join()
    envs.close(), envs.close()


def test_misuse_is_explained_and_changes_nothing():
    envs = vector_env(2, num_drones=3)
    with pytest.raises(InputError, match="reset"):
        envs.step(np.zeros((2, 3, 3)))
    with pytest.raises(InputError, match="first reset"):
        envs.reset(options={"reset_mask": [True, False]})
    envs.reset(seed=0)
    before, poisoned = pickle.dumps(envs.core.worlds), np.ones((2, 3, 3))
    poisoned[1, 2, 0] = np.nan
    for call, message in [
        (lambda: envs.step(poisoned), "drone_2 in world 1"),
        (lambda: envs.step(np.ones((3, 3))), r"shape \(2, 3, 3\)"),
        (lambda: envs.reset(seed=[1]), "each of the 2 worlds"),
        (lambda: envs.reset(seed=[1, -1]), "seed"),
        (lambda: envs.reset(options={"reset_mask": [0, 1]}), "true or false"),
        (lambda: envs.reset(options={"scenes": [None, circle(2)]}), "3 drones"),
        (lambda: envs.reset(options={"reset_masks": [True, False]}), "'reset_mask'"),
        (lambda: vector_env(0), "num_worlds"),
        (lambda: vector_env(10**6, num_drones=50), "limit"),
        (lambda: vector_env(1000, physics="pybullet"), "fast"),
        (lambda: vector_env(2, autoreset_mode="never"), "disabled"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert pickle.dumps(envs.core.worlds) == before


@pytest.mark.filterwarnings("error", "ignore:.*v0 is out of date")
@pytest.mark.parametrize("name", ["Swarm-v0", "SingleDrone-v0", "Swarm-v1", "SingleDrone-v1"])
def test_gymnasiums_own_check(name, monkeypatch):
    class Window:  # the check opens every render mode, and there may be no display
        __init__ = show = close = lambda *arguments, **options: None

    monkeypatch.setattr("amswarm_env.rendering.window.Window", Window)
    check_env(gymnasium.make(f"amswarm/{name}", num_drones=4).unwrapped)


def test_the_others_fly_to_their_goals_round_a_learner_that_hovers():
    env = gymnasium.make("amswarm/SingleDrone-v0", scene=circle(4), physics="fast", max_cycles=80)
    env.reset(seed=0)
    for _ in range(80):
        observation, _, _, truncated, info = env.step(np.array([0, 0, 0], np.float32))
    swarm = env.unwrapped
    assert truncated and swarm.outcome == "timeout" and observation.shape == (120,)
    assert info["distance"] == pytest.approx(3, abs=1e-3)
    assert np.linalg.norm(swarm.positions - swarm.scene.goals, axis=1)[[1, 3]].max() < 0.2


def test_the_expert_flies_the_whole_swarm_as_one_agent():
    env = gymnasium.make("amswarm/Swarm-v0", physics="fast")
    policy, (observation, _), done = make_policy("expert", env), env.reset(seed=0), False
    while not done:
        observation, _, terminated, truncated, info = env.step(policy(observation))
        done = terminated or truncated
    assert info["is_success"] == 1
