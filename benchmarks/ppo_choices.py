"""Why version 1 observes what it does: a run of the PPO example with other parts."""

import argparse
import runpy
from pathlib import Path

import torch

from amswarm_env import swarm_v1
from amswarm_env.envs import EnvKeywords

OTHERS = ["state", "goal", "neighbours"]
CHOICES: dict[str, EnvKeywords] = {
    "The defaults": {},
    "No route hint": {"observation_parts": [*OTHERS, "surfaces"]},
    "16 rays instead of the surfaces": {"observation_parts": [*OTHERS, "route", "rays"]},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=5_000_000)
    parser.add_argument("--seed", type=int, default=11)
    args = parser.parse_args()
    torch.set_num_threads(1)
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "sb3_ppo.py"))
    print("| Training with | Scenes | Drones |\n|---|---|---|")
    for name, task in CHOICES.items():
        policy = example["as_policy"](example["train"](args.steps, args.seed, task))
        tested: EnvKeywords = {**task, "terminate_on_collision": False}
        envs = swarm_v1.vector_env(300, autoreset_mode="disabled", **tested)
        print("| {} | {:.0%} | {:.0%} |".format(name, *example["test"](envs, policy)), flush=True)


if __name__ == "__main__":
    main()
