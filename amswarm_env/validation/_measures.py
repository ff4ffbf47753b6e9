"""What is measured at every tick: the worst value over the swarm, and who has it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import BOUNDS_SLACK, DRONE_ELLIPSOID, DRONE_RADIUS
from amswarm_env.validation.paths import RATE


@dataclass(frozen=True, eq=False)
class Measure:
    """One quantity through a flight, against its limit."""

    kind: str
    """What a breach is called."""
    limit: float
    upper: bool
    """Whether the limit is an upper one."""
    values: Floats
    """(ticks,)"""
    drones: Ints
    """(ticks, 1), or (ticks, 2) for a pair."""
    obstacles: Ints | None = None
    """(ticks,)"""

    @property
    def breaches(self) -> Bools:
        """(ticks,). A value that is not a number is a breach."""
        return ~(self.values <= self.limit if self.upper else self.values >= self.limit)

    @property
    def worst_tick(self) -> int:
        """When the value is nearest the limit, or furthest past it."""
        return int(np.argmax(self.values) if self.upper else np.argmin(self.values))


def extreme(kind: str, values: Floats, limit: float, *, upper: bool) -> Measure:
    """The largest or smallest of `values` (ticks, drones) at each tick."""
    drones = (np.argmax if upper else np.argmin)(values, axis=1)[:, None]
    return Measure(kind, limit, upper, np.take_along_axis(values, drones, 1)[:, 0], drones)


def clearances(positions: Floats, scene: Scene) -> list[Measure]:
    """The three collision rules, for `positions` (ticks, drones, 3); those that apply."""
    inside = np.minimum(positions - scene.bounds[0], scene.bounds[1] - positions).min(axis=2)
    return [
        *([_separation(positions)] if positions.shape[1] > 1 else []),
        *([_obstacle_clearance(positions, scene)] if scene.obstacles else []),
        extreme("out_of_bounds", inside + BOUNDS_SLACK, 0.0, upper=False),
    ]


def _separation(positions: Floats) -> Measure:
    """min over pairs of |(p_i - p_j) / ellipsoid|: below 1 is a collision."""
    values, pairs = np.empty(len(positions)), np.empty((len(positions), 2), int)
    for tick, points in enumerate(positions / DRONE_ELLIPSOID):
        distances, neighbours = KDTree(points).query(points, k=2)
        drone = np.argmin(distances[:, 1])
        values[tick], pairs[tick] = distances[drone, 1], np.sort(neighbours[drone])
    return Measure("drone_collision", 1.0, False, values, pairs)


def _obstacle_clearance(positions: Floats, scene: Scene) -> Measure:
    """The gap between a drone's body and a cylinder's surface, in metres."""
    values = np.empty(len(positions))
    drones, obstacles = np.empty((2, len(positions)), int)
    for tick, points in enumerate(positions):
        rows = scene.obstacle_states(tick / RATE)
        distances, nearest = KDTree(points[:, :2]).query(rows[:, :2])
        gaps = distances - (rows[:, 4] + DRONE_RADIUS)
        obstacles[tick] = closest = np.argmin(gaps)
        values[tick], drones[tick] = gaps[closest], nearest[closest]
    return Measure("obstacle_collision", 0.0, False, values, drones[:, None], obstacles)
