"""The points at which a shortest way round the shapes can bend.

Such a way bends only at the edges of the shapes, once those are grown by the drone's radius. A
grown box has twelve edges, and a grown cylinder is stood in for by a prism that encloses it.
Corners are points along the parts of these edges that are inside the room and clear of all shapes.
"""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Records
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.index import Index
from amswarm_env.geometry.queries import point_gap
from amswarm_env.geometry.shape import Shape, cylinder_of, exists, extent_of, is_cylinder
from amswarm_env.geometry.vectors import Vector, as_vector, dot, plus

MARGIN = 0.05
"""Corners keep this much further from their shape than a drone must, m, wherever there is room."""
SPACING = 0.5
"""The most that two corners of one edge lie apart, m."""

POINT, NORMAL, OTHER_NORMAL, ROWS = 0, 3, 6, 9
"""The rows of a table of corners, which has a column for each. The normals are those of the two
sides that meet at the corner's edge."""

_LEAST_MARGIN = 0.002
_PROBE = 0.02  # m; the least step when an edge is searched for its clear parts

_Edge = tuple[Vector, int, float, Vector, Vector]
"""Where it starts, the axis along which it runs, its length, and the two normals."""


@compiled
def is_flat(shapes: Records[Shape], room: Floats) -> bool:
    """Whether every shape reaches from the floor to the ceiling, so that height does not matter."""
    flat = True
    for number in range(len(shapes)):
        low, high = extent_of(shapes[number], 2)
        flat &= not exists(shapes[number]) or (low <= room[0, 2] and high >= room[1, 2])
    return flat


@compiled
def find_corners(
    index: Index,
    shapes: Records[Shape],
    room: Floats,
    radius: float,
    most: int,
    scratch: Ints,
    table: Floats,
) -> int:
    """Write as many corners as fit into `table`. Returns their number, counted to past `most`.

    `room` (2, 3) may have no height. Each upright edge then gives one corner, and no other any.
    """
    count = 0
    for number in range(len(shapes)):
        shape = shapes[number]
        edges = _edge_count(shape, radius) if count <= most else 0
        for k in range(edges):
            before = count
            for margin in (MARGIN, _LEAST_MARGIN):
                if count == before:
                    edge = _within(_edge_of(shape, k, edges, radius, margin), room)
                    count = _along(index, edge, radius, margin, most, scratch, table, count)
    return count


@inlined
def _edge_count(shape: Shape, radius: float) -> int:
    if not is_cylinder(shape):
        return 12 * exists(shape)
    grown = cylinder_of(shape)[2] + radius
    # The prism stands out by at most the margin, and is the same after a quarter turn.
    return 4 * max(math.ceil(0.25 * math.pi / math.acos(grown / (grown + MARGIN))), 2)


@inlined
def _unit(axis: int, sign: float) -> Vector:
    return sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)


@inlined
def _edge_of(shape: Shape, k: int, edges: int, radius: float, margin: float) -> _Edge:
    if is_cylinder(shape):
        x, y, own = cylinder_of(shape)
        half = math.pi / edges
        c, s = math.cos(half), math.sin(half)
        u, v = math.cos((2 * k + 1) * half), math.sin((2 * k + 1) * half)
        out = (own + radius + margin) / c
        normals = (u * c - v * s, v * c + u * s, 0.0), (u * c + v * s, v * c - u * s, 0.0)
        return (x + out * u, y + out * v, -1e9), 2, 2e9, normals[0], normals[1]
    axis = k >> 2
    first, second = (axis + 1) % 3, (axis + 2) % 3
    normal, other = _unit(first, 2.0 * (k & 1) - 1.0), _unit(second, (k & 2) - 1.0)
    low, high = extent_of(shape, axis)
    start = _unit(axis, low - radius)
    start = plus(start, extent_of(shape, first)[k & 1], _unit(first, 1.0))
    start = plus(start, extent_of(shape, second)[(k >> 1) & 1], _unit(second, 1.0))
    start = plus(start, radius + margin, plus(normal, 1.0, other))
    return start, axis, high - low + 2.0 * radius, normal, other


@inlined
def _within(edge: _Edge, room: Floats) -> _Edge:
    """The part of `edge` that is in the room; its length is negative if none is."""
    start, axis, length, normal, other = edge
    low, high = as_vector(room[0]), as_vector(room[1])
    begin = max(start[axis], low[axis])
    length = min(start[axis] + length, high[axis]) - begin
    start = (
        begin if axis == 0 else start[0],
        begin if axis == 1 else start[1],
        begin if axis == 2 else start[2],
    )
    for each in range(3):
        length = length if low[each] <= start[each] <= high[each] else -1.0
    return start, axis, length, normal, other


@compiled
def _along(
    index: Index,
    edge: _Edge,
    radius: float,
    margin: float,
    most: int,
    scratch: Ints,
    table: Floats,
    count: int,
) -> int:
    """Add corners at the ends of each clear stretch of `edge`, and evenly between them."""
    length, along, first, last, stretch = edge[2], 0.0, 0.0, 0.0, 0
    while along <= length and count <= most:
        kind, step = _probe(index, edge, along, radius, margin, scratch)
        if kind != stretch:
            count = _add(edge, first, last, table, count) if stretch else count
            first, stretch = along, kind
        last = along
        along = min(along + max(step, _PROBE), length) if along < length else math.inf
    return _add(edge, first, last, table, count) if stretch else count


@inlined
def _probe(
    index: Index, edge: _Edge, along: float, radius: float, margin: float, scratch: Ints
) -> tuple[int, float]:
    """What kind of place this is, 0 if it is not clear, and for how far that surely holds.

    The kind also says whether the two sides are clear next to the edge. That is how the stretch
    beside a window differs from the rest, although an edge runs in front of its wall.
    """
    start, axis, length, normal, other = edge
    point, reach, cosine = plus(start, along, _unit(axis, 1.0)), radius + 1.0, dot(normal, other)
    room = point_gap(index, point, reach, scratch) - radius
    kind, step = int(room > 0.0), abs(room)
    for side in range(2 if room > 0.0 and length > 0.0 else 0):
        inwards = plus(other, -cosine, normal) if side else plus(normal, -cosine, other)
        room = point_gap(index, plus(point, -radius - margin, inwards), reach, scratch) - radius
        kind, step = 2 * kind + (room > 0.0), min(step, abs(room))
    return kind, step


@compiled
def _add(edge: _Edge, first: float, last: float, table: Floats, count: int) -> int:
    start, axis, _, normal, other = edge
    inset = min(MARGIN, 0.5 * (last - first))
    span = last - first - 2.0 * inset
    gaps = math.ceil(span / SPACING - 1e-9)
    for k in range(min(gaps + 1, table.shape[1] - count)):
        point = plus(start, first + inset + span * k / max(gaps, 1), _unit(axis, 1.0))
        for row in range(3):
            table[POINT + row, count + k] = point[row]
            table[NORMAL + row, count + k] = normal[row]
            table[OTHER_NORMAL + row, count + k] = other[row]
    return count + gaps + 1
