"""How the time to measure a flight grows from 300 to 3,000 drones, at equal density.

The density of drones and obstacles is that of `volume-100`, and half of the obstacles are
boxes. Each drone flies straight towards its goal at 1 m/s for 5 s, sampled at 120 Hz. Sizes take
turns, and the best CPU time of each counts.
"""

import argparse
import time

import numpy as np
from scaling import forest

from amswarm_env.evaluation.metrics import flight_metrics
from amswarm_env.scenes import Box, Obstacle, Scene

SIZES = (300, 3000)
TIMES = np.arange(5 * 120 + 1) / 120


def flight(drones: int) -> tuple[Scene, np.ndarray]:
    """A scene, and positions (times, drones, 3)."""
    scene = forest(drones, seed=0)
    obstacles = [
        Box([x - 0.09, y - 0.09, 0], [x + 0.09, y + 0.09, 1.5]) if i % 2 else Obstacle((x, y), r)
        for i, (x, y, _, _, r) in enumerate(scene.shapes().cylinders)
    ]
    offsets = scene.goals - scene.starts
    shares = np.minimum(TIMES[:, None] / np.linalg.norm(offsets, axis=1), 1)
    positions = scene.starts + shares[..., None] * offsets
    return Scene(scene.bounds, scene.starts, scene.goals, obstacles), positions


def seconds(scene: Scene, positions: np.ndarray) -> float:
    start = time.process_time()
    flight_metrics(scene, TIMES, positions, 0.1)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    flights = [flight(drones) for drones in SIZES]
    best = np.min([[seconds(*one) for one in flights] for _ in range(repeats)], axis=0)
    for drones, taken in zip(SIZES, best, strict=True):
        print(f"{drones:,} drones: {1e3 * taken:.0f} ms")
    print(f"{SIZES[1] // SIZES[0]} times the drones take {best[1] / best[0]:.1f} times as long")


if __name__ == "__main__":
    main()
