"""Train one PPO policy for all drones from scratch, with Stable-Baselines3.

    python examples/sb3_ppo.py --out ppo

The environment is the default one, with no wrapper, and the network is a plain one. With --filter,
every action passes the safety filter, in training and in the test.
"""

import argparse
import csv
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnvWrapper

from amswarm_env import make_policy, swarm_v1
from amswarm_env.adapters import sb3_vec_env
from amswarm_env.envs import EnvKeywords, SwarmVectorEnv
from amswarm_env.policies import SafetyFilter

TEST_SEED = 10**9

Policy = Callable[[np.ndarray], np.ndarray]


class Curve(BaseCallback):
    """Keeps the share of drones that end their training episodes at their goals, unharmed."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[int, float]] = []
        self.episodes = self.collisions = 0
        self._ended: list[bool] = []

    def _on_step(self) -> bool:
        infos = [self.locals["infos"][i] for i in np.flatnonzero(self.locals["dones"])]
        self._ended += [info["arrived"] and not info["collided"] for info in infos]
        self.episodes += len(infos)
        self.collisions += sum(info["collided"] for info in infos)
        if len(self._ended) >= 600:
            self.rows.append((self.num_timesteps, round(float(np.mean(self._ended)), 4)))
            self._ended.clear()
            print("{:,} drone-steps: {:.0%} arrive unharmed".format(*self.rows[-1]), flush=True)
        return True


class Filtered(VecEnvWrapper):
    """Puts the safety filter before the drones, and charges them for what it has to change."""

    def __init__(self, venv: Any, cost: float = 0.2) -> None:
        super().__init__(venv)
        self.keep_safe, self.cost = SafetyFilter(venv.envs), cost

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self.keep_safe(actions))

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards - self.cost * self.keep_safe.changes, dones, infos


def train(
    steps: int, seed: int, task: EnvKeywords, curve: Curve | None = None, filtered: bool = False
) -> PPO:
    settings: EnvKeywords = {"env_version": 1, **task}
    envs = sb3_vec_env(64, **settings)
    return PPO(
        "MlpPolicy",
        Filtered(envs) if filtered else envs,
        n_steps=32,
        batch_size=2048,
        n_epochs=4,
        gamma=0.95,
        learning_rate=lambda left: 1e-3 * max(left, 0),  # the last rollout overshoots `steps`
        policy_kwargs={"net_arch": [128, 128]},
        seed=seed,
        device="cpu",
    ).learn(steps, callback=curve)


def as_policy(model: PPO) -> Policy:
    def act(observations: np.ndarray) -> np.ndarray:
        rows = observations.reshape(-1, observations.shape[-1])
        return model.predict(rows, deterministic=True)[0].reshape(*observations.shape[:2], -1)

    return act


def follow_route(envs: SwarmVectorEnv) -> Policy:
    """Along the route hint at 1 m/s, blind to all else. An action of 1 is 2.5 m/s."""
    return lambda observations: observations[..., envs.observation_layout["route.direction"]] / 2.5


def test(envs: SwarmVectorEnv, policy: Policy) -> tuple[float, float]:
    """On unseen scenes: the shares that succeed, and of drones that arrive unharmed."""
    observations, infos = envs.reset(seed=TEST_SEED)
    while not infos["outcome"].all():
        observations, *_, infos = envs.step(policy(observations))
    return infos["is_success"].mean(), np.mean(infos["arrived"] * (1 - infos["collided"]))


def save_curve(rows: list[tuple[int, float]], shares: dict[str, float], folder: Path) -> None:
    with (folder / "ppo-curve.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([("drone_steps", "unharmed"), *rows])
    figure = Figure(figsize=(7.6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot([steps / 1e6 for steps, _ in rows], [rate for _, rate in rows], label="PPO, training")
    for k, (name, share) in enumerate(shares.items()):
        axes.axhline(share, color=f"C{k}", linestyle="--", label=f"{name}, test: {share:.0%}")
    axes.set(
        xlabel="Drone-steps, millions", ylabel="Drones that arrive unharmed", ylim=(-0.03, 1.03)
    )
    figure.legend(loc="outside right center")
    figure.savefig(folder / "ppo-curve.png", dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="a new folder for the results")
    parser.add_argument("--steps", type=int, default=5_000_000, help="drone-steps to train for")
    parser.add_argument("--episodes", type=int, default=300, help="to test on")
    parser.add_argument("--filter", action="store_true", help="fly behind the safety filter")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists; choose another --out")
    if min(args.steps, args.episodes) < 1 or not 0 <= args.seed < 2**32:
        parser.error("--steps and --episodes must be positive, and --seed from 0 to 2^32 - 1")
    args.out.mkdir(parents=True)
    torch.set_num_threads(1)
    began, curve = time.process_time(), Curve()
    model = train(args.steps, args.seed, {}, curve, args.filter)
    print(f"Trained in {time.process_time() - began:.0f} s of CPU time")
    print(f"Drones collided in {curve.collisions:,} of their {curve.episodes:,} training episodes")
    model.save(args.out / "model.zip")

    envs = swarm_v1.vector_env(args.episodes, autoreset_mode="disabled")
    policies = {"PPO": as_policy(model), "route hint": follow_route(envs)}
    if args.filter:
        keep_safe, unfiltered = SafetyFilter(envs), policies["PPO"]
        policies["PPO, filtered"] = lambda observations: keep_safe(unfiltered(observations))
    policies |= {name: make_policy(name, envs) for name in ("straight", "random")}
    results = {name: test(envs, policy) for name, policy in policies.items()}
    for name, (scenes, drones) in results.items():
        print(f"{name}: {scenes:.1%} of unseen scenes succeed, {drones:.1%} of drones unharmed")
    save_curve(curve.rows, {name: drones for name, (_, drones) in results.items()}, args.out)


if __name__ == "__main__":
    main()
