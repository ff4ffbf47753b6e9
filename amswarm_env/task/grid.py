"""A uniform grid over points, so that finding those nearby costs the same in any crowd."""

import math
from typing import NamedTuple, Self

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.vectors import Vector, clip

_FEW = 32  # this many points share one cell: looking at them all is quicker
_RUN = 8
_INDICES = 2**16  # more than a scene's drones or cylinders
_INDEX_MASK = _INDICES - 1
_NO_KEY = 2.0**60
_STEPS_PER_METRE = 2.0**20
_FARTHEST = 1e5  # m; keys stay whole numbers below 2^53


class Grid(NamedTuple):
    """Storage for one grid at a time. Fill `points`, then call `build`."""

    points: Floats
    """(n, 4): x, y, z, and a radius."""
    frame: Floats
    """The low corner, the cells along each axis, the side of a cell, and the largest radius."""
    lists: Ints
    """Rows: where each cell's points begin, the points cell by cell, and the points found."""
    keys: Floats
    """(n,) scratch."""

    @classmethod
    def allocate(cls, capacity: int) -> Self:
        """Room for `capacity` points."""
        lists = np.zeros((3, capacity + _RUN), np.int64)
        return cls(np.zeros((capacity, 4)), np.zeros(8), lists, np.zeros(capacity))


_CELLS, _SIDE, LARGEST = 3, 6, 7
_BEGIN, _SORTED, FOUND = 0, 1, 2


@compiled
def build(grid: Grid, count: int) -> None:
    """Sort the first `count` points into at most as many cubic cells, by counting."""
    points, frame, lists, _ = grid
    frame[LARGEST] = 0.0
    for i in range(count):
        frame[LARGEST] = clip(points[i, 3], frame[LARGEST], math.inf)
        lists[FOUND, i] = i
    if count <= _FEW:  # and `gather` leaves them all listed
        return
    _fit_frame(points, frame, count)
    cells = int(frame[_CELLS] * frame[_CELLS + 1] * frame[_CELLS + 2])
    for cell in range(cells + 2):
        lists[_BEGIN, cell] = 0
    for i in range(count):
        row = _cell(frame, 2, points[i, 2]) * int(frame[_CELLS + 1]) + _cell(frame, 1, points[i, 1])
        lists[FOUND, i] = row * int(frame[_CELLS]) + _cell(frame, 0, points[i, 0])
        lists[_BEGIN, lists[FOUND, i] + 2] += 1
    for cell in range(cells):
        lists[_BEGIN, cell + 2] += lists[_BEGIN, cell + 1]
    for i in range(count):
        slot = lists[FOUND, i] + 1
        lists[_SORTED, lists[_BEGIN, slot]] = i
        lists[_BEGIN, slot] += 1


@compiled
def _fit_frame(points: Floats, frame: Floats, count: int) -> None:
    for axis in range(3):
        low = high = points[0, axis]
        for i in range(count):
            low, high = min(low, points[i, axis]), max(high, points[i, axis])
        frame[axis], frame[_CELLS + axis] = low, high - low
    x, y, z = frame[_CELLS], frame[_CELLS + 1], frame[_CELLS + 2]
    side = x + y + z + 1.0
    while 0.01 < side < math.inf:
        finer = 0.9 * side
        if (x // finer + 1) * (y // finer + 1) * (z // finer + 1) > count:
            break
        side = finer
    frame[_SIDE] = side
    for axis in range(3):
        frame[_CELLS + axis] = frame[_CELLS + axis] // side + 1 if side < math.inf else 1.0


@inlined
def _cell(frame: Floats, axis: int, coordinate: float) -> int:
    place = (coordinate - frame[axis]) / frame[_SIDE]
    return int(min(place, frame[_CELLS + axis] - 1.0)) if place > 0.0 else 0


@inlined
def gather(grid: Grid, count: int, center: Vector, reach: float, height: float) -> int:
    """List in `grid.lists[FOUND]` at least the points within `reach` of `center` in x and y
    and within `height` in z. Returns how many are listed."""
    return count if count <= _FEW else _gather(grid.frame, grid.lists, center, reach, height)


@compiled
def _gather(frame: Floats, lists: Ints, center: Vector, reach: float, height: float) -> int:
    x, y, z = center
    left, right = _cell(frame, 0, x - reach), _cell(frame, 0, x + reach) + 1
    front, back = _cell(frame, 1, y - reach), _cell(frame, 1, y + reach) + 1
    found = 0
    for layer in range(_cell(frame, 2, z - height), _cell(frame, 2, z + height) + 1):
        for row in range(front, back):
            first = (layer * int(frame[_CELLS + 1]) + row) * int(frame[_CELLS])
            begin, end = lists[_BEGIN, first + left], lists[_BEGIN, first + right]
            while True:  # copying too many is quicker than mispredicting how many
                source, target = lists[_SORTED, begin:], lists[FOUND, found:]
                for slot in range(_RUN):
                    target[slot] = source[slot]
                begin, found = begin + _RUN, found + min(_RUN, end - begin)
                if begin >= end:
                    break
    return found


@compiled
def _within(points: Floats, frame: Floats, lists: Ints, center: Vector, reach: float) -> int:
    """Like `gather`, but list exactly the points in the ball."""
    kept = 0
    for slot in range(_gather(frame, lists, center, reach, reach)):
        j = lists[FOUND, kept] = lists[FOUND, slot] & _INDEX_MASK
        x, y, z = points[j, 0] - center[0], points[j, 1] - center[1], points[j, 2] - center[2]
        kept += x * x + y * y + z * z <= reach * reach
    return kept


@inlined
def nearest(grid: Grid, count: int, center: Vector, skip: int, out: Ints) -> int:
    """Write to `out` the points whose surfaces are nearest to `center`, leaving out `skip`.

    Returns how many there are. Distances are compared to a micrometre, and ties go to the
    lower index: each point's key holds its distance in the high digits and its index below.
    """
    points, frame, lists, keys = grid
    wanted = min(len(out), count - (skip >= 0))
    reach, largest = (1.5 if frame[_CELLS + 2] > 2 else 2.0) * frame[_SIDE], frame[LARGEST]
    while wanted > 0:
        found = count if count <= _FEW else _within(points, frame, lists, center, reach)
        for slot in range(found):
            j = lists[FOUND, slot] & _INDEX_MASK
            x, y, z = points[j, 0] - center[0], points[j, 1] - center[1], points[j, 2] - center[2]
            gap = clip(math.sqrt(x * x + y * y + z * z) + largest - points[j, 3], 0.0, _FARTHEST)
            keys[slot] = _NO_KEY if j == skip else np.floor(gap * _STEPS_PER_METRE) * _INDICES + j
        farthest = (_smallest(keys, found, out, wanted) / _INDICES + 1.0) / _STEPS_PER_METRE
        if found == count or farthest <= reach or not reach < math.inf:
            break
        reach = min(farthest, 2.0 * reach)
    return wanted


@inlined
def _smallest(keys: Floats, count: int, out: Ints, wanted: int) -> float:
    """Write the indices of the `wanted` smallest keys to `out`, and return the last such key.

    Six at a time are kept sorted in registers, with no branch to mispredict.
    """
    last = -1.0
    for first in range(0, wanted, 6):
        a = b = c = d = e = f = _NO_KEY
        for slot in range(count):
            key = keys[slot] if keys[slot] > last else _NO_KEY
            f, e, d = clip(key, e, f), clip(key, d, e), clip(key, c, d)
            c, b, a = clip(key, b, c), clip(key, a, b), clip(key, 0.0, a)
        for k in range(min(6, wanted - first)):
            last, a, b, c, d, e = a, b, c, d, e, f
            out[first + k] = int(last) & _INDEX_MASK
    return last
