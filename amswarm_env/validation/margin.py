"""How much tracking error a flight has room for."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from amswarm_env._types import Floats
from amswarm_env.geometry.closest import closest_pairs
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import DRONE_SIZE

_POINTS_AT_ONCE = 100_000
_BISECTIONS = 40
_CAUSES = {
    "obstacle_collision": "an obstacle",
    "out_of_bounds": "the bounds or the floor",
    "under_floor": "the floor",
}


class Margin(NamedTuple):
    """How far every drone may stray, in any direction, with no collision."""

    distance: float | None = None
    """In metres, or None if there is nothing to hit."""
    set_by: str = ""
    """What a drone would hit first, in words."""

    def least(self, other: "Margin") -> "Margin":
        """The smaller of the two."""
        return min(self, other, key=lambda m: np.inf if m.distance is None else m.distance)


def margin_of(positions: Floats, scene: Scene | None, gaps: Mapping[str, float]) -> Margin:
    """Of drones at `positions` (ticks, drones, 3). `gaps` has the least value of each quantity."""
    found = {_CAUSES[kind]: gap for kind, gap in gaps.items() if kind in _CAUSES and gap < np.inf}
    if positions.shape[1] > 1:
        size = scene.drone_size if scene else DRONE_SIZE
        found["another drone"] = least_gap(positions, 2 * np.array(size)) / 2  # both may be off
    if not found:
        return Margin()
    cause = min(found, key=found.__getitem__)
    return Margin(max(found[cause], 0.0), cause)


def least_gap(positions: Floats, axes: Floats) -> float:
    """The least distance, over `positions` (ticks, drones, 3), from the offset between two drones
    to the ellipsoid with the semi-axes `axes`."""
    ticks, drones, _ = positions.shape
    separations, closest = closest_pairs(positions / axes)
    first, second = positions[np.arange(ticks), closest.T]
    gap = _ellipsoid_distances(first - second, axes).min()
    # The nearest pair in ellipsoids need not be the nearest in metres, but that one is in reach.
    reach = np.sqrt(2 * (axes**2 + gap**2))
    doubtful = np.flatnonzero(np.maximum(separations - 1, 0) * axes.min() < gap)
    for part in np.array_split(doubtful, 1 + len(doubtful) * drones // _POINTS_AT_ONCE):
        points = positions[part].reshape(-1, 3)
        apart = 2.0 * (np.arange(len(points)) // drones)  # a fourth axis keeps the ticks apart
        pairs = KDTree(np.c_[points / reach, apart]).query_pairs(1.0, output_type="ndarray")
        offsets = points[pairs[:, 0]] - points[pairs[:, 1]]
        near = np.linalg.norm(offsets / axes, axis=1) < 1 + gap / axes.min()
        gap = _ellipsoid_distances(offsets[near], axes).min(initial=gap)
    return float(gap)


def _ellipsoid_distances(points: Floats, axes: Floats) -> Floats:
    """Zero inside. The nearest point is a² p / (a² + t), for the t that puts it on the surface."""
    low, high = np.zeros((len(points), 1)), np.linalg.norm(axes * points, axis=1, keepdims=True)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        outside = np.linalg.norm(axes * points / (axes**2 + middle), axis=1, keepdims=True) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    return np.linalg.norm(points * low / (axes**2 + low), axis=1)
