"""A set of obstacles that answers questions about arrays of points, segments and rays."""

import functools
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import Records
from amswarm_env._io.checks import InputError, array, number
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry import queries
from amswarm_env.geometry.index import Index, build, new_index, new_scratch
from amswarm_env.geometry.shape import (
    BOX,
    CYLINDER,
    Shape,
    box_corners,
    cylinder_rows,
    from_box_corners,
    from_cylinder_rows,
    of_kind,
    surface,
)
from amswarm_env.geometry.vectors import assign, row_of


class Nearest(NamedTuple):
    """The surface nearest to each of some points."""

    distance: Floats
    """`(...,)` in metres; negative inside an obstacle, and infinite if there is none."""
    normal: Floats
    """`(..., 3)`, the unit vector that points away from it; zero if there is none."""
    obstacle: Ints
    """`(...,)`, its place in `scene.obstacles`, or -1."""


class Shapes:
    """Vertical cylinders and boxes along the axes, at one moment, as from `scene.shapes(t)`.

    Points have the shape `(..., 3)`, and lengths are in metres. Distances are from surfaces, and do
    not allow for a drone's size. A question costs about the logarithm of the number of shapes.

    Args:
        cylinders: `(n, 5)`, rows of `x, y, vx, vy, radius`. A row of radius 0 is no obstacle.
        boxes: `(n, 2, 3)`, low and high corners. They are numbered after the cylinders.
    """

    def __init__(self, cylinders: ArrayLike = (), boxes: ArrayLike = ()) -> None:
        rows, corners = _table("cylinders", cylinders, 5), _table("boxes", boxes, 2, 3)
        if (rows[:, 4] < 0).any():
            raise InputError(f"cylinders[{np.argmax(rows[:, 4] < 0)}] has a negative radius")
        if (reversed_ := (corners[:, 0] > corners[:, 1]).any(axis=1)).any():
            raise InputError(f"boxes[{np.argmax(reversed_)}] must have its low corner first")
        self._records = Shape.zeros(len(rows) + len(corners))
        self._records[: len(rows)] = from_cylinder_rows(rows)
        self._records[len(rows) :] = from_box_corners(corners)

    @classmethod
    def _of(cls, records: Records[Shape]) -> Self:
        shapes = cls.__new__(cls)
        shapes._records = records
        return shapes

    def __repr__(self) -> str:
        return f"<Shapes: {len(self.cylinders)} cylinders, {len(self.boxes)} boxes>"

    @property
    def cylinders(self) -> Floats:
        """`(n, 5)`, a row of `x, y, vx, vy, radius` for each cylinder."""
        return cylinder_rows(self._records)[of_kind(self._records, CYLINDER)]

    @property
    def boxes(self) -> Floats:
        """`(n, 2, 3)`, the low and high corner of each box."""
        return box_corners(self._records)[of_kind(self._records, BOX)]

    def nearest(self, points: ArrayLike) -> Nearest:
        """The distance from each point to the nearest surface, with its direction and owner."""
        leading, (rows,) = _points(points=points)
        found = Nearest(
            np.empty(len(rows)), np.zeros((len(rows), 3)), np.empty(len(rows), np.int64)
        )
        _nearest(self._index, self._records, self._scratch(), rows, *found)
        distance, normal, obstacle = found
        return Nearest(
            distance.reshape(leading), normal.reshape(*leading, 3), obstacle.reshape(leading)
        )

    def clearance(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """The least distance from any surface to each straight line from `starts` to `ends`.

        It is 0 for a line that touches or enters an obstacle, and infinite if there are none.
        """
        leading, (a, b) = _points(starts=starts, ends=ends)
        out = np.empty(len(a))
        _clearances(self._index, self._records, self._scratch(), a, b, out)
        return np.maximum(out, 0.0).reshape(leading)

    def ray(self, origins: ArrayLike, directions: ArrayLike, reach: float = math.inf) -> Floats:
        """How far each ray goes before it meets a surface: at most `reach`, and 0 from inside."""
        leading, (origins, directions) = _points(origins=origins, directions=directions)
        reach = reach if reach == math.inf else number("reach", reach, 0)
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        if not lengths.all():
            raise InputError("directions must not be zero")
        out = np.full(len(origins), reach)
        _rays(self._index, self._records, self._scratch(), origins, directions / lengths, out)
        return out.reshape(leading)

    @functools.cached_property
    def _index(self) -> Index:
        index = new_index(len(self._records))
        _build(index, self._records, self._scratch())
        return index

    def _scratch(self) -> Ints:
        return new_scratch(len(self._records))  # one for each call, so threads may share the shapes


def shapes_of(records: Records[Shape]) -> Shapes:
    """The public form of `records`, which must not change afterwards."""
    return Shapes._of(records)


def records_of(shapes: Shapes) -> Records[Shape]:
    """What compiled code takes. It must not be changed."""
    return shapes._records


def _table(name: str, value: ArrayLike, *shape: int) -> Floats:
    if isinstance(value, list | tuple) and not value:
        return np.zeros((0, *shape))
    return array(name, value, (None, *shape))


def _points(**given: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    """The leading shape that the arrays broadcast to, and each as contiguous rows."""
    arrays = []
    for name, value in given.items():
        try:
            leading = np.shape(value)[:-1]
        except ValueError:  # ragged, which `array` puts in words
            leading = ()
        arrays.append(array(name, value, (*leading, 3)))
    try:
        together = np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = " and ".join(str(values.shape) for values in arrays)
        raise InputError(f"{' and '.join(given)} must broadcast together, not {shapes}") from None
    return together[0].shape[:-1], [
        np.array(values, order="C").reshape(-1, 3) for values in together
    ]


@kernel
def _build(index: Index, shapes: Records[Shape], scratch: Ints) -> None:
    build(index, shapes, scratch)


@kernel
def _nearest(
    index: Index,
    shapes: Records[Shape],
    scratch: Ints,
    points: Floats,
    distances: Floats,
    normals: Floats,
    numbers: Ints,
) -> None:
    for i in range(len(points)):
        p = row_of(points, i)
        distances[i], numbers[i] = queries.nearest(index, p, -1, math.inf, scratch)
        if numbers[i] >= 0:
            assign(normals[i], surface(shapes[numbers[i]], p)[1])


@kernel
def _clearances(
    index: Index, shapes: Records[Shape], scratch: Ints, starts: Floats, ends: Floats, out: Floats
) -> None:
    for i in range(len(out)):
        a, b = row_of(starts, i), row_of(ends, i)
        out[i] = queries.nearest(index, a, -1, math.inf, scratch)[0]
        if 0.0 < out[i] < math.inf:
            out[i] = queries.clearance(index, shapes, a, b, out[i], scratch)


@kernel
def _rays(
    index: Index, shapes: Records[Shape], scratch: Ints, origins: Floats, units: Floats, out: Floats
) -> None:
    for i in range(len(out)):
        origin, unit = row_of(origins, i), row_of(units, i)
        out[i] = queries.cast_ray(index, shapes, origin, unit, out[i], scratch)
