"""Train one PPO policy for all drones from scratch, with Stable-Baselines3.

    python examples/sb3_ppo.py --out ppo

The task is easier than the benchmark: 3 drones and 8 cylinders, not 10 and 16.
"""

import argparse
import csv
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from gymnasium.spaces import Box
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize

import amswarm_env
from amswarm_env.adapters import sb3_vec_env
from amswarm_env.envs import EnvKeywords
from amswarm_env.policies.features import encode

TASK: EnvKeywords = {"num_drones": 3, "num_obstacles": 8, "family": "volume"}
# Flying on after a collision keeps one drone's crash from ending the others' episodes.
TRAINING: EnvKeywords = {
    "max_cycles": 80,
    "terminate_on_collision": False,
    "reward_progress": 3,
    "reward_collision": 2,
}
TOP_ACTION = 0.3  # 0.9 m/s on each axis
TEST_SEED = 10**9


def perceive(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The network's inputs, and the matrices that turn its outputs into actions.

    Both are in a frame that points at the goal, so that "dodge left" is one lesson, not one for
    every heading. It sees the nearest drone and the two nearest cylinders.
    """
    features = encode(observations)
    others = (
        part.reshape(len(part), -1) for part in (features.drones[:, :1], features.cylinders[:, :2])
    )
    return np.hstack([features.own, *others]), TOP_ACTION * features.frame


class GoalFrame(VecEnvWrapper):
    """Applies `perceive` to every observation and action."""

    def __init__(self, venv: VecEnv) -> None:
        inputs, self._turn = perceive(np.zeros((venv.num_envs, 120)))
        super().__init__(venv, Box(-np.inf, np.inf, inputs.shape[1:]))

    def reset(self) -> np.ndarray:
        inputs, self._turn = perceive(self.venv.reset())
        return inputs

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(np.matmul(self._turn, actions[..., None])[..., 0])

    def step_wait(self) -> tuple:
        observations, rewards, dones, infos = self.venv.step_wait()
        if ended := [info for info in infos if "terminal_observation" in info]:
            lasts, _ = perceive(np.array([info["terminal_observation"] for info in ended]))
            for info, last in zip(ended, lasts, strict=True):
                info["terminal_observation"] = last
        inputs, self._turn = perceive(observations)
        return inputs, rewards, dones, infos


class Curve(BaseCallback):
    """Keeps the share of each rollout's episodes that succeeded."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[int, float]] = []
        self._ended: list[int] = []

    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        self._ended += [infos[i]["is_success"] for i in np.flatnonzero(self.locals["dones"])]
        return True

    def _on_rollout_end(self) -> None:
        if len(self._ended) >= 1000:
            self.rows.append((self.num_timesteps, round(float(np.mean(self._ended)), 4)))
            self._ended.clear()
            print("{:,} drone-steps: {:.0%} succeed".format(*self.rows[-1]), flush=True)


def train(steps: int, seed: int) -> tuple[PPO, Curve]:
    swarms = GoalFrame(sb3_vec_env(128, **(TASK | TRAINING)))
    envs = VecNormalize(swarms, norm_obs=False, gamma=0.93)
    model = PPO(
        "MlpPolicy",
        envs,
        n_steps=32,
        batch_size=1024,
        n_epochs=3,
        gamma=0.93,
        gae_lambda=0.85,
        learning_rate=lambda left: 2e-3 * left,
        policy_kwargs={"net_arch": [64, 64], "activation_fn": torch.nn.ReLU, "log_std_init": -0.7},
        seed=seed,
        device="cpu",
    )
    curve = Curve()
    model.learn(steps, callback=curve)
    return model, curve


def success_rate(make: Callable, episodes: int) -> float:
    """Of `episodes` unseen scenes, the share that the policy `make(envs)` finishes."""
    envs = amswarm_env.vector_env(episodes, **TASK, autoreset_mode="disabled")
    policy, (observations, infos) = make(envs), envs.reset(seed=TEST_SEED)
    while not infos["outcome"].all():
        observations, *_, infos = envs.step(policy(observations))
    return float(infos["is_success"].mean())


def save_curve(rows: list[tuple[int, float]], rates: dict[str, float], folder: Path) -> None:
    with (folder / "ppo-curve.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([("drone_steps", "success_rate"), *rows])
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot([steps / 1e6 for steps, _ in rows], [rate for _, rate in rows], label="PPO, training")
    for (name, rate), colour in zip(rates.items(), ("C0", "C1", "C7"), strict=True):
        axes.axhline(rate, color=colour, linestyle="--", label=f"{name}, unseen scenes: {rate:.1%}")
    axes.set(xlabel="Drone-steps, millions", ylabel="Episodes that succeed", ylim=(-0.03, 1.03))
    axes.set_title("{num_drones} drones, {num_obstacles} cylinders".format(**TASK))
    axes.legend(loc="right")
    figure.savefig(folder / "ppo-curve.png", dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="a new folder for the results")
    parser.add_argument("--steps", type=int, default=4_000_000, help="drone-steps to train for")
    parser.add_argument("--episodes", type=int, default=1000, help="to test on")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists; choose another --out")
    if min(args.steps, args.episodes) < 1 or not 0 <= args.seed < 2**32:
        parser.error("--steps and --episodes must be positive, and --seed from 0 to 2^32 - 1")
    args.out.mkdir(parents=True)
    torch.set_num_threads(1)
    began = time.process_time()
    model, curve = train(args.steps, args.seed)
    print(f"Trained in {time.process_time() - began:.0f} s of CPU time")
    model.save(args.out / "model.zip")

    def ppo(observations: np.ndarray) -> np.ndarray:
        inputs, turn = perceive(observations.reshape(-1, 120))
        actions, _ = model.predict(inputs, deterministic=True)
        return (turn @ actions[..., None]).reshape(len(observations), -1, 3)

    policies = {
        "PPO": lambda envs: ppo,
        "straight": lambda envs: amswarm_env.make_policy("straight", envs),
        "random": lambda envs: amswarm_env.make_policy("random", envs),
    }
    rates = {name: success_rate(make, args.episodes) for name, make in policies.items()}
    for name, rate in rates.items():
        print(f"{name}: {rate:.1%} of {args.episodes} unseen scenes succeed")
    save_curve(curve.rows, rates, args.out)


if __name__ == "__main__":
    main()
