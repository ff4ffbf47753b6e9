"""Train MAPPO with BenchMARL, on 4 drones among 8 cylinders, and compare it with `random`.

python examples/benchmarl_mappo.py --out mappo
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models.mlp import MlpConfig

from amswarm_env import make_policy, swarm_v1
from amswarm_env.adapters import benchmarl_task
from amswarm_env.envs import EnvKeywords

TASK: EnvKeywords = {"num_drones": 4, "num_obstacles": 8, "max_cycles": 100}
WORLDS, BATCH = 128, 4096  # a frame is one step of one world


class Report(Callback):
    def on_evaluation_end(self, rollouts: list) -> None:
        mean = np.mean([r["next", "drone", "reward"].sum(0).mean() for r in rollouts])
        won = np.mean([r["next", "drone", "info", "is_success"][-1, 0] for r in rollouts])
        print(f"{self.experiment.total_frames:,} frames: return {mean:.1f}, {won:.0%} succeed")


def report_random(episodes: int) -> None:
    envs = swarm_v1.vector_env(episodes, autoreset_mode="disabled", **TASK)
    policy, _ = make_policy("random", envs), envs.reset(seed=0)
    steps = [envs.step(policy()) for _ in range(TASK["max_cycles"])]
    mean, won = sum(step[1].mean() for step in steps), steps[-1][-1]["is_success"].mean()
    print(f"random: return {mean:.1f}, {won:.0%} succeed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="a folder for BenchMARL's logs")
    parser.add_argument("--iterations", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)

    config = ExperimentConfig.get_from_yaml()
    config.gamma, config.lr = 0.95, 1e-3
    config.max_n_iters, config.max_n_frames = args.iterations, None
    config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = WORLDS, BATCH
    config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 4, 512
    config.evaluation_interval, config.evaluation_episodes = 10 * BATCH, 100
    # BenchMARL's default would also log to Weights & Biases, and render videos.
    config.loggers, config.render, config.save_folder = ["csv"], False, str(args.out)
    network = MlpConfig([128, 128], torch.nn.Linear, torch.nn.Tanh)

    report_random(config.evaluation_episodes)
    task, mappo = benchmarl_task(**TASK), MappoConfig.get_from_yaml()
    Experiment(task, mappo, network, args.seed, config, callbacks=[Report()]).run()


if __name__ == "__main__":
    main()
