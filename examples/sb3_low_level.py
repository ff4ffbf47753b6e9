"""Train PPO from scratch to fly a Crazyflie 2.1 to a goal by thrust and body rates, or by motors.

    python examples/sb3_low_level.py --action thrust_rates

The environment has no wrapper, and the network is a plain one.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO

from amswarm_env import make_policy, swarm_v1
from amswarm_env.adapters import sb3_vec_env
from amswarm_env.envs import OUTCOMES, EnvKeywords, SwarmVectorEnv

TASK: EnvKeywords = {
    "airframe": "cf21",
    "num_drones": 1,
    "num_obstacles": 0,
    "family": "volume",
    "observation_parts": ["state", "attitude", "goal"],
    "terminate_on_collision": True,
    "max_cycles": 250,  # 5 s
}
TEST_SEED = 10**9


def train(steps: int, seed: int, task: EnvKeywords) -> PPO:
    return PPO(
        "MlpPolicy",
        sb3_vec_env(256, **task),
        n_steps=64,
        batch_size=2048,
        n_epochs=4,
        learning_rate=lambda left: 1e-3 * max(left, 0),  # the last rollout overshoots `steps`
        policy_kwargs={"log_std_init": -1.0},
        seed=seed,
        device="cpu",
    ).learn(steps)


def as_policy(model: PPO) -> Callable[[np.ndarray], np.ndarray]:
    return lambda observations: model.predict(observations[:, 0], deterministic=True)[0][:, None]


def test(envs: SwarmVectorEnv, policy: Callable[[np.ndarray], np.ndarray]) -> str:
    """How episodes from unseen seeds end."""
    observations, infos = envs.reset(seed=TEST_SEED)
    while not infos["outcome"].all():
        observations, *_, infos = envs.step(policy(observations))
    outcomes = Counter(OUTCOMES[code] for code in infos["outcome"])
    names = "success", "out_of_bounds", "timeout"
    return ", ".join(f"{outcomes[name] / envs.num_envs:.1%} {name}" for name in names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--action", choices=["thrust_rates", "motors"], default="thrust_rates")
    parser.add_argument("--out", type=Path, help="a .zip file for the trained model")
    parser.add_argument("--steps", type=int, default=4_000_000, help="to train for")
    parser.add_argument("--episodes", type=int, default=1000, help="to test on")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if min(args.steps, args.episodes) < 1 or not 0 <= args.seed < 2**32:
        parser.error("--steps and --episodes must be positive, and --seed from 0 to 2^32 - 1")
    torch.set_num_threads(1)
    task: EnvKeywords = {**TASK, "action": args.action}
    began = time.process_time()
    model = train(args.steps, args.seed, task)
    print(f"Trained in {time.process_time() - began:.0f} s of CPU time")
    if args.out:
        model.save(args.out)

    envs = swarm_v1.vector_env(args.episodes, autoreset_mode="disabled", **task)
    print(f"PPO: {test(envs, as_policy(model))}")
    print(f"random: {test(envs, make_policy('random', envs))}")


if __name__ == "__main__":
    main()
