"""The time of `SwarmController.update`, and that of the safety filter beside a step's.

Both are CPU times on one core. The drones of the first follow their setpoints 30 ms late.
"""

import time
import warnings
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from amswarm_env import Airframe, vector_env
from amswarm_env.geometry.shape import Shape
from amswarm_env.live import SwarmController
from amswarm_env.physics import back_end
from amswarm_env.physics.protocol import SETPOINT, Drones, Model
from amswarm_env.policies import SafetyFilter
from amswarm_env.scenes import Scene, load_suite

SUITE = Path(__file__).parents[1] / "envs/suites/level-30.jsonl"


def update_times(scene: Scene, policy: str) -> list[float]:
    """Of each update at 100 Hz, until all drones have arrived."""
    controller, rng = SwarmController(scene, policy), np.random.default_rng(0)
    model = Model(Airframe.named("cf21"), SETPOINT, 0.01, 5, 1)
    drones, physics = Drones.allocate(1, 30, 5), back_end("fast")(model, 1, 30)
    drones.positions[0] = drones.targets[0] = scene.starts
    physics.reset(np.ones(1, bool), drones, scene.bounds[None], Shape.zero_rows(1, 0))
    radio: deque[Any] = deque()
    times: list[float] = []
    while len(times) < 2000 and not controller.arrived.all():
        positions, start = rng.normal(drones.positions[0], 0.001), time.process_time()
        radio.append(controller.update(len(times) / 100, positions))
        times.append(time.process_time() - start)
        if len(radio) > 3:
            wanted = radio.popleft()
            drones.targets[0], drones.target_velocities[0] = wanted.positions, wanted.velocities
            drones.target_accelerations[0] = wanted.accelerations
        physics.step(drones, None)
    return times


def filter_share(worlds: int, **settings: Any) -> float:
    """The filter's time over the step's, under random actions."""
    envs, rng = vector_env(worlds, **{"env_version": 1} | settings), np.random.default_rng(0)
    keep_safe, times = SafetyFilter(envs), []
    envs.reset(seed=0)
    for actions in rng.uniform(-1, 1, (100, *envs.action_space.shape)):
        start = time.process_time()
        safe = keep_safe(actions)
        middle = time.process_time()
        envs.step(safe)
        times.append((middle - start, time.process_time() - middle))
    return float(np.divide(*np.median(times, axis=0)))


def main() -> None:
    warnings.simplefilter("ignore")
    print("| An update of 30 drones, ms | Median | 99th percentile | Most |\n|---|---|---|---|")
    for policy in ("expert", "learned"):
        times = [t for scene in load_suite(SUITE, limit=10) for t in update_times(scene, policy)]
        cells = (f"{1e3 * value:.2f}" for value in np.percentile(times, [50, 99, 100]))
        print(f"| {policy} | {' | '.join(cells)} |", flush=True)
    print("\n| The filter's time over a step's | One world | 128 worlds |\n|---|---|---|")
    for settings in (
        {},
        {"airframe": "cf21"},
        {"family": "maze"},
        {"num_drones": 50},
        {"env_version": 0},
    ):
        shares = (f"{filter_share(worlds, **settings):.2f}" for worlds in (1, 128))
        print(f"| {settings or 'The defaults'} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
