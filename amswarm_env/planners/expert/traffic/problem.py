"""From drones anywhere in a region to path finding on its roadmap, and on to a schedule."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from amswarm_env._types import Floats, Ints
from amswarm_env.planners.expert.traffic.lacam import IMPOSSIBLE, SOLVED, Moves, find_moves
from amswarm_env.planners.expert.traffic.roadmap import FAR, Roadmap, Space
from amswarm_env.planners.expert.traffic.schedule import Schedule, build_schedule
from amswarm_env.planners.expert.traffic.shorten import shorten

_CANDIDATES = 8
_MOST_RESTARTS = 30
_STATES_A_MOVE = 2000
"""What shortening a solution may cost, for each step of each agent in it."""
_IMPOSSIBLE_COST = 1e12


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
    anchors = _nearest_visible(space, roadmap, positions)
    on_map = anchors >= 0
    hops = roadmap.hops_from(anchors[on_map])
    starts = _share_out(space, roadmap, positions[on_map], hops, hops < FAR)
    placed = starts >= 0
    kept = np.flatnonzero(on_map)[placed]
    drones, positions, aims = drones[kept], positions[kept], aims[kept]
    if not len(drones):
        return None
    hops, starts = hops[placed], starts[placed]

    reachable = hops < FAR
    ends = _nearest_visible(space, roadmap, aims)
    cut_off = (ends < 0) | ~reachable[np.arange(len(ends)), ends]
    ends[cut_off] = np.where(
        reachable[cut_off], cdist(aims[cut_off], roadmap.points), np.inf
    ).argmin(axis=1)
    ends = _share_out(space, roadmap, aims, roadmap.hops_from(ends), reachable)

    to_go = roadmap.hops_from(ends)
    moves = _best_moves(roadmap, to_go, starts, seed, max(effort // len(drones), 100))
    places = moves.places
    if moves.ending == SOLVED:
        places = shorten(roadmap.neighbours, to_go, places, seed, _STATES_A_MOVE * places.size)
    direct = space.is_visible(positions, roadmap.points[starts])
    approaches = [
        [] if direct[i] else _path(roadmap, hops[i], starts[i])[:-1] for i in range(len(drones))
    ]
    return Solution(
        build_schedule(roadmap.points, places, drones, approaches), moves.ending == SOLVED
    )


def _nearest_visible(space: Space, roadmap: Roadmap, points: Floats) -> Ints:
    """A vertex for each point, or -1."""
    ranks = list(range(1, min(_CANDIDATES, len(roadmap.points)) + 1))
    near = KDTree(roadmap.points / space.pitch).query(points / space.pitch, ranks)[1]
    visible = space.is_visible(points[:, None], roadmap.points[near])
    return np.where(visible.any(axis=1), near[np.arange(len(points)), visible.argmax(axis=1)], -1)


def _share_out(
    space: Space, roadmap: Roadmap, points: Floats, hops: Ints, allowed: np.ndarray
) -> Ints:
    """A vertex of its own for each point, or -1. `hops` lead from the vertex nearest to each.

    The sum of squared distances is least, so drones in a corridor keep their order.
    """
    count = min(len(points), hops.shape[1])
    near = np.unique(np.argpartition(hops, count - 1, axis=1)[:, :count])
    near = np.union1d(near, np.flatnonzero((hops <= 1).any(axis=0)))
    straight = cdist(points / space.pitch, roadmap.points[near] / space.pitch)
    costs = np.where(
        allowed[:, near], np.maximum(straight, hops[:, near] - 1.0) ** 2, _IMPOSSIBLE_COST
    )
    rows, columns = linear_sum_assignment(costs)
    chosen = np.full(len(points), -1)
    chosen[rows] = np.where(allowed[rows, near[columns]], near[columns], -1)
    return chosen


def _path(roadmap: Roadmap, hops: Ints, end: int) -> list[int]:
    """The vertices from the source of `hops` to `end`."""
    path = [end]
    while hops[path[-1]]:
        path.append(min((v for v in roadmap.neighbours[path[-1]] if v >= 0), key=hops.__getitem__))
    return path[::-1]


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
