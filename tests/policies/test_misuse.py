"""A policy that cannot fly the environment it is used on says so."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from pettingzoo.utils.wrappers import BaseParallelWrapper

from amswarm_env import make_policy, parallel_env, vector_env
from amswarm_env.scenes import circle

pytestmark = pytest.mark.filterwarnings("error:.*policy")
TASK = {"physics": "fast", "scene": circle(2)}


def swarm(version=0):
    return gymnasium.make(f"amswarm/Swarm-v{version}", **TASK)


def fly(env, policy, observations):
    for _ in range(3):
        observations, *_ = env.step(policy(observations))


@pytest.mark.parametrize("name", ["expert", "straight"])
@pytest.mark.parametrize(
    "make", [lambda: parallel_env(**TASK), lambda: vector_env(2, **TASK), lambda: swarm(1)]
)
def test_on_a_copy_of_its_environment(name, make):
    env = make()
    policy, (observations, _) = make_policy(name, env), env.reset(seed=0)
    policy(observations), policy(copy.deepcopy(observations)), policy()  # asking again is fine
    twin, its_policy = copy.deepcopy((env, policy))
    fly(twin, its_policy, observations)
    with pytest.warns(UserWarning, match="has not stepped"):
        fly(copy.deepcopy(env), policy, observations)


class Halved(BaseParallelWrapper):
    def action_space(self, agent):
        return gymnasium.spaces.Box(-2, 2, (3,))


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: wrappers.RescaleAction(swarm(), np.float32(0), np.float32(1)), "RescaleAction"),
        (lambda: wrappers.TransformAction(swarm(), np.negative, None), "TransformAction"),
        (lambda: wrappers.vector.RescaleAction(vector_env(2, **TASK), 0, 1), "RescaleAction"),
        (lambda: BaseParallelWrapper(Halved(parallel_env(**TASK))), "Halved"),
    ],
)
def test_under_a_wrapper_that_changes_actions(make, name):
    with pytest.warns(UserWarning, match=f"{name} changes"):
        make_policy("expert", make())


def test_learned_under_a_wrapper_that_changes_observations():
    with pytest.warns(UserWarning, match="RescaleObservation changes"):
        make_policy("learned", wrappers.RescaleObservation(swarm(), np.float32(-1), np.float32(1)))


def test_learned_on_observations_that_were_normalised_later():
    env = wrappers.NormalizeObservation(swarm())
    with pytest.warns(UserWarning, match="look normalised"):
        fly(env, make_policy("learned", env.unwrapped), env.reset(seed=0)[0])


@pytest.mark.parametrize("name", ["expert", "learned"])
def test_harmless_wrappers_pass_in_silence(name):
    env = wrappers.RecordEpisodeStatistics(wrappers.ClipAction(swarm()))
    env = wrappers.NormalizeObservation(env) if name == "expert" else wrappers.NormalizeReward(env)
    fly(env, make_policy(name, env), env.reset(seed=0)[0])
