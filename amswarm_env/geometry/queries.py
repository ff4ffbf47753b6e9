"""Searches of an `Index`, for compiled code. Each overwrites the `scratch` that it is given."""

import math

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Records
from amswarm_env._compile.simd import (
    WIDTH,
    Lanes,
    bits_less,
    lane,
    least,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    where_less,
)
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.index import FEW, Index, Node, leaves_of
from amswarm_env.geometry.shape import Shape, ray_distance, segment_gap, surface
from amswarm_env.geometry.vectors import Vector, clip, minus, plus

MAX_RANKED = 2**16
"""`nearest_few` ranks shapes with numbers below this: more than a scene's drones or obstacles."""

_NO_KEY = 2.0**60
_STEPS_PER_METRE = 2.0**20
_FARTHEST = 1e5  # m; keys stay whole numbers below 2^53
_EVERYTHING = 1e12  # m; beyond every shape, and short of the unused children


@inlined
def _rate(step: float) -> float:
    return 1.0 / step if abs(step) > 1e-30 else 1e30


@inlined
def _missed(node: Node, a: Vector, rate: Vector, half: Vector) -> int:
    """A mask of the children whose bounding boxes a moving box misses (the slab test)."""
    enter, leave, radius = splat(0.0), splat(1.0), load(node.radius, (0,))
    for axis in range(3):
        low = (load(node.low, (axis, 0)) - radius - (a[axis] + half[axis])) * rate[axis]
        high = (load(node.high, (axis, 0)) + radius - (a[axis] - half[axis])) * rate[axis]
        enter, leave = maximum(enter, minimum(low, high)), minimum(leave, maximum(low, high))
    return bits_less(leave, enter)


@inlined
def _list_children(node: Node, missed: int, out: Ints, count: int) -> int:
    if missed != 2**WIDTH - 1:
        for slot in range(WIDTH):  # writing always is quicker than branching
            out[count] = node.child[slot]
            count += ((missed >> slot) & 1 == 0) & (node.child[slot] >= 0)
    return count


@compiled
def _leaves(index: Index, a: Vector, rate: Vector, half: Vector, scratch: Ints) -> tuple[int, int]:
    """List the leaves that a moving box may touch, in the returned range of `scratch`."""
    begin = end = len(scratch) // 2
    first_leaf = index[0].first_leaf
    if index[0].count <= FEW:
        for number in range(leaves_of(index)):
            scratch[begin + number] = first_leaf + number
        return begin, begin + leaves_of(index)
    scratch[end], end = 0, end + 1
    while begin < end and scratch[begin] < first_leaf:  # breadth first, so leaves come last
        node = index[scratch[begin]]
        begin, end = begin + 1, _list_children(node, _missed(node, a, rate, half), scratch, end)
    return begin, end


@inlined
def _leaves_near(index: Index, p: Vector, reach: float, scratch: Ints) -> tuple[int, int]:
    return _leaves(index, p, (1e30, 1e30, 1e30), (reach, reach, reach), scratch)


@compiled
def touching(index: Index, a: Vector, b: Vector, half: Vector, scratch: Ints) -> int:
    """List the shapes whose bounding boxes are touched by a box that moves from `a` to `b`.

    `half` is half of that box's size. Returns how many there are, at the start of `scratch`.
    """
    x, y, z = minus(b, a)
    rate, count = (_rate(x), _rate(y), _rate(z)), 0
    begin, end = _leaves(index, a, rate, half, scratch)
    for slot in range(begin, end):
        leaf = index[scratch[slot]]
        count = _list_children(leaf, _missed(leaf, a, rate, half), scratch, count)
    return count


@inlined
def _gaps(leaf: Node, p: Vector) -> Lanes:
    """`shape.surface`'s distance, for the eight shapes of a leaf."""
    square, inside = splat(0.0), splat(-math.inf)
    for axis in range(3):
        beyond = maximum(load(leaf.low, (axis, 0)) - p[axis], p[axis] - load(leaf.high, (axis, 0)))
        inside, beyond = maximum(inside, beyond), maximum(beyond, 0.0)
        square = square + beyond * beyond
    return sqrt(square) + minimum(inside, 0.0) - load(leaf.radius, (0,))


@compiled
def point_gap(index: Index, p: Vector, most: float, scratch: Ints) -> float:
    """The distance from `p` to the nearest surface, negative inside, or `most` if that is less."""
    gaps = splat(most)
    begin, end = _leaves_near(index, p, max(most, 0.0), scratch)
    for slot in range(begin, end):
        gaps = minimum(gaps, _gaps(index[scratch[slot]], p))
    return least(gaps)


@compiled
def clearance(
    index: Index, shapes: Records[Shape], a: Vector, b: Vector, most: float, scratch: Ints
) -> float:
    """The least `segment_gap` of any shape, or `most` if that is less."""
    reach = max(most, 0.0)
    for slot in range(touching(index, a, b, (reach, reach, reach), scratch)):
        most = min(most, segment_gap(shapes[scratch[slot]], a, b))
    return most


@inlined
def blocker(
    index: Index, shapes: Records[Shape], a: Vector, b: Vector, radius: float, scratch: Ints
) -> int:
    """The number of some shape that `blocks` the segment, or -1. Quicker than `clearance`."""
    x, y, z = minus(b, a)
    rate, half = (_rate(x), _rate(y), _rate(z)), (radius, radius, radius)
    inverse = _rate(x * x + y * y)
    begin, end = _leaves(index, a, rate, half, scratch)
    for slot in range(begin, end):
        leaf = index[scratch[slot]]
        u, v = load(leaf.low, (0, 0)) - a[0], load(leaf.low, (1, 0)) - a[1]
        share = (u * x + v * y) * inverse  # of the way, to where a cylinder's axis is nearest
        u, v, reach = u - share * x, v - share * y, load(leaf.radius, (0,)) + radius
        square = where_less(splat(0.0), share * (1.0 - share), u * u + v * v, splat(_NO_KEY))
        cylinders = bits_less(load(leaf.low, (2, 0)), splat(-_EVERYTHING))
        hit = cylinders & bits_less(square, reach * reach)
        if hit:
            return leaf.child[_lowest_bit(hit)]
        doubtful = 0 if cylinders == 2**WIDTH - 1 else ~(cylinders | _missed(leaf, a, rate, half))
        while doubtful & (2**WIDTH - 1):
            number, doubtful = leaf.child[_lowest_bit(doubtful)], doubtful & (doubtful - 1)
            if blocks(shapes[number], a, b, radius):
                return number
    return -1


@compiled
def blocks(shape: Shape, a: Vector, b: Vector, radius: float) -> bool:
    """Whether the segment passes within `radius` of the shape, and nearer than its ends are.

    So a point that is too near already can still be left.
    """
    gap = segment_gap(shape, a, b) + 1e-9
    return gap < radius and gap < surface(shape, a)[0] and gap < surface(shape, b)[0]


@inlined
def _lowest_bit(mask: int) -> int:
    """Of a mask of eight bits."""
    bit = mask & -mask
    return ((bit & 0xAA) != 0) + 2 * ((bit & 0xCC) != 0) + 4 * ((bit & 0xF0) != 0)


@compiled
def cast_ray(
    index: Index, shapes: Records[Shape], origin: Vector, unit: Vector, most: float, scratch: Ints
) -> float:
    """The least `ray_distance` of any shape, or `most` if that is less."""
    end = plus(origin, min(most, _EVERYTHING), unit)
    for slot in range(touching(index, origin, end, (1e-9, 1e-9, 1e-9), scratch)):
        most = min(most, ray_distance(shapes[scratch[slot]], origin, unit))
    return most


@compiled
def nearest(index: Index, p: Vector, skip: int, most: float, scratch: Ints) -> tuple[float, int]:
    """The distance to the nearest surface and that shape's number, leaving out the shape `skip`.

    It is `(most, -1)` if none is nearer than `most`.
    """
    best, found = most, -1
    reach = min(index[0].spacing, most) if index[0].count > FEW else _EVERYTHING
    while True:
        begin, end = _leaves_near(index, p, max(reach, 0.0), scratch)
        for slot in range(begin, end):
            leaf = index[scratch[slot]]
            gaps = _gaps(leaf, p)
            for own in range(WIDTH if least(gaps) < best else 0):
                if lane(gaps, own) < best and leaf.child[own] != skip and leaf.child[own] >= 0:
                    best, found = lane(gaps, own), leaf.child[own]
        if best <= reach or not reach < _EVERYTHING:
            return best, found
        reach = min(best, 2.0 * reach)


@inlined
def nearest_few(index: Index, p: Vector, skip: int, out: Ints, keys: Floats, scratch: Ints) -> int:
    """Fill `out` with the shapes whose surfaces are nearest to `p`, leaving out `skip`.

    Returns how many there are. Distances are compared to a micrometre, and ties go to the
    lower number: a shape's key holds its distance in the high digits and its number below.
    `keys` is scratch space for one float more than there are shapes.
    """
    root = index[0]
    wanted = min(len(out), root.count - (skip >= 0))
    reach = root.spacing if root.count > FEW else _EVERYTHING
    while wanted > 0:
        found = 0
        begin, end = _leaves_near(index, p, reach, scratch)
        for slot in range(begin, end):
            leaf = index[scratch[slot]]
            gaps = _gaps(leaf, p)
            for own in range(WIDTH):
                gap, number = lane(gaps, own), leaf.child[own]
                steps = np.floor(clip(gap + root.deepest, 0.0, _FARTHEST) * _STEPS_PER_METRE)
                keys[found] = steps * MAX_RANKED + number
                found += (gap <= reach) & (number != skip) & (number >= 0)
        if found >= wanted or not reach < _EVERYTHING:
            _smallest(keys, found, out, min(wanted, found))
            return min(wanted, found)
        reach *= 1.5
    return 0


@inlined
def _smallest(keys: Floats, count: int, out: Ints, wanted: int) -> None:
    """Write the numbers in the `wanted` smallest keys to `out`.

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
            out[first + k] = int(last) & (MAX_RANKED - 1)


@compiled
def pushed_out(
    index: Index, shapes: Records[Shape], room: Floats, margin: float, p: Vector, scratch: Ints
) -> Vector:
    """A point near `p` that is in the room and, if a few pushes can do it, outside the margin."""
    for _ in range(12):
        x, y = clip(p[0], room[0, 0], room[1, 0]), clip(p[1], room[0, 1], room[1, 1])
        p = inside = x, y, clip(p[2], room[0, 2], room[1, 2])
        gap, number = nearest(index, p, -1, margin, scratch)
        if number < 0:
            break
        p = plus(p, margin - gap + 1e-4, surface(shapes[number], p)[1])
    return inside
