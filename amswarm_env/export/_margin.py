"""How much tracking error a flight has room for."""

import numpy as np
from scipy.spatial import KDTree

from amswarm_env._types import Floats
from amswarm_env.geometry.closest import closest_pairs
from amswarm_env.scenes.rules import DRONE_SIZE
from amswarm_env.validation.report import Report

_POINTS_AT_ONCE = 100_000
_BISECTIONS = 40


def tracking_margin(report: Report) -> tuple[float | None, str]:
    """How far every drone may be from its trajectory, in any direction, with no collision, and
    what it would hit first.

    The distance is None if there is nothing to hit but the floor.
    """
    names = {"obstacle_collision": "an obstacle", "out_of_bounds": "the bounds or the floor"}
    found = {
        names[reading.kind]: reading.value
        for reading in report.worst
        if reading.source == "commanded" and reading.kind in names
    }
    if len(report.drones) > 1:
        size = report.scene.drone_size if report.scene else DRONE_SIZE
        gap = least_gap(report.commanded, 2 * np.array(size))
        found["another drone"] = gap / 2  # both may be off
    cause = min(found, key=found.__getitem__, default="")
    return found.get(cause), cause


def least_gap(positions: Floats, axes: Floats) -> float:
    """The least distance, over `positions` (ticks, drones, 3), from the offset between two drones
    to the ellipsoid with the semi-axes `axes`."""
    ticks, drones, _ = positions.shape
    first, second = positions[np.arange(ticks), closest_pairs(positions / axes)[1].T]
    gap = _ellipsoid_distances(first - second, axes).min()
    # The nearest pair in ellipsoids need not be the nearest in metres, but that one is in reach.
    reach = np.sqrt(2 * (axes**2 + gap**2))
    for part in np.array_split(positions, 1 + ticks * drones // _POINTS_AT_ONCE):
        points = part.reshape(-1, 3)
        apart = 2.0 * (np.arange(len(points)) // drones)  # a fourth axis keeps the ticks apart
        pairs = KDTree(np.c_[points / reach, apart]).query_pairs(1.0, output_type="ndarray")
        offsets = points[pairs[:, 0]] - points[pairs[:, 1]]
        gap = _ellipsoid_distances(offsets, axes).min(initial=gap)
    return float(gap)


def _ellipsoid_distances(points: Floats, axes: Floats) -> Floats:
    """Zero inside. The nearest point is a² p / (a² + t), for the t that puts it on the surface."""
    low, high = np.zeros((len(points), 1)), np.linalg.norm(axes * points, axis=1, keepdims=True)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        outside = np.linalg.norm(axes * points / (axes**2 + middle), axis=1, keepdims=True) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    return np.linalg.norm(points * low / (axes**2 + low), axis=1)
