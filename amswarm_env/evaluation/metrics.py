"""What can be measured from positions alone. Lengths are in metres; None means undefined."""

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import GOAL_TOLERANCE

_CHUNK = 1_000_000  # drone-cylinder pairs held in memory at once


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
        ("drone", drone_distances(positions)),
        ("obstacle", obstacle_distances(scene, times, positions)),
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


def drone_distances(positions: Floats) -> Floats:
    """The smallest distance between two centres at each sample, (T,); infinite for one drone.

    With the drones sorted along one axis, pairs k places apart are compared for k = 1, 2, ...
    until that axis alone puts them further apart than the best pair so far.
    """
    axis = int(np.ptp(positions[0], axis=0).argmax())
    order = positions[..., axis].argsort(axis=1)
    ranked = np.take_along_axis(positions, order[..., None], axis=1)
    best = np.full(len(positions), np.inf)
    open_samples = np.arange(len(positions))
    for k in range(1, positions.shape[1]):
        offsets = ranked[:, k:] - ranked[:, :-k]
        nearest = np.sqrt(np.einsum("tnd,tnd->tn", offsets, offsets).min(axis=1))
        best[open_samples] = np.minimum(best[open_samples], nearest)
        undecided = offsets[..., axis].min(axis=1) < best[open_samples]
        open_samples, ranked = open_samples[undecided], ranked[undecided]
        if not len(open_samples):
            break
    return best


def obstacle_distances(scene: Scene, times: Floats, positions: Floats) -> Floats:
    """The smallest distance from a centre to a cylinder's surface at each sample, (T,)."""
    best = np.full(len(times), np.inf)
    if not scene.obstacles:
        return best
    size = max(1, _CHUNK // (scene.num_drones * len(scene.obstacles)))
    for start in range(0, len(times), size):
        part = slice(start, start + size)
        cylinders = scene.obstacle_states(times[part])
        squares = sum(
            np.square(positions[part, :, None, axis] - cylinders[:, None, :, axis])
            for axis in (0, 1)
        )
        best[part] = (np.sqrt(np.min(squares, axis=1)) - cylinders[..., 4]).min(axis=1)
    return best
