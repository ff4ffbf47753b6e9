"""The closest encounter at each sample of a flight, in time that grows as the swarm does."""

import math

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import Records
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.index import Index, build, new_index, new_scratch, refit
from amswarm_env.geometry.queries import nearest
from amswarm_env.geometry.shape import Shape, set_box
from amswarm_env.geometry.shapes import Shapes
from amswarm_env.geometry.vectors import distance, row_of

_SAMPLES_A_BUILD = 24  # drones hardly mix in this many ticks, and refitting is far quicker


def closest_pairs(positions: Floats) -> tuple[Floats, Ints]:
    """For `positions` (T, N, 3): the least distance between two points (T,), and their numbers
    (T, 2), the lower first. With one point the distance is infinite."""
    count = positions.shape[1]
    distances, pairs = _run(new_index(count), Shape.zeros(count), new_scratch(count), positions)
    return distances, np.sort(pairs, axis=1)


def closest_surfaces(shapes: Shapes, positions: Floats) -> tuple[Floats, Ints]:
    """For `positions` (T, N, 3): the least distance from a point to a surface (T,), and the
    numbers of that point and that shape (T, 2). With no shape the distance is infinite."""
    return _run(shapes._index, Shape.zeros(0), shapes._scratch(), positions)


def _run(
    index: Index, points: Records[Shape], scratch: Ints, positions: Floats
) -> tuple[Floats, Ints]:
    samples, count, _ = positions.shape
    distances, pairs = np.empty(samples), np.zeros((samples, 2), np.int64)
    path = np.require(positions, np.float64, ["C", "W"])
    _closest(index, points, scratch, path, np.full(count, -np.inf), distances, pairs)
    return distances, pairs


@kernel
def _closest(
    index: Index,
    points: Records[Shape],
    scratch: Ints,
    positions: Floats,
    bounds: Floats,
    distances: Floats,
    pairs: Ints,
) -> None:
    """With room in `points`, the index is that of the points themselves.

    `bounds` holds a distance that each point is known to keep. It shrinks as things move, and only
    a point that might be the closest is looked up again.
    """
    mutual, first = len(points) > 0, 0
    for sample in range(len(positions)):
        now, before, fastest = positions[sample], positions[max(sample - 1, 0)], 0.0
        for i in range(len(now)):
            moved = distance(row_of(now, i), row_of(before, i))
            bounds[i], fastest = bounds[i] - moved, max(fastest, moved)
            if mutual:
                set_box(points[i], row_of(now, i), row_of(now, i))
        if mutual and sample % _SAMPLES_A_BUILD:
            refit(index, points)
        elif mutual:
            build(index, points, scratch)
        best = math.inf
        for turn in range(len(now)):  # from the last sample's closest, which rules out the most
            i = first + turn if first + turn < len(now) else first + turn - len(now)
            bounds[i] -= fastest if mutual else 0.0
            if not bounds[i] >= best:
                bounds[i], j = nearest(
                    index, row_of(now, i), i if mutual else -1, math.inf, scratch
                )
                if bounds[i] < best:
                    best, pairs[sample, 0], pairs[sample, 1] = bounds[i], i, j
        distances[sample], first = best, pairs[sample, 0]
