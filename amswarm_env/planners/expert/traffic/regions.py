"""Regions of a room, as arrays (2, 3) of a low and a high corner, and how large they may grow."""

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.planners.expert.world import World

MAX_VERTICES = 100_000
MAX_PAIRS = 20_000_000
"""Of a drone and a vertex."""

_PITCH = (1.3, 1.3, 1.15)
"""In planning ellipsoids. From 1.41, a drone could follow another round a corner at once."""


def pitch_of(world: World) -> Floats:
    """(3,): the least distance between two vertices of a roadmap, along each axis."""
    return world.ellipsoid * _PITCH


def inside(region: Floats, points: Floats, slack: Floats | float = 0.0) -> Bools:
    """Which of `points` (n, 3) are in `region`."""
    return ((points >= region[0] - slack) & (points <= region[1] + slack)).all(axis=1)


def overlap(a: Floats, b: Floats) -> bool:
    """Whether two regions meet."""
    return bool((a[0] <= b[1]).all() and (b[0] <= a[1]).all())


def joined(world: World, region: Floats, others: list[Floats]) -> Floats:
    """The region that encloses `others` too, if the limits allow it; else `region`."""
    corners = np.array([region, *others])
    return _if_it_fits(world, np.array([corners[:, 0].min(0), corners[:, 1].max(0)]), region)


def grown(world: World, region: Floats, share: float) -> Floats:
    """`region` with `share` of its size added on each side, as far as the room and limits allow."""
    return _if_it_fits(
        world, (region + share * (region - region[::-1])).clip(*world.bounds), region
    )


def _if_it_fits(world: World, region: Floats, otherwise: Floats) -> Floats:
    vertices = np.prod((region[1] - region[0]) // pitch_of(world) + 1)
    drones = inside(region, world.states[:, 0]).sum()
    return region if vertices <= MAX_VERTICES and vertices * drones <= MAX_PAIRS else otherwise
