"""From drones anywhere in a region to path finding on its roadmap, and on to a schedule."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from amswarm_env._types import Floats, Ints
from amswarm_env.planners.expert.traffic.lacam import IMPOSSIBLE, SOLVED, Moves, find_moves
from amswarm_env.planners.expert.traffic.roadmap import FAR, Roadmap, Space
from amswarm_env.planners.expert.traffic.schedule import Schedule, build_schedule
from amswarm_env.planners.expert.traffic.shorten import shorten

_CANDIDATES, _ENTRIES = 8, 3
"""Of the vertices nearest to a point, it joins the roadmap at a few that it can see."""
_MOST_RESTARTS = 30
_STATES_A_MOVE, _MOST_STATES = 1000, 8_000_000
"""What shortening a solution may cost, for each step of each agent in it, and in all."""
_IMPOSSIBLE_COST = 1e11


class Solution(NamedTuple):
    """What a group is to fly."""

    schedule: Schedule
    complete: bool
    """Whether it takes every member to its aim."""


def solve_traffic(
    space: Space,
    roadmap: Roadmap,
    drones: Ints,
    positions: Floats,
    aims: Floats,
    seed: int,
    effort: int,
) -> Solution | None:
    """Schedule `drones` from `positions` to near `aims`, in about `effort` moves of one agent.

    Drones for which the roadmap has no room are left out. It is None if that is all of them.
    """
    if not len(roadmap.points):
        return None
    away = _distances(space, roadmap, positions)
    starts = _assign_vertices(away)
    kept = starts >= 0
    if not kept.any():
        return None
    drones, positions, aims, starts, away = (
        drones[kept],
        positions[kept],
        aims[kept],
        starts[kept],
        away[kept],
    )

    # A drone that cannot get to its aim takes the nearest place that it can get to.
    costs, reachable = _distances(space, roadmap, aims), np.isfinite(away)
    cut_off = np.isinf(costs[np.arange(len(starts)), starts])
    costs[cut_off] = cdist(aims[cut_off] / space.pitch, roadmap.points / space.pitch)
    ends = _assign_vertices(np.where(reachable, costs, np.inf))
    ends = np.where((ends < 0).any(), starts, ends)

    to_go = roadmap.hops_from(ends)
    moves = _best_moves(roadmap, to_go, starts, seed, max(effort // len(drones), 100))
    places = moves.places
    if moves.ending == SOLVED:
        places = shorten(
            roadmap.neighbours, to_go, places, seed, min(_STATES_A_MOVE * places.size, _MOST_STATES)
        )
    direct = space.is_visible(positions, roadmap.points[starts])
    approaches = [
        [] if direct[i] else _approach(roadmap, away[i], starts[i]) for i in range(len(drones))
    ]
    return Solution(
        build_schedule(roadmap.points, places, drones, approaches), moves.ending == SOLVED
    )


def _distances(space: Space, roadmap: Roadmap, points: Floats) -> Floats:
    """(points, V): how far each vertex is through the roadmap, in pitches; infinite if cut off."""
    ranks = list(range(1, min(_CANDIDATES, len(roadmap.points)) + 1))
    gaps, near = KDTree(roadmap.points / space.pitch).query(points / space.pitch, ranks)
    gaps[~space.is_visible(points[:, None], roadmap.points[near])] = np.inf
    rows, best = (
        np.arange(len(points)),
        np.full((len(points), len(roadmap.points)), np.inf, np.float32),
    )
    for entry in np.argsort(gaps, axis=1, kind="stable").T[:_ENTRIES]:
        hops = roadmap.hops_from(near[rows, entry])
        np.minimum(best, np.where(hops < FAR, hops + gaps[rows, entry, None], np.inf), out=best)
    return best


def _assign_vertices(distances: Floats) -> Ints:
    """A vertex of its own for each row, or -1.

    The sum of squared distances is least, so drones in a corridor keep their order.
    """
    count = min(distances.shape)
    near = np.unique(np.argpartition(distances, count - 1, axis=1)[:, :count])
    costs = np.minimum(distances[:, near].astype(np.float64) ** 2, _IMPOSSIBLE_COST)
    from scipy.optimize import linear_sum_assignment  # slow to load, and most flights need none

    rows, columns = linear_sum_assignment(costs)
    chosen = np.full(len(distances), -1)
    chosen[rows] = np.where(costs[rows, columns] < _IMPOSSIBLE_COST, near[columns], -1)
    return chosen


def _approach(roadmap: Roadmap, distances: Floats, end: int) -> list[int]:
    """The vertices that lead to `end` from the point that `distances` are measured from."""
    path = [end]
    while True:
        before = min(
            (v for v in roadmap.neighbours[path[-1]] if v >= 0),
            key=distances.__getitem__,
            default=end,
        )
        if distances[before] > distances[path[-1]] - 0.99:
            return path[:0:-1]
        path.append(before)


def _best_moves(roadmap: Roadmap, hops: Ints, starts: Ints, seed: int, budget: int) -> Moves:
    """The shortest of several searches: LaCAM's first solution is quick, but can wander."""
    shortest = hops[np.arange(len(starts)), starts].max()
    best = find_moves(roadmap, hops, starts, seed * _MOST_RESTARTS, budget)
    left = budget - best.spent
    for restart in range(1, _MOST_RESTARTS):
        if left <= 0 or best.ending == IMPOSSIBLE or len(best.places) <= 1.1 * shortest + 2:
            break
        moves = find_moves(
            roadmap, hops, starts, seed * _MOST_RESTARTS + restart, min(left, 2 * best.spent + 50)
        )
        left -= moves.spent
        if moves.ending == SOLVED and len(moves.places) < len(best.places):
            best = moves
    return best
