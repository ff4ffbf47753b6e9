"""The expert's planning time on the forest suites, beside that of another checkout.

The two take turns scene by scene, each in a process of its own, so a busy spell slows both alike.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]


def serve() -> None:
    """For each line `suite index`, fly that scene and print success, mission and CPU seconds."""
    import amswarm_env
    from amswarm_env.scenes import load_suite

    for line in sys.stdin:
        suite, index = line.split()
        if index == "0":
            scenes = load_suite(ROOT / "envs/suites" / f"{suite}.jsonl")
            env = amswarm_env.parallel_env(scene=scenes[0], physics="fast")
            policy = amswarm_env.make_policy("expert", env)
            policy(env.reset(seed=0)[0])
        env.reset(seed=0, options={"scene": scenes[int(index)]})
        planning = 0.0
        while env.agents:
            start = time.process_time()
            actions = policy(None)
            planning += time.process_time() - start
            env.step(actions)
        print(int(env.outcome == "success"), env.time, planning, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout, as from `git worktree add`")
    parser.add_argument("--limit", type=int, default=100, help="scenes from each suite")
    arguments = parser.parse_args()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    workers = [
        subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            env=os.environ | {"PYTHONPATH": str(home)},
            **pipes,
        )
        for home in (ROOT, arguments.other.resolve())
    ]

    def fly(worker: subprocess.Popen[str], suite: str, index: int) -> list[float]:
        print(suite, index, file=worker.stdin)
        return [float(word) for word in worker.stdout.readline().split()]

    print("| Suite | Success here, there | Mission, s | Planning a scene, ms | Ratio |")
    totals = np.zeros(2)
    for suite in sorted(path.stem for path in (ROOT / "envs/suites").glob("*.jsonl")):
        flown = [[fly(w, suite, index) for w in workers] for index in range(arguments.limit)]
        won, missions, planning = np.transpose(flown, (2, 1, 0))
        cells = [
            won.sum(1).astype(int),
            missions.mean(1).round(2),
            (1e3 * planning.mean(1)).round(1),
        ]
        ratio, totals = planning[0].sum() / planning[1].sum(), totals + planning.sum(1)
        print(
            f"| {suite} | {' | '.join(f'{a}, {b}' for a, b in cells)} | {ratio:.2f} |", flush=True
        )
    print(f"All: {totals[0] / totals[1]:.2f}")
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
