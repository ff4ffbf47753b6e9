"""Obstacles for a flight whose clock starts earlier or later than its scene's."""

from collections.abc import Sequence

import numpy as np

from amswarm_env.scenes import Box, Obstacle
from amswarm_env.scenes.obstacle import path_legs
from amswarm_env.scenes.values import MAX_COORDINATE
from amswarm_env.validation.paths import MAX_SECONDS


def delayed(obstacles: Sequence[Obstacle | Box], seconds: float) -> list[Obstacle | Box]:
    """The same obstacles, which wait `seconds` before they move. A negative wait skips ahead."""
    return [
        _delayed(obstacle, seconds)
        if isinstance(obstacle, Obstacle) and obstacle.moves
        else obstacle
        for obstacle in obstacles
    ]


def waiting(obstacles: Sequence[Obstacle | Box]) -> list[Obstacle | Box]:
    """The same obstacles, standing where they begin."""
    return [Obstacle(o.center, o.radius) if isinstance(o, Obstacle) else o for o in obstacles]


def _delayed(obstacle: Obstacle, seconds: float) -> Obstacle:
    knots = path_legs(obstacle)[:, :3]
    if not obstacle.path:  # a drift becomes one leg that outlasts the flight, or leaves any room
        center, velocity = np.array(obstacle.center), np.array(obstacle.velocity)
        reach = 0.99 * (MAX_COORDINATE - np.abs(center).max()) / np.abs(velocity).max()
        duration = min(MAX_SECONDS, reach)
        knots = np.array([[0.0, *center], [duration, *(center + duration * velocity)]])
    knots[:, 0] += seconds
    begins = [np.interp(0.0, knots[:, 0], knots[:, axis]) for axis in (1, 2)]
    return Obstacle(begins, obstacle.radius, path=knots[knots[:, 0] > 1e-6])
