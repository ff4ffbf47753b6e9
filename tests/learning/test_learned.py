"""What holds for the policy "learned" in both versions of the environment."""

import copy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import make_policy, parallel_env, vector_env
from amswarm_env.policies import learned

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.parametrize("version", [0, 1])


def flown(version, steps=8, **changes):
    envs = vector_env(4, env_version=version, **changes)
    policy, (observations, _) = make_policy("learned", envs), envs.reset(seed=0)
    for _ in range(steps):
        observations, *_ = envs.step(policy(observations))
    return envs, policy, observations


def test_an_action_follows_from_its_own_observation_alone(version):
    _, policy, observations = flown(version)
    together = policy(observations)
    assert together.shape == (4, 10, 3) and together.dtype == np.float32
    never_reset = parallel_env(num_drones=1, physics="fast", env_version=version)
    elsewhere = make_policy("learned", never_reset)
    np.testing.assert_allclose(elsewhere(observations[2, 5]), together[2, 5], atol=1e-5)
    named = elsewhere({"drone_7": observations[1, 7], "drone_2": observations[3, 2]})
    assert list(named) == ["drone_7", "drone_2"]
    np.testing.assert_allclose(named["drone_2"], together[3, 2], atol=1e-5)
    assert policy({}) == {} and policy(observations[:0]).shape == (0, 10, 3)


def test_it_flies_the_same_whatever_else_is_observed_and_as_a_copy(version):
    changes = {"num_rays": 4, "observed_drones": 2} if version else {}
    changes["extra_observation"] = lambda world: world.positions
    envs, policy, observations = flown(version, **changes)
    usual_envs, usual, usual_observations = flown(version)
    np.testing.assert_allclose(envs.positions, usual_envs.positions, atol=1e-4)
    _, twin = copy.deepcopy((envs, policy))
    np.testing.assert_allclose(twin(observations), usual(usual_observations), atol=1e-3)


@pytest.mark.filterwarnings("ignore:these observations look")
@settings(derandomize=True, deadline=None, max_examples=25)
@given(seed=st.integers(0, 2**32), scale=st.sampled_from([0, 1e-30, 0.01, 1]))
def test_any_observation_gives_an_action_in_the_space(version, seed, scale):
    env = parallel_env(num_drones=1, physics="fast", env_version=version)
    policy, space = make_policy("learned", env), env.observation_space("drone_0")
    space.seed(seed)
    with np.errstate(all="raise", under="ignore"):
        assert policy(scale * space.sample()) in env.action_space("drone_0")


def test_the_shipped_weights_are_small_and_say_how_they_were_made(version):
    assert learned._SHIPPED[version].stat().st_size < 2_000_000
    training = flown(version, 0)[1].training
    words = shlex.split(training["command"])
    script = ("examples/imitation.py", "scripts/train_learned/train.py")[version]
    assert words[:2] == ["python", script] and (ROOT / script).is_file()
    assert int(words[words.index("--seed") + 1]) == training["seed"]
    assert training["command"] in (ROOT / "docs/learning.md").read_text()


def test_it_runs_without_torch(version):
    code = (
        "import sys; sys.modules['torch'] = None; import amswarm_env as a; "
        f"e = a.vector_env(1, env_version={version}); "
        "print(a.make_policy('learned', e)(e.reset(seed=0)[0]).shape)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "(1, 10, 3)\n"
