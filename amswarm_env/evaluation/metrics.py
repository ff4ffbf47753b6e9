"""What can be measured from positions alone. Lengths are in metres; None means undefined."""

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.geometry.closest import closest_pairs
from amswarm_env.scenes import Scene
from amswarm_env.scenes.clearances import closest_obstacles
from amswarm_env.scenes.rules import GOAL_TOLERANCE


def flight_metrics(
    scene: Scene, times: Floats, positions: Floats, step_time: float
) -> dict[str, float | None]:
    """Measure `positions` (T, N, 3), sampled at `times` (T,) that include every step's end.

    Smallest distances use every sample. Their means over time, and smoothness, use the ends
    of steps only, so that they mean the same on every physics.
    """
    steps = times / step_time
    at_step = np.abs(steps - np.rint(steps)) < 1e-6
    misses = np.linalg.norm(positions[-1] - scene.goals, axis=-1)
    metrics: dict[str, float | None] = {
        "arrived": float(np.mean(misses <= GOAL_TOLERANCE)),
        "path_length": float(np.linalg.norm(np.diff(positions, axis=0), axis=-1).sum(0).mean()),
        "smoothness": rms_acceleration(positions[at_step], step_time),
    }
    for kind, gaps in (
        ("drone", closest_pairs(positions)[0]),
        ("obstacle", closest_obstacles(scene, times, positions)[0]),
    ):
        exists = np.isfinite(gaps).all()
        metrics[f"min_{kind}_distance"] = float(gaps.min()) if exists else None
        metrics[f"mean_{kind}_distance"] = float(gaps[at_step].mean()) if exists else None
    return metrics


def rms_acceleration(positions: Floats, step_time: float) -> float | None:
    """sqrt(mean |p[k+1] - 2 p[k] + p[k-1]|^2) / dt^2 over `positions` (T, N, 3), in m/s^2."""
    if len(positions) < 3:
        return None
    squares = np.square(np.diff(positions, n=2, axis=0)).sum(axis=-1)
    return float(np.sqrt(squares.mean()) / step_time**2)
