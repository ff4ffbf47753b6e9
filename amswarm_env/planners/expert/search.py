"""Weighted A* on a grid that is anchored at the drone.

Cells live in a hash table and are priced when first touched, so neither time nor memory
depends on the room's size. A search that runs out of budget ends at its best cell.
"""

import math
from typing import NamedTuple

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env.planners.am.records import Record
from amswarm_env.planners.expert.forest import clearance
from amswarm_env.planners.expert.records import MAX_CELLS, Finder, World
from amswarm_env.planners.expert.route import Point, as_point, distance, nearest, passes, point, put
from amswarm_env.planners.expert.terrain import crowding, toll

_ZERO = 1 << 19
_ORIGIN = (_ZERO << 40) + (_ZERO << 20) + _ZERO


class Effort(NamedTuple):
    """How hard a search looks."""

    spacing: float
    """Between cells on the floor plan, metres; layers are twice as far apart."""
    layers: int
    """0 to stay at one height, 1 to climb and descend."""
    cells: int
    greed: float
    """The heuristic's weight."""


@compiled
def find_path(world: World, start: Point, target: Point, boss: int, effort: Effort) -> bool:
    """Fill `search.path`, last point first; return whether it reached its aim.

    The aim is `target` or, if `boss` is a drone, the nearest free point off that drone's
    route, reached without passing through it.
    """
    finder, rules = world.finder, world.rules
    search, cells = finder.search, finder.cells
    put(search.origin, start)
    search.stamp += 1
    search.spacing = effort.spacing
    search.queued = 0
    floor = min(-rules.give_cylinder, clearance(finder, start, start) - 1e-9)
    best = current = _slot(cells, search.stamp, _ORIGIN)
    cell = cells[current]
    cell.key, cell.stamp, cell.parent = _ORIGIN, search.stamp, -1
    cell.cost, cell.length, cell.toll = 0.0, 0.0, 1.0
    budget = effort.cells
    closest, reached = math.inf, False
    while current >= 0 and budget > 0 and not reached:
        cell = cells[current]
        cell.done = True
        here = _position(search, cell.key)
        if boss >= 0:
            gap = _refuge_gap(world, boss, here)
        else:
            gap = max(distance(here, target) - 1.5 * search.spacing, 0.0)
        if gap < closest:
            best, closest, reached = current, gap, gap == 0.0
        budget -= _expand(world, current, target, boss, effort, floor)
        current = _pop(finder)
    search.path_size = 0
    while best >= 0:
        # A path too long to store keeps the part nearest the start.
        if cells[best].length < effort.spacing * (search.path.shape[0] - 2):
            put(search.path[search.path_size], _position(search, cells[best].key))
            search.path_size += 1
        best = cells[best].parent
    return reached


@inlined
def _refuge_gap(world: World, boss: int, p: Point) -> float:
    problem = world.problems[0]
    room = passes(world.routes[boss], p, problem.drone_xy / problem.drone_z)[0]
    crowd = crowding(world.finder.search, p, problem.last)
    return max(1.15 * problem.drone_xy - room, 0.0) + max(crowd - 0.05, 0.0)


@inlined
def _crosses(world: World, boss: int, p: Point) -> bool:
    """Whether `p` is in the very drone that is being made way for."""
    problem, there = world.problems[0], point(world.states[boss], 0)
    flat, origin = problem.drone_xy / problem.drone_z, as_point(world.finder.search.origin)
    room = min(problem.drone_xy, nearest(there, there, origin, flat)[1])
    return nearest(there, there, p, flat)[1] < room


@inlined
def _position(search: Record, key: int) -> Point:
    x, y, z = as_point(search.origin)
    return (
        x + ((key >> 40) - _ZERO) * search.spacing,
        y + (((key >> 20) & 0xFFFFF) - _ZERO) * search.spacing,
        z + ((key & 0xFFFFF) - _ZERO) * (2.0 * search.spacing),
    )


@inlined
def _slot(cells: Record, stamp: int, key: int) -> int:
    slot = (key * 5003 + (key >> 20) * 181 + (key >> 40)) & (MAX_CELLS - 1)
    while cells[slot].stamp == stamp and cells[slot].key != key:
        slot = (slot + 7919) & (MAX_CELLS - 1)
    return slot


@inlined
def _expand(
    world: World, parent: int, target: Point, boss: int, effort: Effort, floor: float
) -> int:
    """Relax a cell's neighbours; return how many were new."""
    finder = world.finder
    search, cells = finder.search, finder.cells
    source, new = cells[parent], 0
    for dz in range(-effort.layers, effort.layers + 1):
        for dy in range(-1, 2):
            for dx in range(-1, 2):
                key = source.key + (dx << 40) + (dy << 20) + dz
                slot = _slot(cells, search.stamp, key)
                cell = cells[slot]
                if cell.stamp == search.stamp and cell.done:
                    continue
                hop = effort.spacing * math.sqrt(dx * dx + dy * dy + 4 * dz * dz)
                p = _position(search, key)
                if cell.stamp != search.stamp:
                    cell.key, cell.stamp, cell.cost = key, search.stamp, math.inf
                    cell.toll = toll(world, p, source.length + hop, floor)
                    if boss >= 0 and _crosses(world, boss, p):
                        cell.toll = math.inf
                    cell.done = cell.toll == math.inf
                    new += 1
                cost = source.cost + hop * cell.toll
                if cost < cell.cost - 1e-9:
                    cell.cost, cell.length, cell.parent = cost, source.length + hop, parent
                    _push(finder, cost + effort.greed * distance(p, target), slot)
    return new


@inlined
def _push(finder: Finder, rank: float, cell: int) -> None:
    queue, index = finder.queue, finder.search.queued
    if index == queue.size:
        return
    finder.search.queued += 1
    while index > 0 and queue[(index - 1) >> 1].rank > rank:
        above = (index - 1) >> 1
        queue[index].rank, queue[index].cell = queue[above].rank, queue[above].cell
        index = above
    queue[index].rank, queue[index].cell = rank, cell


@inlined
def _pop(finder: Finder) -> int:
    """The cheapest cell that is not done, or -1."""
    search, queue = finder.search, finder.queue
    while search.queued > 0:
        first = queue[0].cell
        search.queued -= 1
        rank, cell = queue[search.queued].rank, queue[search.queued].cell
        index, below = 0, 1
        while below < search.queued:
            below += below + 1 < search.queued and queue[below + 1].rank < queue[below].rank
            if queue[below].rank >= rank:
                break
            queue[index].rank, queue[index].cell = queue[below].rank, queue[below].cell
            index, below = below, 2 * below + 1
        queue[index].rank, queue[index].cell = rank, cell
        if not finder.cells[first].done:
            return first
    return -1
