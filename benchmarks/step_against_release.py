"""The time of a step of the environment, beside that of another checkout.

The two take turns, each in a process of its own, and the best CPU time of each counts.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]
FAST = {"dt": 0.01, "control_hz": 500, "physics_hz": 500}
CASES: dict[str, dict[str, Any]] = {
    "256 worlds of version 1": {"num_worlds": 256},
    "256 worlds of version 0": {"num_worlds": 256, "env_version": 0},
    "256 worlds at 100 Hz": {"num_worlds": 256, **FAST},
    "The same with no obstacles, observing state and goal": {
        "num_worlds": 256,
        "num_obstacles": 0,
        "observation_parts": ["state", "goal"],
        **FAST,
    },
    "One world": {"num_worlds": 1},
    "One world in PyBullet": {"num_worlds": 1, "physics": "pybullet"},
}


def serve() -> None:
    """For each line of keywords, print the CPU time of 20 steps of random actions."""
    from amswarm_env import vector_env

    for line in sys.stdin:
        envs = vector_env(**{"env_version": 1} | json.loads(line))
        envs.reset(seed=0)
        actions = np.random.default_rng(0).uniform(-1, 1, (21, *envs.action_space.shape))
        envs.step(actions[0])
        start = time.process_time()
        for action in actions[1:]:
            envs.step(action)
        print(time.process_time() - start, flush=True)
        envs.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout, as from `git worktree add`")
    parser.add_argument("--rounds", type=int, default=15)
    arguments = parser.parse_args()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    command = [sys.executable, __file__, "--serve"]
    workers = [
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(home)}, **pipes)
        for home in (ROOT, arguments.other.resolve())
    ]

    def timed(worker: subprocess.Popen[str], case: dict[str, Any]) -> float:
        print(json.dumps(case), file=worker.stdin)
        return float(worker.stdout.readline())

    print("| Case | A step here, ms | There | Ratio |\n|---|---|---|---|")
    for title, case in CASES.items():
        turns = [[timed(worker, case) for worker in workers] for _ in range(arguments.rounds)]
        here, there = 50 * np.min(turns, axis=0)
        print(f"| {title} | {here:.3f} | {there:.3f} | {here / there:.2f} |", flush=True)
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
