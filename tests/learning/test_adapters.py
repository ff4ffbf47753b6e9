import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

from amswarm_env import Airframe, InputError, make_policy, parallel_env, vector_env
from amswarm_env.adapters import benchmarl_task, local_ray, sb3_vec_env
from amswarm_env.envs import OUTCOMES
from amswarm_env.policies.learned import save_weights
from amswarm_env.scenes import level

TASK = {
    "num_drones": 3,
    "num_obstacles": 8,
    "family": "volume",
    "physics": "fast",
    "max_cycles": 30,
}

RANGES = {
    "wind": ((-1, 0, 0), (1, 2, 0)),  # with three drones, as many numbers as a mass has
    "gusts": (0, 1),
    "action_delay": (0, 2),
    "mass": (0.03, 0.036),
}
RANDOMISED = TASK | {"airframe": Airframe(arm=0.035), "action": "motors", "ranges": RANGES}
DIRECT = [RANDOMISED, TASK | {"airframe": "cf21b", "action": "thrust_rates"}]


def test_a_missing_library_or_a_bad_setting_is_explained(monkeypatch):
    with pytest.raises(InputError, match="drop autoreset_mode"):
        sb3_vec_env(1, autoreset_mode="disabled")
    with pytest.raises(InputError, match="cpus"), local_ray(cpus=0):
        pass
    monkeypatch.setitem(sys.modules, "amswarm_env.adapters._sb3", None)
    with pytest.raises(InputError, match="pip install"):
        sb3_vec_env(1)
    monkeypatch.setitem(sys.modules, "amswarm_env.adapters._benchmarl", None)
    with pytest.raises(InputError, match="pip install"):
        benchmarl_task()


@pytest.mark.heavy
@pytest.mark.parametrize("settings", [TASK, *DIRECT])
def test_the_benchmarl_task_meets_its_specs_and_resets_each_world_alone(settings):
    import torch
    from torchrl.envs.utils import check_env_specs

    task = benchmarl_task(**settings, terminate_on_collision=True)
    env = task.get_env_fun(4, True, None, "cpu")()
    check_env_specs(env)
    assert task.max_steps(env) == 30 and task.render_callback(None, env, None).shape[-1] == 3
    env.set_seed(5)
    torch.manual_seed(0)
    rollout = env.rollout(60, break_when_any_done=False)
    assert 4 < rollout["next", "done"].sum() < 60
    for world, steps in enumerate(rollout):
        twin = parallel_env(**task.config)
        seen = twin.reset(seed=5 + world)[0]
        for step in steps:
            assert np.array_equal(step["drone", "observation"], list(seen.values()))
            actions = dict(zip(twin.agents, step["drone", "action"].numpy(), strict=True))
            seen, rewards, terminated, truncated, _ = twin.step(actions)
            assert np.allclose(step["next", "drone", "reward"][:, 0], list(rewards.values()))
            assert step["next", "terminated"].item() == terminated["drone_0"]
            assert step["next", "truncated"].item() == truncated["drone_0"]
            seen = seen if twin.agents else twin.reset()[0]


@pytest.mark.heavy
def test_benchmarl_has_a_state_only_with_ranges():
    task = benchmarl_task(**TASK, mass_variation=0.1)
    env = task.get_env_fun(2, True, 0, "cpu")()
    assert task.state_spec(env) is None
    assert set(env.reset().keys()) == {"drone", "done", "terminated", "truncated"}


@pytest.mark.heavy
def test_benchmarls_state_holds_each_episodes_own_draws_to_its_last_step():
    import torch

    task = benchmarl_task(**RANDOMISED, terminate_on_collision=True, thrust_variation=0.1)
    torch.manual_seed(0)
    rollout = task.get_env_fun(4, True, 5, "cpu")().rollout(60, break_when_any_done=False)
    ended = rollout["next", "done"]
    assert (ended.any(0) & ~ended.all(0)).any()
    for world, steps in enumerate(rollout):
        twin = parallel_env(**task.config)
        twin.reset(seed=5 + world)
        for step in steps:
            drawn = twin.parameters
            wind, gusts, delay, mass, thrust = drawn.values()
            scaled = [wind[0], wind[1] - 1, 0, 2 * gusts - 1, delay - 1]
            scaled += [*(mass - 0.033) / 0.003, *(thrust - 0.12) / 0.012]
            for moment in (step, step["next"]):
                seen = moment["drone", "observation"].ravel()
                np.testing.assert_allclose(moment["state"], [*seen, *scaled], atol=1e-6)
                for name, value in drawn.items():
                    np.testing.assert_array_equal(moment["parameters", name], np.float32(value))
            if step["next", "done"]:
                twin.reset()


@pytest.mark.heavy
def test_mappos_critic_learns_from_the_parameters_and_its_actor_never_sees_them(tmp_path):
    import torch
    from benchmarl.algorithms import MappoConfig
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models.mlp import MlpConfig

    config = ExperimentConfig.get_from_yaml()
    config.max_n_iters, config.max_n_frames = 2, None
    config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = 4, 128
    config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 1, 64
    config.evaluation_interval, config.evaluation_episodes = 128, 2
    config.loggers, config.render, config.save_folder = ["csv"], False, str(tmp_path)
    task, network = benchmarl_task(**RANDOMISED), MlpConfig([16], torch.nn.Linear, torch.nn.Tanh)
    experiment = Experiment(task, MappoConfig.get_from_yaml(), network, 0, config)
    seen = experiment.observation_spec["drone", "observation"].shape.numel()
    weights = experiment.losses["drone"].critic_network_params.values(True, True)
    (first,) = (each for each in weights if each.shape == (16, seen + 8))
    before = first.detach().clone()
    experiment.run()
    learned = (first != before).any(0)[seen:]
    assert learned.tolist() == [True, True, False] + [True] * 5  # no wind is drawn along z
    assert experiment.policy.in_keys == [("drone", "observation")]
    assert seen == 3 * parallel_env(**RANDOMISED).observation_space("drone_0").shape[0]


@pytest.mark.heavy
def test_the_sb3_env_gives_each_drone_its_own_parameters():
    envs = sb3_vec_env(2, **RANDOMISED | {"max_cycles": 1})
    twins = [parallel_env(**RANDOMISED) for _ in range(2)]

    def draws(seeds):
        for twin, seed in zip(twins, seeds, strict=True):
            twin.reset(seed=seed)
            drawn = twin.parameters
            for mass in drawn["mass"]:
                yield drawn | {"wind": drawn["wind"].tolist(), "mass": mass}

    first, second = list(draws(envs.seed(5)[::3])), list(draws([None, None]))
    envs.reset()
    assert envs.get_attr("parameters") == first != second
    *_, infos = envs.step(np.zeros((6, 4)))
    assert [info["parameters"] for info in infos] == first
    assert envs.get_attr("parameters", [4]) == [second[4]]
    for name, rows in envs.parameters.items():
        assert rows.tolist() == [each[name] for each in second]


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested")
@pytest.mark.parametrize("settings", DIRECT)
def test_the_trainers_take_actions_of_four_numbers(settings):
    import supersuit
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.rllib.utils.pre_checks.env import check_multiagent_environments
    from stable_baselines3 import PPO
    from torchrl.envs import PettingZooWrapper
    from torchrl.envs.utils import check_env_specs

    check_multiagent_environments(ParallelPettingZooEnv(parallel_env(**settings)))
    swarm = parallel_env(**settings)
    check_env_specs(PettingZooWrapper(swarm, categorical_actions=False, return_state=True, seed=0))
    single = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(**settings))
    copies = supersuit.concat_vec_envs_v1(single, 2, base_class="stable_baselines3")
    for envs in (sb3_vec_env(2, **settings), copies):
        model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, device="cpu").learn(192)
        assert model.predict(envs.reset())[0].shape == (6, 4)


@pytest.mark.heavy
def test_the_sb3_env_agrees_with_pettingzoo_through_every_kind_of_ending():
    envs, twins = sb3_vec_env(8, **TASK), [parallel_env(**TASK) for _ in range(8)]
    policies = [make_policy("straight", twin) for twin in twins]
    seeds = envs.seed(5)[::3]
    expected = [twin.reset(seed=seed)[0] for twin, seed in zip(twins, seeds, strict=True)]
    observations, endings = envs.reset(), set()
    for _ in range(120):
        np.testing.assert_array_equal(observations, [o for seen in expected for o in seen.values()])
        actions = [policy(None) for policy in policies]
        stacked = np.array([action for each in actions for action in each.values()])
        observations, rewards, dones, infos = envs.step(stacked)
        for world, twin in enumerate(twins):
            expected[world], earned, _, cut, told = twin.step(actions[world])
            for at, agent in enumerate(twin.possible_agents, 3 * world):
                assert (rewards[at], dones[at]) == (np.float32(earned[agent]), not twin.agents)
                if dones[at]:
                    last = infos[at].pop("terminal_observation")
                    np.testing.assert_array_equal(last, expected[world][agent])
                    assert infos[at] == told[agent] | {"TimeLimit.truncated": cut[agent]}
                    endings.add(OUTCOMES[infos[at]["outcome"]])
            if not twin.agents:
                expected[world], told = twin.reset()
                assert envs.reset_infos[3 * world + 1] == told["drone_1"]
    assert endings >= {"success", "obstacle_collision", "timeout"}


@pytest.mark.heavy
def test_the_sb3_env_takes_scenes_and_renders():
    envs, scene = sb3_vec_env(2, **TASK, render_mode="rgb_array"), level(3, 2, seed=0)
    envs.set_options({"scene": scene})
    envs.reset()
    assert envs.env_method("scene", 1) == [scene] * 6
    assert envs.render().shape[2] == 3
    with pytest.raises(InputError, match="indices must be None"):
        envs.set_attr("render_mode", None, indices=0)
    with pytest.raises(InputError, match=r"shape \(6, 3\)"):
        envs.step(np.zeros((2, 3)))
    envs.set_options({"scenes": scene})
    with pytest.raises(InputError, match="only reset option"):
        envs.reset()


@pytest.mark.heavy
def test_unseeded_supersuit_copies_fly_different_scenes():
    import supersuit

    single = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(**TASK))
    observations, _ = supersuit.concat_vec_envs_v1(single, 4).reset()
    assert len({row.tobytes() for row in observations}) == 12


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested")
@pytest.mark.parametrize("physics", ["fast", "pybullet"])
def test_torchrl_accepts_the_specs_and_sees_the_time_out(physics):
    from tensordict.nn import TensorDictModule
    from torchrl.envs import PettingZooWrapper
    from torchrl.envs.utils import check_env_specs

    swarm = parallel_env(**TASK | {"physics": physics})
    env = PettingZooWrapper(swarm, categorical_actions=False, return_state=True, seed=0)
    check_env_specs(env)
    hover = TensorDictModule(
        lambda: env.full_action_spec["drone", "action"].zero(), [], [("drone", "action")]
    )
    end = env.rollout(100, hover)["next"]
    assert len(end) == 30 and end["truncated"][-1] and not end["terminated"][-1]
    assert (end["drone", "info", "outcome"][-1] == OUTCOMES.index("timeout")).all()


@pytest.mark.heavy
def test_rllib_accepts_the_environment_and_sees_the_end():
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.rllib.utils.pre_checks.env import check_multiagent_environments

    env = ParallelPettingZooEnv(parallel_env(**TASK))
    check_multiagent_environments(env)
    observations, _ = env.reset(seed=0)
    flags = [env.step(dict.fromkeys(observations, np.zeros(3)))[2:4] for _ in range(30)]
    ends = [(ended["__all__"], cut["__all__"]) for ended, cut in flags]
    assert ends == [(False, False)] * 29 + [(False, True)]


@pytest.mark.heavy
def test_imitation_learns_and_numpy_agrees_with_torch(tmp_path):
    path = Path(__file__).parents[2] / "examples/imitation.py"
    spec = importlib.util.spec_from_file_location("imitation", path)
    imitation = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(imitation)
    imitation.TASKS = [{"num_worlds": 16, "num_drones": 3}]
    network = imitation.train("cloning", rounds=1, steps=40, updates=150, seed=0)
    save_weights(tmp_path / "weights.npz", network.state_dict(), command="", seed=0)

    envs = vector_env(16, num_drones=3)
    expert, (observations, _) = make_policy("expert", envs, **imitation.TEACHER), envs.reset(seed=1)
    for _ in range(6):
        observations, *_ = envs.step(expert(observations))
    actions = make_policy("learned", envs, weights=tmp_path / "weights.npz")(observations)
    theirs = network.act(observations.reshape(-1, 120))
    np.testing.assert_allclose(actions.reshape(-1, 3), theirs, atol=1e-5)
    labels, coasting = expert(observations), observations[..., :3] / 3
    assert np.abs(actions - labels).mean() < 0.4 * np.abs(coasting - labels).mean()
