"""`am` on ideal physics and `expert` in PyBullet, beside the AMSwarm authors' C++.

The C++ rows in data/authors_cpp.csv are our run of their program on the same scenes, on one
thread of an AMD EPYC (Zen 4). The speed ratio means something only on a like processor.
"""

import argparse
import csv
from pathlib import Path

import numpy as np

from amswarm_env.evaluation import benchmark, summarize
from amswarm_env.scenes import load_suite

HERE = Path(__file__).parent
PHYSICS = {"am": "ideal", "expert": "pybullet"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy", choices=PHYSICS)
    parser.add_argument("--limit", type=int, help="scenes from each suite")
    arguments = parser.parse_args()
    with (HERE / "data" / "authors_cpp.csv").open() as file:
        theirs = list(csv.DictReader(file))

    print("| Scenes | Success | Collisions | Mission, s | µs a drone a step ", end="")
    print("| C++ success | C++ mission, s | C++ µs | Times faster |\n" + "|---" * 9 + "|")
    for suite in dict.fromkeys(row["suite"] for row in theirs):
        scenes = load_suite(HERE.parent / "envs/suites" / f"{suite}.jsonl", limit=arguments.limit)
        rows = benchmark(
            {arguments.policy: arguments.policy},
            {suite: scenes},
            env_settings={"physics": PHYSICS[arguments.policy]},
        )
        (ours,) = summarize(rows)
        outcomes = [row["outcome"] for row in rows]
        successes = outcomes.count("success")
        cpp = [row for row in theirs if row["suite"] == suite][: arguments.limit]
        won = [row for row in cpp if row["outcome"] == "success"]
        mission, solve = (
            np.mean([float(row[key]) for row in won]) for key in ("mission_time", "solve_ms")
        )
        print(
            f"| {suite} | {successes}/{len(rows)} "
            f"| {len(rows) - successes - outcomes.count('timeout')} "
            f"| {ours['mission_time']:.2f} | {1e3 * ours['solve_cpu_ms']:.1f} "
            f"| {len(won)}/{len(cpp)} | {mission:.2f} | {1e3 * solve:.0f} "
            f"| {solve / ours['solve_cpu_ms']:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
