"""Time and memory for each drone at 100, 1,000 and 10,000 drones, and the expert's slowest steps.

The density is that of `volume-100`. Goals lie anywhere in the room, so ten times the drones
fly three times as far. Sizes take turns, and the best CPU time of each counts. A step is busy while
most drones have not arrived.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import amswarm_env
from amswarm_env.scenes import Scene, load_suite, volume
from amswarm_env.scenes.rules import GOAL_TOLERANCE

PARTS = ("planner", "observations", "step with collision checks")


def forest(drones: int, seed: int) -> Scene:
    half = 2 * (drones / 100) ** 0.5
    bounds = [[-half, -half, 0.2], [half, half, 2.2]]
    return volume(drones, round(0.16 * drones), seed=seed, bounds=bounds)


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def fly(scenes: list[Scene]) -> np.ndarray:
    """Seconds for each of `PARTS` in every step of whole episodes, and whether it was busy."""
    seconds = []
    for scene in scenes:
        env = amswarm_env.parallel_env(scene=scene, physics="fast", max_cycles=1000)
        policy, _ = amswarm_env.make_policy("expert", env), env.reset(seed=0)
        while env.agents:
            actions, planning = timed(policy, None)
            stepping, observing = timed(env.step, actions)[1], timed(env.core.observe)[1]
            busy = np.mean(env.core.scores.distances > GOAL_TOLERANCE) > 0.5
            seconds.append((planning, observing, stepping - observing, busy))
        if env.outcome != "success":
            raise SystemExit(f"{scene.num_drones} drones: {env.outcome}")
    return np.array(seconds)


def peak_bytes(scene: Scene) -> tuple[int, int]:
    """Of the environment, and of the planner on top of it."""
    tracemalloc.start()
    env = amswarm_env.parallel_env(scene=scene, physics="fast")
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, np.zeros(3)))
    held, environment = tracemalloc.get_traced_memory()
    tracemalloc.reset_peak()
    amswarm_env.make_policy("expert", env)(None)
    planner = tracemalloc.get_traced_memory()[1] - held
    tracemalloc.stop()
    return environment, planner


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000, 10_000])
    arguments = parser.parse_args()
    scenes = {n: [forest(n, seed) for seed in range(max(2000 // n, 1))] for n in arguments.sizes}
    fly([forest(300, 0)])
    turns = [{n: fly(scenes[n]) for n in scenes} for _ in range(arguments.repeats)]
    best = {n: np.min([turn[n] for turn in turns], axis=0) for n in scenes}
    busy = {n: best[n][best[n][:, -1] > 0, 0].mean() for n in scenes}
    memory = {n: np.divide(peak_bytes(scenes[n][0]), n * 1e3) for n in scenes}

    def row(title: str, values: Iterable[float]) -> None:
        print(f"| {title} | {' | '.join(f'{value:.3g}' for value in values)} |")

    print(f"| For each drone | {' | '.join(f'{n:,} drones' for n in scenes)} |")
    for index, part in enumerate(PARTS):
        row(f"{part}, µs a step", (1e6 * best[n][:, index].mean() / n for n in scenes))
    row("planner, µs a busy step", (1e6 * busy[n] / n for n in scenes))
    row("slowest step over the mean busy one", (best[n][:, 0].max() / busy[n] for n in scenes))
    for index, part in enumerate(("environment", "planner")):
        row(f"{part}, kB", (memory[n][index] for n in scenes))
    planning = 1e3 * fly(load_suite(Path(__file__).parents[1] / "envs/suites/level-50.jsonl"))[:, 0]
    slow = np.quantile(planning, 0.99)
    print(f"level-50: {planning.mean():.2f} ms a step, 99th percentile {slow:.2f}")


if __name__ == "__main__":
    main()
