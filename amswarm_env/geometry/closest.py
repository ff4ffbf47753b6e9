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
from amswarm_env.geometry.vectors import row_of

_SAMPLES_A_BUILD = 24  # drones hardly mix in this many ticks, and refitting is far quicker


def closest_pairs(positions: Floats) -> tuple[Floats, Ints]:
    """For `positions` (T, N, 3): the least distance between two points (T,), and their numbers
    (T, 2), the lower first. With one point the distance is infinite."""
    samples, count, _ = positions.shape
    distances, pairs = np.empty(samples), np.zeros((samples, 2), np.int64)
    points = np.require(positions, np.float64, ["C", "W"])
    _pairs(new_index(count), Shape.zeros(count), new_scratch(count), points, distances, pairs)
    return distances, pairs


def closest_surfaces(shapes: Shapes, positions: Floats) -> tuple[Floats, Ints]:
    """For `positions` (T, N, 3): the least distance from a point to a surface (T,), and the
    numbers of that point and that shape (T, 2). With no shape the distance is infinite."""
    distances, pairs = np.empty(len(positions)), np.zeros((len(positions), 2), np.int64)
    points = np.require(positions, np.float64, ["C", "W"])
    _closest(shapes._index, shapes._scratch(), points, distances, pairs)
    return distances, pairs


@kernel
def _pairs(
    index: Index,
    points: Records[Shape],
    scratch: Ints,
    positions: Floats,
    distances: Floats,
    pairs: Ints,
) -> None:
    for sample in range(len(positions)):
        now, best = positions[sample], math.inf
        for i in range(len(points)):
            set_box(points[i], row_of(now, i), row_of(now, i))
        if sample % _SAMPLES_A_BUILD:
            refit(index, points)
        else:
            build(index, points, scratch)
        for i in range(len(points)):
            best, j = nearest(index, row_of(now, i), i, best, scratch)
            if j >= 0:
                pairs[sample, 0], pairs[sample, 1] = min(i, j), max(i, j)
        distances[sample] = best


@kernel
def _closest(
    index: Index, scratch: Ints, positions: Floats, distances: Floats, pairs: Ints
) -> None:
    for sample in range(len(positions)):
        best = math.inf
        for i in range(positions.shape[1]):
            best, j = nearest(index, row_of(positions[sample], i), -1, best, scratch)
            if j >= 0:
                pairs[sample, 0], pairs[sample, 1] = i, j
        distances[sample] = best
