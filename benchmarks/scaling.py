"""Time and memory for each drone at 100 and 1,000 drones, and the expert's step time at 50.

The density is that of `volume-100`. Goals lie anywhere in the room, so missions in the large
room are three times as long. Sizes take turns, and the best CPU time of each counts.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import amswarm_env
from amswarm_env.scenes import Scene, load_suite, volume

PARTS = ("planner", "observations", "step with collision checks")


def forest(drones: int, seed: int) -> Scene:
    half = 2 * (drones / 100) ** 0.5
    bounds = [[-half, -half, 0.2], [half, half, 2.2]]
    return volume(drones, round(0.16 * drones), seed=seed, bounds=bounds)


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def fly(scenes: list[Scene]) -> np.ndarray:
    """Seconds for each of `PARTS` in every step of whole episodes, (steps, 3)."""
    seconds = []
    for scene in scenes:
        env = amswarm_env.parallel_env(scene=scene, physics="fast")
        policy, _ = amswarm_env.make_policy("expert", env), env.reset(seed=0)
        while env.agents:
            actions, planning = timed(policy, None)
            stepping, observing = timed(env.step, actions)[1], timed(env.core.observe)[1]
            seconds.append((planning, observing, stepping - observing))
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
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    scenes = {n: [forest(n, seed) for seed in range(2000 // n)] for n in (100, 1000)}
    fly(scenes[100][:1])
    turns = [{n: fly(scenes[n]) for n in scenes} for _ in range(repeats)]
    best = {n: np.min([turn[n] for turn in turns], axis=0) for n in scenes}

    print("| For each drone | 100 drones | 1,000 drones | Ratio |\n" + "|---" * 4 + "|")
    for index, part in enumerate(PARTS):
        small, large = (1e6 * best[n][:, index].mean() / n for n in scenes)
        print(f"| {part}, µs a step | {small:.2f} | {large:.2f} | {large / small:.2f} |")
    memory = np.array([np.divide(peak_bytes(scenes[n][0]), n * 1e3) for n in scenes])
    for part, (small, large) in zip(("environment", "planner"), memory.T, strict=True):
        print(f"| {part}, kB | {small:.1f} | {large:.1f} | {large / small:.2f} |")

    planning = 1e3 * best[1000][:, 0]
    print(f"1,000 drones: {planning.mean():.0f} ms a 100 ms step, {planning.max():.0f} at worst")
    planning = 1e3 * fly(load_suite(Path(__file__).parents[1] / "envs/suites/level-50.jsonl"))[:, 0]
    slow = np.quantile(planning, 0.99)
    print(f"level-50: {planning.mean():.2f} ms a step, 99th percentile {slow:.2f}")


if __name__ == "__main__":
    main()
