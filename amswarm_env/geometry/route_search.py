"""The shortest way from a point to a goal: A* on the graph of `corners` that see each other.

The search runs backwards from the goal, and only as far as the question needs. What it finds
is kept, so the next question, from a point nearby, usually needs no search at all (Silver's
reverse resumable A*, "Cooperative Pathfinding", 2005).

Testing a line is what costs. So a corner takes any offered way on trust, and the line is tested
only when the corner's turn comes. In a forest it is usually clear. If it is not, the corner tests
each later offer at once, which bounds the work in a maze.
"""

import math
from typing import Annotated, NamedTuple

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Record, RecordRows, Records
from amswarm_env._compile.simd import WIDTH, Lanes, bits_less, load, maximum, minimum, splat
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.corners import MARGIN, NORMAL, OTHER_NORMAL, POINT, SPACING
from amswarm_env.geometry.index import FEW, Index, Node
from amswarm_env.geometry.queries import blocker, blocks, point_gap, pushed_out
from amswarm_env.geometry.shape import Shape
from amswarm_env.geometry.vectors import (
    Vector,
    as_vector,
    assign,
    clip,
    cross,
    distance,
    dot,
    minus,
    norm,
    plus,
    row_of,
    scaled,
)

_NONE = -1
_FIRST_DETOUR, _LONGEST_DETOUR = 0.2, 1e7  # m
_OUTSIDE = 1e-3  # m
_UNCHECKED, _CHECKED, _SETTLED = range(3)


class Space(Record):
    """Of one world."""

    radius: float  # of its drones
    room: Annotated[Floats, 2, 3]  # of no height if the world is flat
    corners: int  # -1 if there are too many
    blocker: int  # the shape that last blocked a line; it often blocks the next too


class Search(Record):
    """Of one drone."""

    begun: bool
    asked: Annotated[Floats, 3]  # the goal as it was given; NaN in a new world
    goal: Annotated[Floats, 3]  # the same, moved out of any shape
    corner: int  # the first of its last route


class Graphs(NamedTuple):
    """W worlds of N drones and at most C corners, a multiple of 8."""

    spaces: Records[Space]
    searches: RecordRows[Search]
    shapes: RecordRows[Shape]
    indexes: RecordRows[Node]
    corners: Floats
    """(W, 9, C)"""
    costs: Floats
    """(W, N, C) the length of the best way found from the corner to the goal."""
    onward: Ints
    """(W, N, C) the next corner on that way, or -1 for the goal."""
    stages: Ints
    """(W, N, C) whether that way's first leg is tested, and whether it was offered to others."""


class Hints(NamedTuple):
    """The shortest way of each drone. Where none is `found`, they describe the straight line."""

    directions: Floats
    """(W, N, 3), the unit vector along which it begins; zero at the goal."""
    lengths: Floats
    """(W, N), m."""
    found: Bools
    """(W, N)"""


_World = tuple[Space, Records[Shape], Index, Ints]
"""The last is scratch space for the index."""
_Labels = tuple[Floats, Ints, Ints]
"""One drone's costs, onward corners and stages."""


@kernel
def find_routes(
    graphs: Graphs,
    which: Bools,
    points: Floats,
    goals: Floats,
    scratch: Ints,
    listed: Ints,
    hints: Hints,
) -> None:
    """Fill `hints` for the drones `which` (W, N). `listed` is scratch for the C corners."""
    for w in range(len(which)):
        space = graphs.spaces[w]
        world = space, graphs.shapes[w], graphs.indexes[w], scratch
        corners = graphs.corners[w]
        flat, height = space.room[0, 2] == space.room[1, 2], space.room[0, 2]
        for i in range(which.shape[1]):
            if not which[w, i]:
                continue
            p, goal, climb = row_of(points[w], i), row_of(goals[w], i), 0.0
            if flat:
                p, goal, climb = (p[0], p[1], height), (goal[0], goal[1], height), goal[2] - p[2]
            search = graphs.searches[w, i]
            if as_vector(search.asked) != goal:
                _set_goal(world, search, goal)
            goal = as_vector(search.goal)
            aim, length, found = goal, distance(p, goal), _clear(world, p, goal)
            if not found and space.corners > 0:
                labels = graphs.costs[w, i], graphs.onward[w, i], graphs.stages[w, i]
                if not search.begun:
                    _begin(world, corners, labels, search, listed)
                best = _shortest(world, corners, labels, search, p, listed)
                if best < math.inf:
                    aim, length, found = _vector(corners, POINT, search.corner), best, True
                    if not flat:
                        aim = _slid(world, corners, labels[1], search, p, best)
            # In a flat world, the way climbs evenly.
            way = scaled(minus(aim, p), length / max(distance(aim, p), 1e-12))
            way = way[0], way[1], way[2] + climb
            hints.lengths[w, i], hints.found[w, i] = norm(way), found
            assign(hints.directions[w, i], scaled(way, 1.0 / max(norm(way), 1e-12)))


@inlined
def _vector(corners: Floats, row: int, n: int) -> Vector:
    return corners[row, n], corners[row + 1, n], corners[row + 2, n]


@compiled
def _clear(world: _World, a: Vector, b: Vector) -> bool:
    space, shapes, index, scratch = world
    many = index[0].count > FEW
    if many and space.blocker != _NONE and blocks(shapes[space.blocker], a, b, space.radius):
        return False
    space.blocker = blocker(index, shapes, a, b, space.radius, scratch)
    return space.blocker == _NONE


@inlined
def _grazes(space: Space, corners: Floats, n: int, p: Vector) -> bool:
    """Whether the line from `p` passes corner `n` tangentially. No other can be shortest."""
    offset = minus(p, _vector(corners, POINT, n))
    one = dot(offset, _vector(corners, NORMAL, n))
    other = dot(offset, _vector(corners, OTHER_NORMAL, n))
    return (min(one, other) <= _slack(space)) & (max(one, other) >= -_slack(space))


@inlined
def _slack(space: Space) -> float:
    """How far inside the edges of a grown shape a point can be."""
    return space.radius + 2.0 * MARGIN


@inlined
def _reaches(world: _World, corners: Floats, n: int, p: Vector) -> bool:
    """Whether a shortest way can run straight between `p` and corner `n`."""
    return _grazes(world[0], corners, n, p) and _clear(world, p, _vector(corners, POINT, n))


@inlined
def _onward_point(corners: Floats, search: Search, n: int) -> Vector:
    return as_vector(search.goal) if n == _NONE else _vector(corners, POINT, n)


@inlined
def _total(corners: Floats, costs: Floats, n: int, p: Vector) -> float:
    return costs[n] + distance(_vector(corners, POINT, n), p)


@inlined
def _offsets(corners: Floats, first: int, p: Vector) -> tuple[Lanes, Lanes, Lanes]:
    """From `p` to eight corners."""
    x, y, z = _eight(corners, POINT, first)
    return x - p[0], y - p[1], z - p[2]


@inlined
def _eight(corners: Floats, row: int, first: int) -> tuple[Lanes, Lanes, Lanes]:
    return (
        load(corners, (row, first)),
        load(corners, (row + 1, first)),
        load(corners, (row + 2, first)),
    )


@inlined
def _within(offsets: tuple[Lanes, Lanes, Lanes], lengths: Lanes) -> int:
    """A mask of the `offsets` that are shorter than `lengths`."""
    return bits_less(splat(0.0), lengths) & bits_less(dot(offsets, offsets), lengths * lengths)


@inlined
def _cutting(one: Lanes, other: Lanes, slack: float) -> int:
    """A mask of the lines that fail `_grazes`, from their products with the two normals."""
    return bits_less(splat(slack), maximum(minimum(one, other), 0.0 - maximum(one, other)))


@inlined
def _list(first: int, mask: int, out: Ints, count: int) -> int:
    """Append those of the eight corners from `first` on that are in `mask`."""
    for slot in range(WIDTH if mask else 0):
        out[count] = first + slot
        count += (mask >> slot) & 1
    return count


@compiled
def _set_goal(world: _World, search: Search, goal: Vector) -> None:
    """A shape blocks no line that ends on or in it, so such a goal is moved just outside."""
    space, shapes, index, scratch = world
    assign(search.asked, goal)
    if point_gap(index, goal, _OUTSIDE, scratch) < _OUTSIDE:
        goal = pushed_out(index, shapes, space.room, _OUTSIDE, goal, scratch)
    assign(search.goal, goal)
    search.begun = False


@compiled
def _begin(world: _World, corners: Floats, labels: _Labels, search: Search, listed: Ints) -> None:
    costs, _, stages = labels
    search.begun, search.corner = True, _NONE
    for n in range(-(-world[0].corners // WIDTH) * WIDTH):
        costs[n], stages[n] = math.inf, _UNCHECKED
    _offer(world, corners, labels, search, _NONE, listed)


@inlined
def _shortest(
    world: _World, corners: Floats, labels: _Labels, search: Search, p: Vector, listed: Ints
) -> float:
    """The length of the shortest way from `p`, which begins at `search.corner`; or infinity.

    Few corners matter if a bound on the length is known. The last way gives one, or else a guess.
    """
    guess, extra, known = distance(p, as_vector(search.goal)), _FIRST_DETOUR, False
    if search.corner != _NONE:
        guess = _total(corners, labels[0], search.corner, p)
        known = _reaches(world, corners, search.corner, p)
    while extra < _LONGEST_DETOUR:
        bound = guess if known else guess + extra
        best = _resume(world, corners, labels, search, p, bound, listed)
        if known or best < bound:
            return best
        extra *= 4.0
    return math.inf


@inlined
def _resume(
    world: _World,
    corners: Floats,
    labels: _Labels,
    search: Search,
    p: Vector,
    best: float,
    listed: Ints,
) -> float:
    """Look for a way shorter than `best`. Returns its length, or `best` if there is none."""
    (costs, onward, stages), untried = labels, True
    while True:
        count = 0  # of the corners through which a way would be shorter, if `p` reached them
        for first in range(0, world[0].corners, WIDTH):
            spare = best - 1e-6 - load(costs, (first,))
            count = _list(first, _within(_offsets(corners, first, p), spare), listed, count)
        least, chosen = math.inf, _NONE
        for slot in range(count):
            n = listed[slot]
            total = _total(corners, costs, n, p)
            if stages[n] != _SETTLED:
                least, chosen = (total, n) if total < least else (least, chosen)
            elif untried and total < best and _reaches(world, corners, n, p):
                best, search.corner = total, n
        if least >= best:
            return best
        untried = False
        if stages[chosen] == _UNCHECKED:
            stages[chosen] = _CHECKED
            if not _reaches(world, corners, chosen, _onward_point(corners, search, onward[chosen])):
                _reconnect(world, corners, labels, search, chosen)
                continue
        if _reaches(world, corners, chosen, p):
            search.corner = chosen
            return least
        stages[chosen] = _SETTLED
        _offer(world, corners, labels, search, chosen, listed)


@compiled
def _offer(
    world: _World, corners: Floats, labels: _Labels, search: Search, n: int, listed: Ints
) -> None:
    """Offer all corners the way through corner `n`, or straight to the goal."""
    (costs, onward, stages), space = labels, world[0]
    here, cost, count = _onward_point(corners, search, n), 0.0, 0
    normal = other = (0.0, 0.0, 0.0)
    if n != _NONE:
        cost = costs[n]
        normal, other = _vector(corners, NORMAL, n), _vector(corners, OTHER_NORMAL, n)
    for first in range(0, space.corners, WIDTH):
        offsets = _offsets(corners, first, here)
        mask = _within(offsets, load(costs, (first,)) - cost)
        mask &= ~_cutting(dot(offsets, normal), dot(offsets, other), _slack(space))
        theirs = _eight(corners, NORMAL, first), _eight(corners, OTHER_NORMAL, first)
        mask &= ~_cutting(dot(offsets, theirs[0]), dot(offsets, theirs[1]), _slack(space))
        count = _list(first, mask, listed, count)
    for slot in range(count):
        m = listed[slot]
        if m < space.corners and (
            stages[m] == _UNCHECKED or (stages[m] == _CHECKED and _reaches(world, corners, m, here))
        ):
            costs[m], onward[m] = cost + distance(_vector(corners, POINT, m), here), n


@compiled
def _reconnect(world: _World, corners: Floats, labels: _Labels, search: Search, m: int) -> None:
    """Give corner `m` the best way whose first leg is clear, if there is one so far."""
    (costs, onward, stages), here = labels, _vector(corners, POINT, m)
    goal = as_vector(search.goal)
    costs[m], onward[m] = math.inf, _NONE
    if _reaches(world, corners, m, goal):
        costs[m] = distance(here, goal)
    for n in range(world[0].corners):
        if stages[n] == _SETTLED and _grazes(world[0], corners, n, here):
            total = _total(corners, costs, n, here)
            if total < costs[m] and _reaches(world, corners, m, _vector(corners, POINT, n)):
                costs[m], onward[m] = total, n


@compiled
def _slid(
    world: _World, corners: Floats, onward: Ints, search: Search, p: Vector, length: float
) -> Vector:
    """The first corner, moved along its edge towards where an even way to the goal would pass.

    Otherwise a drone would be led up and down to the few points at which an edge has corners.
    """
    n, goal = search.corner, as_vector(search.goal)
    corner = _vector(corners, POINT, n)
    edge = cross(_vector(corners, NORMAL, n), _vector(corners, OTHER_NORMAL, n))
    edge = scaled(edge, 1.0 / norm(edge))
    across = norm(cross(minus(corner, p), edge))
    even = plus(p, across / length, minus(goal, p))
    slid = plus(corner, clip(dot(minus(even, corner), edge), -SPACING, SPACING), edge)
    after = _onward_point(corners, search, onward[n])
    return slid if _clear(world, p, slid) and _clear(world, slid, after) else corner
