import copy
import dataclasses
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import amswarm_env
from amswarm_env import InputError, make_policy
from amswarm_env._io.files import read_document
from amswarm_env.planners import AMSettings, ExpertSettings
from amswarm_env.scenes import level

NAMES = ["expert", "am", "am-axiswise", "straight", "random"]
READY_MADE = Path(__file__).parents[2] / "planners"


def episode(env, policy, seed, steps=200, **options):
    """All actions, (steps, drones, 3), and the mean return."""
    observations, _ = env.reset(seed=seed, options=options)
    flown, total = [], 0.0
    while env.agents and len(flown) < steps:
        actions = policy(observations)
        assert all(env.action_space(agent).contains(actions[agent]) for agent in env.agents)
        flown.append(list(actions.values()))
        observations, rewards, *_ = env.step(actions)
        total += np.mean(list(rewards.values()))
    return np.array(flown), total


@pytest.mark.parametrize("name", NAMES)
def test_an_episode_repeats_whatever_ran_before(name):
    env = amswarm_env.parallel_env(physics="fast")
    policy = make_policy(name, env)
    first, _ = episode(env, policy, seed=1)
    episode(env, policy, seed=2, steps=7)
    episode(env, policy, seed=2, steps=7, scene=level(4, 20, seed=0))
    assert np.array_equal(episode(env, policy, seed=1)[0], first)
    episode(env, policy, seed=3, steps=0)
    policy(None)
    assert np.array_equal(episode(env, policy, seed=1)[0], first)


@pytest.mark.parametrize("name", NAMES)
def test_asking_changes_nothing_and_copies_fly_on_alike(name):
    env = amswarm_env.parallel_env(physics="fast", terminate_on_collision=False)
    policy = make_policy(name, env)
    episode(env, policy, seed=0, steps=5)
    before = pickle.dumps(env)
    twin_env, twin = copy.deepcopy((env, policy))
    policy(None)["drone_0"][:] = 9
    assert pickle.dumps(env) == before
    for _ in range(5):
        actions, expected = policy(None), twin(None)
        assert np.array_equal(list(actions.values()), list(expected.values()))
        env.step(actions)
        twin_env.step(expected)


@pytest.mark.parametrize("name", NAMES)
def test_a_batch_of_worlds_flies_as_each_does_alone(name):
    envs, seeds = amswarm_env.vector_env(num_worlds=3, num_drones=6), [4, 5, 6]
    policy, (observations, _) = make_policy(name, envs), envs.reset(seed=seeds)
    flown = []
    for _ in range(60):
        flown.append(policy(observations))
        observations, *_ = envs.step(flown[-1])
    env = amswarm_env.parallel_env(num_drones=6, physics="fast")
    for world, seed in enumerate(seeds):
        alone, _ = episode(env, make_policy(name, env), seed, steps=60)
        assert np.array_equal(np.array(flown)[: len(alone), world], alone)


def test_a_crowded_world_is_planned_alike_whatever_shares_its_batch():
    """Scratch space left by other worlds, and padding for their cylinders, must not count."""
    bounds = [[-6, -6, 0.2], [6, 6, 0.9]]
    crowd = [level(200, count, seed=count, bounds=bounds) for count in (150, 20)]

    def fly(scenes):
        envs = amswarm_env.vector_env(num_worlds=len(scenes), num_drones=200, bounds=bounds)
        policy, _ = make_policy("expert", envs), envs.reset(seed=0, options={"scenes": scenes})
        for _ in range(30):
            envs.step(policy(None))
        return envs.positions[-1]

    assert np.array_equal(fly(crowd), fly(crowd[1:]))


def test_the_expert_notices_automatic_resets():
    envs = amswarm_env.vector_env(num_worlds=4)
    policy, (observations, _), successes = make_policy("expert", envs), envs.reset(seed=0), []
    for _ in range(150):
        observations, _, terminated, truncated, infos = envs.step(policy(observations))
        successes.extend(infos["is_success"][terminated | truncated])
    assert len(successes) >= 12 and all(successes)


@pytest.mark.parametrize("name", ["amswarm/Swarm-v0", "amswarm/SingleDrone-v0"])
def test_the_expert_flies_the_gymnasium_faces(name):
    env = gymnasium.make(name, physics="fast", num_drones=5)
    policy, (observation, info), done = make_policy("expert", env), env.reset(seed=0), False
    while not done:
        observation, _, terminated, truncated, info = env.step(policy(observation))
        done = terminated or truncated
    assert info["is_success"]


def test_the_expert_outscores_hovering_flying_straight_and_crashing():
    env = amswarm_env.parallel_env(physics="fast")
    policies = [make_policy(name, env) for name in ("expert", "straight", "random")]
    for action in ([0, 0, 0], [0, 0, -1]):
        policies.append(lambda _, a=action: dict.fromkeys(env.agents, np.float32(a)))
    for seed in range(3):
        expert, *others = (episode(env, policy, seed)[1] for policy in policies)
        assert expert > max(others) + 1


def test_am_succeeds_on_ideal_physics():
    env = amswarm_env.parallel_env(physics="ideal")
    policy = make_policy("am", env)
    for seed in range(10):
        episode(env, policy, seed)
        assert env.outcome == "success"
        np.testing.assert_allclose(env.positions, policy.reference[0], atol=1e-6)


def test_random_actions_are_uniform_and_differ_by_seed():
    env = amswarm_env.parallel_env(physics="ideal", terminate_on_collision=False)
    first, second = (episode(env, make_policy("random", env), seed)[0] for seed in (0, 1))
    np.testing.assert_allclose(np.quantile(first, [0.1, 0.5, 0.9]), [-0.8, 0, 0.8], atol=0.05)
    for other in (second, np.roll(first, 1, axis=0), np.roll(first, 1, axis=1)):
        assert abs(np.corrcoef(first.ravel(), other.ravel())[0, 1]) < 0.05


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("exprt", {}, "did you mean 'expert'"),
        ("expert", {"gama": 0.9}, "did you mean 'gamma'"),
        ("expert", {"ellipsoid": (0.1, 0.1, 0.4)}, "must exceed the collision ellipsoid"),
        ("expert", {"others": [10]}, "from 0 to 9"),
        ("expert", {"others": "drone_0"}, "must be a list"),
        ("am", {"gamma": "high"}, "gamma must be a number"),
        ("am", {"gamma": "0.9"}, "remove the quotes"),
        ("random", {"gamma": 1}, "there are none"),
    ],
)
def test_bad_settings_are_named(name, settings, message):
    with pytest.raises(InputError, match=message):
        make_policy(name, amswarm_env.parallel_env(physics="ideal"), **settings)


def test_others_that_a_smaller_scene_lacks_are_passed_over():
    env = amswarm_env.parallel_env(physics="fast")
    episode(env, make_policy("expert", env, others=[9]), seed=0, scene=level(3, seed=1))
    assert env.outcome == "success"


def test_misuse_is_explained():
    with pytest.raises(InputError, match="needs an environment"):
        make_policy("expert", level(2, seed=0))
    with pytest.raises(InputError, match=r"env\.reset"):
        make_policy("expert", amswarm_env.parallel_env(physics="ideal"))(None)


@pytest.mark.parametrize(("name", "defaults"), [("paper", AMSettings), ("expert", ExpertSettings)])
def test_ready_made_settings_spell_out_the_defaults(name, defaults):
    written = read_document(READY_MADE / f"{name}.yaml")
    del written["version"], written["policy"]
    assert set(written) == {field.name for field in dataclasses.fields(defaults)}
    assert defaults(**written) == defaults()
