"""The learned policies beside the planners and the floor, on one suite, as a Markdown table.

Episodes fly on after a collision, so that each drone's own fate is known. That changes no
outcome: an episode with a collision has failed, whatever follows.
"""

import argparse
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import amswarm_env
from amswarm_env.scenes import Scene, load_suite

FAILURES = ("drone_collision", "obstacle_collision", "out_of_bounds", "timeout")
HEADER = (
    "Policy",
    "Scenes that succeed",
    "Drones that arrive unharmed",
    "Mission, s",
    "Failures: drone, obstacle, wall, time-out",
    "µs a drone-step",
)


def measure(name: str, settings: dict, scenes: list[Scene], **task: Any) -> list[str]:
    """The cells of one policy's row."""
    env = amswarm_env.parallel_env(scene=scenes[0], terminate_on_collision=False, **task)
    policy = amswarm_env.make_policy(name, env, **settings)
    policy(env.reset(seed=0)[0])  # not timed: it may compile
    outcomes, unharmed, missions, seconds, steps = Counter(), [], [], 0.0, 0
    for seed, scene in enumerate(scenes):
        observations, infos = env.reset(seed=seed, options={"scene": scene})
        while env.agents:
            began = time.process_time()
            actions = policy(observations)
            seconds, steps = seconds + time.process_time() - began, steps + len(actions)
            observations, *_, infos = env.step(actions)
        outcomes[env.outcome] += 1
        unharmed += [info["arrived"] and not info["collided"] for info in infos.values()]
        missions += [env.mission_time] if env.outcome == "success" else []
    env.close()
    return [
        f"{outcomes['success']} of {len(scenes)}",
        f"{np.mean(unharmed):.1%}",
        f"{np.mean(missions):.1f}" if missions else "",
        ", ".join(str(outcomes[failure]) for failure in FAILURES),
        f"{1e6 * seconds / steps:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", type=Path)
    parser.add_argument(
        "weights", type=Path, nargs="*", help="more files from examples/imitation.py"
    )
    parser.add_argument("--only", help="just the row of this policy")
    parser.add_argument("--physics", default="pybullet")
    parser.add_argument("--limit", type=int)
    args = parser.parse_args()
    scenes = load_suite(args.suite, limit=args.limit)
    rows = [("`expert`", "expert", {}), ("`am`", "am", {}), ("DAgger (`learned`)", "learned", {})]
    rows += [(path.stem, "learned", {"weights": path}) for path in args.weights]
    rows += [("`straight`", "straight", {}), ("`random`", "random", {})]
    print("| " + " | ".join(HEADER) + " |\n" + "|---" * len(HEADER) + "|")
    for label, name, settings in rows:
        if args.only in (None, name):
            cells = measure(name, settings, scenes, physics=args.physics)
            print("| " + " | ".join([label, *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
