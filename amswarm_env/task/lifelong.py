"""The lifelong task: a drone that is at its goal gets a new one.

A new goal is uniform over the room's floor, and over the heights that the scene's own starts and
goals span. It is drawn again if it is near the drone, an obstacle or another goal, or if the drone
has no way to it.
"""

import numpy as np

from amswarm_env._compile.jit import compiled, kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.index import Node
from amswarm_env.geometry.queries import point_gap
from amswarm_env.geometry.route_search import Hints
from amswarm_env.geometry.routes import Routes
from amswarm_env.geometry.vectors import Vector, assign, distance, dot, minus, row_of, times
from amswarm_env.scenes.rules import GOAL_TOLERANCE
from amswarm_env.scenes.sampling import between
from amswarm_env.task.randomness import GOALS, key_for
from amswarm_env.task.worlds import Worlds

LEAST_TRIP = 1.0
"""A new goal is this far from its drone, m, or a third of the floor's diagonal if that is less."""

_SPARE = 0.05  # m; beyond what the collision rules ask, from obstacles and other goals
_WALL_MARGIN = 0.15  # m
_TRIES = 64  # for a clear point
_ROUNDS = 16  # for one with a way to it; after that, the drone waits a step


def renew_goals(worlds: Worlds, which: Bools, routes: Routes, hints: Hints, scratch: Ints) -> None:
    """Replace the goals at which drones of the worlds `which` (W,) are. `hints` is scratch."""
    distances, positions = worlds.scores.distances, worlds.drones.positions
    waiting = (distances <= GOAL_TOLERANCE) & which[:, None]
    for round_ in range(_ROUNDS):
        if not waiting.any():
            return
        goals, drawn = worlds.goals.copy(), waiting.copy()
        counts = worlds.episode_seeds, worlds.scores.steps, round_
        rooms = worlds.bounds, worlds.goal_heights, worlds.drone_sizes
        _draw(drawn, *counts, *rooms, worlds.obstacle_index, positions, scratch, goals)
        routes.find(drawn, positions, goals, hints)
        drawn &= hints.found | ~routes.complete[:, None]
        worlds.goals[drawn] = goals[drawn]
        distances[drawn] = np.linalg.norm(goals[drawn] - positions[drawn], axis=-1)
        waiting &= ~drawn


@kernel
def _draw(
    drawn: Bools,
    seeds: Ints,
    steps: Ints,
    round_: int,
    bounds: Floats,
    heights: Floats,
    sizes: Floats,
    indexes: RecordRows[Node],
    positions: Floats,
    scratch: Ints,
    goals: Floats,
) -> None:
    """Write a clear goal for each drone of `drawn` (W, N), or take the drone out of that."""
    for w in range(len(drawn)):
        key, room, size = key_for(seeds[w], steps[w], GOALS), bounds[w], row_of(sizes, w)
        diagonal = np.hypot(room[1, 0] - room[0, 0], room[1, 1] - room[0, 1])
        trip, reach = max(min(LEAST_TRIP, diagonal / 3), 1.25 * GOAL_TOLERANCE), size[0] + _SPARE
        for i in range(drawn.shape[1]):
            first, tries = 3 * _TRIES * (_ROUNDS * i + round_), _TRIES if drawn[w, i] else 0
            drawn[w, i] = False
            for draw in range(first, first + 3 * tries, 3):
                goal = (
                    between(key, draw, room[0, 0], room[1, 0], _WALL_MARGIN),
                    between(key, draw + 1, room[0, 1], room[1, 1], _WALL_MARGIN),
                    between(key, draw + 2, heights[w, 0], heights[w, 1], 0.0),
                )
                if (
                    distance(goal, row_of(positions[w], i)) >= trip
                    and point_gap(indexes[w], goal, reach, scratch) >= reach
                    and _apart(goal, goals[w], size)
                ):
                    assign(goals[w, i], goal)
                    drawn[w, i] = True
                    break


@compiled
def _apart(goal: Vector, goals: Floats, size: Vector) -> bool:
    """Whether drones could rest at `goal` and at any of `goals` at once."""
    scale = 0.5 / (size[0] + _SPARE), 0.5 / (size[1] + _SPARE), 0.5 / (size[2] + _SPARE)
    near = 0
    for j in range(len(goals)):
        offset = times(minus(row_of(goals, j), goal), scale)
        near += dot(offset, offset) < 1.0
    return near == 0
