"""The expert in PyBullet on problem sets that others published, and on the lifelong task
in "fast" physics.

FOLDER holds those sets as suites, named as below; `amswarm import` converts their files.
"""

import argparse
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import amswarm_env
from amswarm_env.scenes import Scene, load_suite, maze, warehouse

COSTS = "| µs a drone a step | Slowest step, ms |"
SLOW = {"max_speed": 1.0, "max_acceleration": 2.0}
# name: (seconds allowed, the expert's settings)
SUITES: dict[str, tuple[int, dict[str, Any]]] = {
    "lsc-dr-forest": (60, SLOW),
    "lsc-dr-sparse": (60, SLOW),
    "lsc-dr-dense": (60, SLOW),
    "pogema-mazes-32": (128, {}),
    "pogema-mazes-64": (128, {}),
    "pogema-puzzles-4": (128, {}),
    "movingai": (300, {}),
}


class Flown(NamedTuple):
    outcome: str | None
    seconds: float
    goals: float
    """Reached by each drone, on the lifelong task."""
    planning: list[float]
    """CPU seconds in each step."""
    drones: int


def fly(scene: Scene, seconds: int, own: dict[str, Any], **task: Any) -> Flown:
    env = amswarm_env.parallel_env(scene=scene, max_cycles=10 * seconds, **task)
    policy, planning = amswarm_env.make_policy("expert", env, **own), []
    env.reset(seed=0)
    while env.agents:
        start = time.process_time()
        actions = policy()
        planning.append(time.process_time() - start)
        env.step(actions)
    env.close()
    goals = float(env.core.scores.goals_reached.mean())
    return Flown(env.outcome, env.time, goals, planning, scene.num_drones)


def costs(flights: list[Flown]) -> str:
    each = sum(sum(f.planning) for f in flights) / sum(len(f.planning) * f.drones for f in flights)
    return f"{1e6 * each:.0f} | {1e3 * max(max(f.planning) for f in flights):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--suites", nargs="*", choices=[*SUITES, "lifelong"], default=[*SUITES, "lifelong"]
    )
    arguments = parser.parse_args()
    suites = {name: load_suite(arguments.folder / f"{name}.jsonl") for name in SUITES}
    fly(suites["lsc-dr-dense"][0], 60, {})  # loads or compiles all that the timed flights use

    print("| Suite | Success | Collisions | Mission, s | Longest " + COSTS)
    for name in (name for name in SUITES if name in arguments.suites):
        flights = [fly(scene, *SUITES[name]) for scene in suites[name]]
        won = [f.seconds for f in flights if f.outcome == "success"]
        hits = sum(f.outcome not in ("success", "timeout") for f in flights)
        missions = f"{np.mean(won):.1f} | {max(won):.1f}" if won else "- | -"
        print(
            f"| {name} | {len(won)}/{len(flights)} | {hits} | {missions} | {costs(flights)} |",
            flush=True,
        )
    if "lifelong" not in arguments.suites:
        return
    print("\n| Lifelong, 120 s | Collisions | Goals a drone a minute " + COSTS)
    for name, scenes in {
        "maze(20)": [maze(20, seed=seed) for seed in range(3)],
        "warehouse(20)": [warehouse(20, seed=seed) for seed in range(3)],
        "pogema-mazes-32": suites["pogema-mazes-32"][:3],
        "movingai's warehouse": suites["movingai"][2:],
    }.items():
        flights = [fly(scene, 120, {}, task="lifelong", physics="fast") for scene in scenes]
        hits = sum(f.outcome != "success" for f in flights)
        rate = np.mean([60 * f.goals / f.seconds for f in flights])
        print(f"| {name} | {hits} | {rate:.1f} | {costs(flights)} |", flush=True)


if __name__ == "__main__":
    main()
