"""No environment accepts a setting and then ignores it."""

import gymnasium
import numpy as np
import pytest

from amswarm_env import InputError, parallel_env, swarm_v0, vector_env
from amswarm_env.adapters import sb3_vec_env
from amswarm_env.scenes import circle

TASK = {"physics": "ideal", "scene": circle(2)}
KINDS = {
    "parallel": lambda: parallel_env(**TASK),
    "aec": lambda: swarm_v0.raw_env(**TASK),
    "ordered": lambda: swarm_v0.env(**TASK),
    "swarm": lambda: gymnasium.make("amswarm/Swarm-v0", **TASK).unwrapped,
    "vector": lambda: vector_env(2, **TASK),
}
pytestmark = pytest.mark.filterwarnings("error:.*(ignored|no effect)")


@pytest.mark.parametrize("kind", KINDS)
def test_reset_options(kind):
    env = KINDS[kind]()
    with pytest.raises(InputError, match=r"num_obstacles.* when the environment is made"):
        env.reset(options={"num_obstacles": 2})
    with pytest.warns(UserWarning, match="'difficulty' is ignored"):
        env.reset(options={"difficulty": 2})
    env.reset(options={"options": 1})  # as PettingZoo's own tests do


@pytest.mark.parametrize("kind", KINDS)
def test_attributes(kind):
    env = KINDS[kind]()
    env.max_cycles, env.my_own = 2, 0
    assert env.unwrapped.core.max_cycles == env.settings["max_cycles"] == 2
    with pytest.warns(UserWarning, match="num_obstacles has no effect"):
        env.num_obstacles = 2


@pytest.mark.heavy
def test_set_attr_of_stable_baselines():
    envs = sb3_vec_env(2, **TASK)
    envs.set_attr("max_cycles", 2)
    envs.reset()
    assert [envs.step(np.zeros((4, 3)))[2].all() for _ in range(2)] == [False, True]
    assert envs.get_attr("max_cycles") == [2] * 4
    with pytest.raises(InputError, match="when the environment is made"):
        envs.set_attr("num_obstacles", 2)


class Tensor:
    """Fails as PyTorch's does when it keeps its gradient."""

    def __array__(self, *args, **kwargs):
        raise RuntimeError("Can't call numpy(). Use tensor.detach().numpy() instead.")


def test_a_tensors_own_advice_is_passed_on():
    env = parallel_env(**TASK)
    env.reset(seed=0)
    calls = (lambda: env.step(dict.fromkeys(env.agents, Tensor())), lambda: env.set_goals(Tensor()))
    for call in calls:
        with pytest.raises(InputError, match=r"detach\(\)"):
            call()
