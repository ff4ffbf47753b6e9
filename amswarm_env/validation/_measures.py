"""What is measured at every tick: the worst value over the swarm, and who has it."""

from dataclasses import dataclass, replace

import numpy as np

from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.closest import closest_pairs
from amswarm_env.scenes import Scene
from amswarm_env.scenes.clearances import closest_obstacles
from amswarm_env.scenes.rules import BOUNDS_SLACK, DRONE_SIZE
from amswarm_env.validation._floor import FLOOR_SLACK, Floor
from amswarm_env.validation.paths import RATE

_POINTS_ON_A_STEP = 1000  # only to tell which obstacle was hit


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
    trials: Ints | None = None
    """(ticks,), where the values are the worst of several trials."""

    def worse_of(self, other: "Measure", trial: int) -> "Measure":
        """At each tick, the worse of this and `other`, the same quantity in a later `trial`."""
        worse = other.values > self.values if self.upper else other.values < self.values
        merged = replace(
            self,
            values=np.where(worse, other.values, self.values),
            drones=np.where(worse[:, None], other.drones, self.drones),
            trials=np.where(worse, trial, 0 if self.trials is None else self.trials),
        )
        if self.obstacles is None or other.obstacles is None:
            return merged
        return replace(merged, obstacles=np.where(worse, other.obstacles, self.obstacles))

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


def clearances(
    positions: Floats, scene: Scene | None, floor: Floor, lowest: float = -FLOOR_SLACK
) -> list[Measure]:
    """The rules of collision that apply, for `positions` (ticks, drones, 3).

    `lowest` is the limit of the height above the floor.
    """
    size = scene.drone_size if scene else DRONE_SIZE
    return [
        *([_separation(positions, size)] if positions.shape[1] > 1 else []),
        *([_obstacle_clearance(positions, scene)] if scene and scene.obstacles else []),
        extreme("under_floor", positions[..., 2] - floor.height, lowest, upper=False),
        *([_wall_clearance(positions, scene, floor)] if scene else []),
    ]


def _wall_clearance(positions: Floats, scene: Scene, floor: Floor) -> Measure:
    inside = positions - scene.bounds[0]
    inside[floor.taking_off_or_landing, 2] = np.inf
    inside = np.minimum(inside, scene.bounds[1] - positions).min(axis=2)
    return extreme("out_of_bounds", inside + BOUNDS_SLACK, 0.0, upper=False)


def _separation(positions: Floats, size: tuple[float, ...]) -> Measure:
    """min over pairs of |(p_i - p_j) / ellipsoid|: below 1 is a collision."""
    values, pairs = closest_pairs(positions / (2 * np.array(size)))
    return Measure("drone_collision", 1.0, False, values, pairs)


def _obstacle_clearance(positions: Floats, scene: Scene) -> Measure:
    """The gap between a drone's body and an obstacle's surface, in metres."""
    gaps, pairs = closest_obstacles(scene, np.arange(len(positions)) / RATE, positions)
    radius = scene.drone_size[0]
    # A step from one clear point to another can cross a thin wall, if it is long enough.
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=2).max(axis=1)
    spare = gaps - radius
    clear = np.minimum(spare[:-1], spare[1:]) >= 0
    for tick in np.flatnonzero(clear & (spare[:-1] + spare[1:] < steps)) + 1:
        shapes, before, after = scene.shapes(tick / RATE), positions[tick - 1], positions[tick]
        passing = shapes.clearance(before, after)
        drone = np.argmin(passing)
        if passing[drone] < radius:
            near = shapes.nearest(np.linspace(before[drone], after[drone], _POINTS_ON_A_STEP))
            gaps[tick], pairs[tick] = passing[drone], (drone, near.obstacle[near.distance.argmin()])
    return Measure("obstacle_collision", 0.0, False, gaps - radius, pairs[:, :1], pairs[:, 1])
