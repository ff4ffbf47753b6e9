"""A graph of the free space in a region, on which drones at different vertices are clear of
each other.

Most vertices lie on a grid whose lines are placed to run along the narrow passages, so a maze
gets a vertex in each cell and junction without being known to be one. Where the grid leaves free
space uncovered, more vertices are added.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from amswarm_env._compile.jit import kernel
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry import Shapes

FAR = 2**30
"""The number of hops to a vertex that cannot be reached."""

ROUTE_STEPS = 8
"""Points of a route to a pitch."""

_CLOSEST = 0.95  # pitches, between two vertices
_MOST_BRIDGES = 8
_RUN_UP = 12  # points of a route, on each side of an opening
_MOST_LANES = 5  # a wider passage does not mind where the lines are
_PLACES = 25  # for a line, within one pitch


class Space(NamedTuple):
    """What a roadmap is made for."""

    shapes: Shapes
    bounds: Floats
    pitch: Floats
    """(3,), the least distance between two vertices along each axis."""
    margin: float
    """What a vertex should keep from a surface."""
    least: float
    """What it must."""

    def is_visible(self, a: Floats, b: Floats) -> Bools:
        """Whether a plan could follow the straight lines from `a` to `b`, bending a little."""
        return self.shapes.clearance(a, b) > 0.4 * self.least


class Roadmap(NamedTuple):
    """An undirected graph."""

    points: Floats
    """(V, 3)"""
    neighbours: Ints
    """(V, most), padded at the end with -1."""

    def hops_from(self, sources: Ints) -> Ints:
        """(sources, V): the number of edges to each vertex, or `FAR`."""
        hops = np.full((len(sources), len(self.points)), FAR, np.int32)
        _breadth_first(
            self.neighbours, np.array(sources, np.int64), hops, np.empty(len(self.points), np.int64)
        )
        return hops


def build_roadmap(space: Space, region: Floats, goals: Floats, routes: list[Floats]) -> Roadmap:
    """The roadmap of `region` (2, 3). Its grid passes through `goals` where it is free to.

    `routes` are closely spaced points along ways that are known to be passable. If the grid misses
    a narrow opening on one of them, vertices are put on the route there.
    """
    counts = np.ceil(2 * (region[1] - region[0]) / space.pitch).astype(int).clip(1)
    spans = zip(*region, counts, strict=True)
    samples = _grid([a + (np.arange(n) + 0.5) * (b - a) / n for a, b, n in spans])
    samples = samples[space.shapes.nearest(samples).distance > 0]
    grid = _grid([_lines(space, region, samples, goals, axis) for axis in range(3)])
    free = space.shapes.nearest(grid).distance >= space.least
    nearest, bridges = KDTree(grid / space.pitch).query(samples / space.pitch)[1], np.zeros((0, 3))
    for _ in range(_MOST_BRIDGES + 1):
        kept = free & _apart(space, grid, bridges)
        points = np.concatenate([bridges, grid[kept]])
        roadmap = _connect(
            space, np.concatenate([points, _gap_fillers(space, points, samples[~kept[nearest]])])
        )
        missed = _missed_opening(space, roadmap, routes)
        missed = missed[_apart(space, missed, bridges)]
        if not len(missed):
            break
        bridges = np.concatenate([bridges, _spread(space, missed)])
    return roadmap


def _connect(space: Space, points: Floats) -> Roadmap:
    edges = _edges(space, points)
    ends = np.concatenate([edges, edges[:, ::-1]])
    ends = ends[np.argsort(ends[:, 0], kind="stable")]
    slots = np.arange(len(ends)) - np.searchsorted(ends[:, 0], ends[:, 0])
    neighbours = np.full((len(points), slots.max(initial=0) + 1), -1)
    neighbours[ends[:, 0], slots] = ends[:, 1]
    return Roadmap(points, neighbours)


def _grid(lines: list[Floats]) -> Floats:
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)


def _lines(space: Space, region: Floats, samples: Floats, goals: Floats, axis: int) -> Floats:
    """The grid's coordinates on one axis: a pitch apart, and with the most votes in all.

    Each sample measures the passage that it is in, and votes for the places of that passage's
    lanes. The narrower the passage, the more its votes count.
    """
    pitch, (first, last) = space.pitch[axis], region[:, axis]
    step, unit, reach = pitch / _PLACES, np.eye(3)[axis], (_MOST_LANES + 2) * pitch
    changes = np.zeros(int((last - first) / step) + 2)

    def vote(low: Floats, high: Floats, weight: Floats | float) -> None:
        for end, sign in (((low - first) / step - 1e-6, 1), ((high - first) / step + 1e-6, -1)):
            np.add.at(changes, np.ceil(end).clip(0, len(changes) - 1).astype(int), sign * weight)

    behind, ahead = (space.shapes.ray(samples, sign * unit, reach) for sign in (-1, 1))
    low = np.maximum(samples[:, axis] - behind + space.margin, space.bounds[0, axis])
    high = np.minimum(samples[:, axis] + ahead - space.margin, space.bounds[1, axis])
    lanes = np.where(high >= low, (high - low) // pitch + 1, 0)
    for lane in range(_MOST_LANES):
        has = (lane < lanes) & (lanes <= _MOST_LANES)
        a, b, count = low[has], high[has], lanes[has]
        left, right = a + lane * pitch, b - (count - 1 - lane) * pitch
        middle = a - space.margin + (lane + 0.5) * (b - a + 2 * space.margin) / count
        middle, weight = middle.clip(left, right), 1 / count**2
        vote(left, right, weight)
        vote((left + middle) / 2, (right + middle) / 2, 0.3 * weight)
        vote(middle - step / 2, middle + step / 2, 0.1 * weight)
    vote(goals[:, axis] - step / 2, goals[:, axis] + step / 2, 0.5)
    return first + step * _best_spaced(np.cumsum(changes)[:-1] + 0.01, _PLACES)


def _best_spaced(scores: Floats, gap: int) -> Ints:
    """The places, at least `gap` apart, whose positive `scores` have the greatest sum."""
    best = [0.0] * gap  # best[k + gap] is the greatest sum up to place k
    for place, score in enumerate(scores.tolist()):
        best.append(max(best[-1], best[place] + score))
    chosen, place = [], len(scores) - 1
    while place >= 0:
        if best[place + gap] > best[place + gap - 1]:
            chosen.append(place)
            place -= gap - 1
        place -= 1
    return np.array(chosen[::-1])


def _pushed_out(space: Space, points: Floats, wanted: float) -> tuple[Floats, Floats]:
    """`points`, each moved until it is `wanted` from every surface if it can be; and its gap."""
    for _ in range(6):
        near = space.shapes.nearest(points)
        moved = points + np.maximum(wanted - near.distance, 0)[..., None] * near.normal
        points = moved.clip(*space.bounds)
    return points, space.shapes.nearest(points).distance


def _gap_fillers(space: Space, points: Floats, samples: Floats) -> Floats:
    """Further vertices where the grid has none, the roomiest places first."""
    samples, gaps = _pushed_out(space, samples, space.margin)
    free = (gaps >= space.least) & _apart(space, samples, points)
    return _spread(space, samples[free][np.argsort(-gaps[free], kind="stable")])


def _apart(space: Space, points: Floats, others: Floats) -> Bools:
    """Which of `points` are far enough from all `others` to be vertices too."""
    tree = KDTree(others / space.pitch)
    return tree.query(points / space.pitch, distance_upper_bound=1)[0] > _CLOSEST


def _spread(space: Space, points: Floats) -> Floats:
    """As many of `points` as can be vertices together, the first ones first."""
    tree, is_open, chosen = KDTree(points / space.pitch), np.ones(len(points), bool), []
    for number in range(len(points)):
        if is_open[number]:
            chosen.append(number)
            is_open[tree.query_ball_point(tree.data[number], _CLOSEST)] = False
    return points[chosen]


def _missed_opening(space: Space, roadmap: Roadmap, routes: list[Floats]) -> Floats:
    """The points round the first place where a route passes from one part of the roadmap to another
    that is not joined to it, the tightest first."""
    rows, slots = np.nonzero(roadmap.neighbours >= 0)
    links = coo_array(
        (np.ones(len(rows)), (rows, roadmap.neighbours[rows, slots])), (len(roadmap.points),) * 2
    )
    count, parts = connected_components(links) if len(roadmap.points) else (0, rows)
    tree = KDTree(roadmap.points / space.pitch)
    for route in routes if count > 1 else ():
        near = tree.query(route / space.pitch)[1]
        seen = np.flatnonzero(space.is_visible(route, roadmap.points[near]))
        for change in np.flatnonzero(np.diff(parts[near[seen]]))[:1]:
            stretch = route[max(seen[change] - _RUN_UP, 0) : seen[change + 1] + _RUN_UP + 1]
            return stretch[np.argsort(space.shapes.nearest(stretch).distance, kind="stable")]
    return np.zeros((0, 3))


def _edges(space: Space, points: Floats) -> Ints:
    """(E, 2): the pairs that a drone can fly between without passing a third vertex.

    That is the Gabriel graph, in which no two edges cross.
    """
    tree = KDTree(points / space.pitch)
    pairs = tree.query_pairs(2.1, output_type="ndarray")
    a, b = tree.data[pairs[:, 0]], tree.data[pairs[:, 1]]
    third = tree.query((a + b) / 2, k=3)[0][:, 2]
    pairs = pairs[third > 0.51 * np.linalg.norm(a - b, axis=1)]
    pairs = pairs[space.is_visible(points[pairs[:, 0]], points[pairs[:, 1]])]
    a, b = points[pairs[:, 0]], points[pairs[:, 1]]
    passable = space.shapes.clearance(a, b) >= space.least
    # An edge that grazes a surface is still good if all of it can be pushed clear.
    along = np.linspace(a[~passable], b[~passable], 13)
    passable[~passable] = (_pushed_out(space, along, space.least + 2e-3)[1] >= space.least).all(
        axis=0
    )
    return pairs[passable]


@kernel
def _breadth_first(neighbours: Ints, sources: Ints, hops: Ints, queue: Ints) -> None:
    for row in range(len(sources)):
        queue[0], hops[row, sources[row]] = sources[row], 0
        begin, end = 0, 1
        while begin < end:
            vertex, begin = queue[begin], begin + 1
            for other in neighbours[vertex]:
                if other >= 0 and hops[row, other] == FAR:
                    hops[row, other] = hops[row, vertex] + 1
                    queue[end], end = other, end + 1
