"""Weighted A* on a grid whose lines need not be evenly spaced.

Cells live in a hash table and are priced when first touched, so neither time nor memory depends
on the room's size. A search that does not reach its target ends at the cell nearest to it.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Record, Records
from amswarm_env._compile.simd import WIDTH, load, maximum, splat, total
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.queries import clearance, point_gap
from amswarm_env.geometry.vectors import Vector, assign, distance, row_of
from amswarm_env.planners.am.records import SAMPLES
from amswarm_env.planners.am.residuals import squared
from amswarm_env.planners.expert.route import MAX_CORNERS, Route, begin, extend, nearest_on
from amswarm_env.planners.obstacles import Standing

REACHED, NO_WAY, TOO_LARGE = range(3)
"""How a search ends: at its target, with no cell left to try, or with no room for more cells."""

SPARE = 0.03
"""Paths prefer to keep this much more than the margin from obstacles, metres."""

MAX_CROWD = 192
_MAX_PATH = 4096
_CROWD_PRICE = 10.0
_LINE_BITS = 20


class Search(Record):
    """One search: what the caller sets, then its own state."""

    margin: float  # to keep from obstacles
    least: float  # no cell may be nearer to one than this
    graze: float  # how much nearer an edge may pass untested
    tolerance: float  # how near to the target is near enough
    greed: float  # the heuristic's weight
    budget: int  # cells, a power of two
    lines: Annotated[Ints, 3]  # how many there are along each axis
    crowd: Annotated[Floats, SAMPLES, 4, MAX_CROWD]  # time; x, y, z and 1 / level reach; body
    crowd_z: Annotated[Floats, MAX_CROWD]  # how much height counts
    crowd_size: int
    first_sample: float  # of the crowd's tracks, when the path begins
    samples_a_metre: float
    last_sample: int

    stamp: int
    queued: int
    spent: int  # cells
    path: Annotated[Floats, _MAX_PATH, 3]  # last point first
    path_size: int
    dearest: float  # the highest price along it
    rest: Annotated[Floats, MAX_CORNERS, 3]  # scratch space for the route beyond a detour


class Cell(Record):
    """A point of the grid that a search has touched."""

    key: int
    stamp: int
    parent: int
    depth: int
    cost: float
    length: float
    gap: float
    price: float  # of a metre here
    done: bool


class Queued(Record):
    """An entry of the binary heap."""

    rank: float
    cell: int


class Finder(NamedTuple):
    """Scratch space of the search."""

    searches: Records[Search]
    cells: Records[Cell]
    queue: Records[Queued]
    lines: Floats
    """`(3, n)`: the grid's rising coordinates along each axis."""

    @classmethod
    def empty(cls, cells: int, lines: int) -> "Finder":
        """Room for a budget of `cells`, on up to `lines` lines along an axis."""
        return cls(
            Search.zeros(1), Cell.zeros(2 * cells), Queued.zeros(2 * cells), np.zeros((3, lines))
        )


@compiled
def find_path(finder: Finder, standing: Standing, start: Vector, target: Vector) -> int:
    """Fill `search.path` from `start`, which must lie on the grid; return how the search ended."""
    search, cells, key = finder.searches[0], finder.cells, 0
    for axis in range(3):
        line = 0
        while finder.lines[axis, line] < start[axis]:
            line += 1
        key = (key << _LINE_BITS) + line
    search.stamp += 1
    search.queued = search.spent = 0
    best = current = _slot(search, cells, key)
    cell = cells[current]
    cell.key, cell.stamp, cell.parent, cell.depth = key, search.stamp, -1, 0
    cell.cost, cell.length, cell.gap, cell.price = 0.0, 0.0, search.least, 1.0
    closest, ending = math.inf, NO_WAY
    while current >= 0:
        cells[current].done = True
        left = distance(_position(finder, cells[current].key), target)
        if left < closest:
            best, closest = current, left
        if left <= search.tolerance or max(search.spent, search.queued // 2 + 14) >= search.budget:
            ending = REACHED if left <= search.tolerance else TOO_LARGE
            break
        _expand(finder, standing, current, target)
        current = _pop(finder)
    search.path_size, search.dearest = 0, 0.0
    while best >= 0:
        search.dearest = max(search.dearest, cells[best].price)
        if cells[best].depth < _MAX_PATH:  # a path too long to store keeps its beginning
            assign(search.path[search.path_size], _position(finder, cells[best].key))
            search.path_size += 1
        best = cells[best].parent
    return ending


@compiled
def is_visible(standing: Standing, margin: float, a: Vector, b: Vector) -> bool:
    """Whether the line keeps the margin, or at least as much room as its ends have."""
    shapes, nodes, scratch = standing
    ends = point_gap(nodes, b, point_gap(nodes, a, margin, scratch), scratch) - 1e-9
    ends = max(ends, 1e-9)  # a line through a box has a clearance of 0, as has an end on its side
    return clearance(nodes, shapes, a, b, ends, scratch) >= ends


@compiled
def straighten(search: Search, standing: Standing, route: Route, leeway: float) -> None:
    """Make the search's path a route, cutting its corners by up to `leeway`."""
    path, corner = search.path, search.path_size - 1
    begin(route, row_of(path, corner))
    while corner > 0 and not route.cut_short:
        a, ahead = row_of(path, corner), corner - 1
        while ahead > 0:
            b, middle = row_of(path, ahead - 1), row_of(path, (corner + ahead - 1) // 2)
            level = (a[0], a[1], 0.5 * a[2]), (b[0], b[1], 0.5 * b[2])
            cut = nearest_on(level[0], level[1], (middle[0], middle[1], 0.5 * middle[2]))[1]
            if cut > leeway or not is_visible(standing, search.margin, a, b):
                break
            ahead -= 1
        corner = ahead
        extend(route, row_of(path, corner))
    route.cut_short |= search.path_size == _MAX_PATH


@inlined
def _line(key: int, axis: int) -> int:
    return (key >> (_LINE_BITS * (2 - axis))) & ((1 << _LINE_BITS) - 1)


@inlined
def _position(finder: Finder, key: int) -> Vector:
    lines = finder.lines
    return lines[0, _line(key, 0)], lines[1, _line(key, 1)], lines[2, _line(key, 2)]


@inlined
def _slot(search: Search, cells: Records[Cell], key: int) -> int:
    mask = 2 * search.budget - 1
    slot = (_line(key, 0) * 73856093 + _line(key, 1) * 19349663 + _line(key, 2) * 83492791) & mask
    while cells[slot].stamp == search.stamp and cells[slot].key != key:
        slot = (slot + 7919) & mask
    return slot


@inlined
def _steps(search: Search, key: int, axis: int) -> range:
    line = _line(key, axis)
    return range(-1 if line > 0 else 0, 2 if line + 1 < search.lines[axis] else 1)


@inlined
def _expand(finder: Finder, standing: Standing, parent: int, target: Vector) -> None:
    """Relax a cell's neighbours."""
    search, cells, (shapes, nodes, scratch) = finder.searches[0], finder.cells, standing
    source = cells[parent]
    here, ample = _position(finder, source.key), search.margin + SPARE
    for dz in _steps(search, source.key, 2):
        for dy in _steps(search, source.key, 1):
            for dx in _steps(search, source.key, 0):
                key = source.key + (((dx << _LINE_BITS) + dy) << _LINE_BITS) + dz
                slot = _slot(search, cells, key)
                cell = cells[slot]
                if cell.stamp == search.stamp and cell.done:
                    continue
                p = _position(finder, key)
                hop = distance(here, p)
                if cell.stamp != search.stamp:
                    cell.key, cell.stamp, cell.cost = key, search.stamp, math.inf
                    cell.gap = point_gap(nodes, p, 2.0 * ample, scratch)
                    cell.done = cell.gap < search.least
                    cell.price = 1.0 + 10.0 * max(ample - cell.gap, 0.0)
                    cell.price += _CROWD_PRICE * _crowding(search, p, source.length + hop)
                    search.spent += 1
                cost = source.cost + hop * cell.price
                if cell.done or cost >= cell.cost - 1e-9:
                    continue
                # Between two points that both have room, a short edge cannot come much nearer.
                room = min(source.gap, cell.gap) ** 2 - 0.25 * hop * hop
                least = search.least - search.graze
                if (
                    room >= max(least, 0.0) ** 2
                    or clearance(nodes, shapes, here, p, least, scratch) >= least
                ):
                    cell.cost, cell.length = cost, source.length + hop
                    cell.parent, cell.depth = parent, source.depth + 1
                    _push(finder, cost + search.greed * distance(p, target), slot)


@inlined
def _crowding(search: Search, p: Vector, length: float) -> float:
    """Up to 1 for each body of the crowd that `p` is in, after `length` metres."""
    k = min(int(search.first_sample + length * search.samples_a_metre), search.last_sample)
    depth = splat(0.0)
    for j in range(0, search.crowd_size, WIDTH):
        x, y = load(search.crowd, (k, 0, j)) - p[0], load(search.crowd, (k, 1, j)) - p[1]
        z = (load(search.crowd, (k, 2, j)) - p[2]) * load(search.crowd_z, (j,))
        scale = load(search.crowd, (k, 3, j))
        inside = maximum(1.0 - squared(x, y, z) * scale * scale, 0.0)
        depth = depth + inside * inside
    return total(depth)


@inlined
def _push(finder: Finder, rank: float, cell: int) -> None:
    search, queue = finder.searches[0], finder.queue
    index = search.queued
    search.queued += 1
    while index > 0 and queue[(index - 1) >> 1].rank > rank:
        above = (index - 1) >> 1
        queue[index].rank, queue[index].cell = queue[above].rank, queue[above].cell
        index = above
    queue[index].rank, queue[index].cell = rank, cell


@inlined
def _pop(finder: Finder) -> int:
    """The cheapest cell that is not done, or -1."""
    search, queue = finder.searches[0], finder.queue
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
