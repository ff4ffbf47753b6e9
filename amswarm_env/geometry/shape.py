"""How a shape is stored, and the distance to one shape from a point, a segment or along a ray.

A shape is all that lies within `radius` of a core, which is a box along the axes. A box is its
own core. A cylinder's core is its axis: a box of no width and infinite height. Only this
package reads those fields; other code asks the functions here and in `queries`.
"""

import math
from typing import Annotated

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Record, RecordRows, Records
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.vectors import (
    Vector,
    as_vector,
    assign,
    blend,
    clip,
    dot,
    minus,
    norm,
    scaled,
)

NOTHING, CYLINDER, BOX = range(3)


class Shape(Record):
    """One obstacle at one moment. A record of zeros is an empty slot."""

    kind: int
    low: Annotated[Floats, 3]
    high: Annotated[Floats, 3]
    radius: float
    velocity: Annotated[Floats, 2]


ShapeArray = Records[Shape] | RecordRows[Shape]


def from_cylinder_rows(rows: Floats) -> Records[Shape]:
    """Shapes from rows `[x, y, vx, vy, radius]`. A radius of 0 leaves its slot empty."""
    shapes = Shape.zeros(len(rows))
    shapes["kind"] = np.where(rows[:, 4] > 0, CYLINDER, NOTHING)
    shapes["low"][:, :2] = shapes["high"][:, :2] = rows[:, :2]
    shapes["low"][:, 2], shapes["high"][:, 2] = -np.inf, np.inf
    shapes["velocity"], shapes["radius"] = rows[:, 2:4], rows[:, 4]
    return shapes


def from_box_corners(corners: Floats) -> Records[Shape]:
    """Shapes from low and high corners, (boxes, 2, 3)."""
    shapes = Shape.zeros(len(corners))
    shapes["kind"], shapes["low"], shapes["high"] = BOX, corners[:, 0], corners[:, 1]
    return shapes


def kind_name(shapes: Records[Shape], number: int) -> str:
    """What to call one shape in a message."""
    return ("nothing", "cylinder", "box")[shapes["kind"][number]]


def of_kind(shapes: ShapeArray, kind: int) -> Bools:
    """Which of `shapes` are of `kind`."""
    return shapes["kind"] == kind


def only_cylinders(shapes: ShapeArray) -> bool:
    """Whether every slot is empty or holds a cylinder."""
    return bool((shapes["kind"] <= CYLINDER).all())


def cylinder_rows(shapes: ShapeArray) -> Floats:
    """A row `[x, y, vx, vy, radius]` for each slot; zeros where it holds no cylinder."""
    parts = shapes["low"][..., :2], shapes["velocity"], shapes["radius"][..., None]
    return np.where(of_kind(shapes, CYLINDER)[..., None], np.concatenate(parts, axis=-1), 0.0)


def box_corners(shapes: ShapeArray) -> Floats:
    """The low and high corner of each slot, (..., 2, 3); zeros where it holds no box."""
    corners = np.stack([shapes["low"], shapes["high"]], axis=-2)
    return np.where(of_kind(shapes, BOX)[..., None, None], corners, 0.0)


@compiled
def set_cylinder(shape: Shape, x: float, y: float, radius: float) -> None:
    """Make `shape` a standing cylinder."""
    set_box(shape, (x, y, -math.inf), (x, y, math.inf))
    shape.kind, shape.radius = CYLINDER, radius


@inlined
def set_box(shape: Shape, low: Vector, high: Vector) -> None:
    """Make `shape` a box. With equal corners it is a point, which is how drones are indexed."""
    assign(shape.low, low)
    assign(shape.high, high)
    shape.kind = BOX
    shape.radius = shape.velocity[0] = shape.velocity[1] = 0.0


@inlined
def set_nothing(shape: Shape) -> None:
    """Empty the slot."""
    shape.kind = NOTHING


@inlined
def exists(shape: Shape) -> bool:
    """Whether the slot holds a shape."""
    return shape.kind != NOTHING


@compiled
def alike(a: Shape, b: Shape) -> bool:
    """Whether two slots hold the same shape in the same place, or are both empty."""
    same = as_vector(a.low) == as_vector(b.low) and as_vector(a.high) == as_vector(b.high)
    return a.kind == b.kind and (a.kind == NOTHING or (same and a.radius == b.radius))


@inlined
def is_cylinder(shape: Shape) -> bool:
    """Whether `cylinder_of` applies."""
    return shape.kind == CYLINDER


@inlined
def cylinder_of(shape: Shape) -> tuple[float, float, float]:
    """The x and y of a cylinder's axis, and its radius."""
    return shape.low[0], shape.low[1], shape.radius


@inlined
def velocity_of(shape: Shape) -> Vector:
    """In m/s."""
    return shape.velocity[0], shape.velocity[1], 0.0


@inlined
def extent_of(shape: Shape, axis: int) -> tuple[float, float]:
    """The least and greatest coordinate of any point of the shape; they may be infinite."""
    return shape.low[axis] - shape.radius, shape.high[axis] + shape.radius


@compiled
def support(shape: Shape, unit: Vector) -> float:
    """The greatest `unit . p` over the shape's points `p`; it may be infinite."""
    most = shape.radius
    for axis in range(3):
        if unit[axis] != 0.0:
            most += unit[axis] * (shape.high[axis] if unit[axis] > 0.0 else shape.low[axis])
    return most


@inlined
def _from_core(low: Vector, high: Vector, p: Vector) -> Vector:
    """From the nearest point of a core to `p`."""
    return (
        p[0] - clip(p[0], low[0], high[0]),
        p[1] - clip(p[1], low[1], high[1]),
        p[2] - clip(p[2], low[2], high[2]),
    )


@compiled
def surface(shape: Shape, p: Vector) -> tuple[float, Vector]:
    """The distance from the shape's surface to `p`, negative inside, and the unit vector along
    which that distance grows fastest."""
    low, high = as_vector(shape.low), as_vector(shape.high)
    offset = _from_core(low, high, p)
    length = norm(offset)
    if length != 0.0:
        return length - shape.radius, scaled(offset, 1.0 / length)
    depth, normal = math.inf, (1.0, 0.0, 0.0)
    for axis in range(3):  # in the core, the way out is through the nearest side
        below, above = p[axis] - low[axis], high[axis] - p[axis]
        if min(below, above) < depth:
            depth, sign = min(below, above), -1.0 if below < above else 1.0
            normal = sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)
    return -depth - shape.radius, normal


@compiled
def closest_share(shape: Shape, a: Vector, b: Vector) -> float:
    """How far along the segment from `a` to `b` the shape's core is nearest, from 0 to 1.

    The squared distance is convex along the segment, and its slope is linear between the
    places where the segment crosses the plane of a side. So the zero of the slope is first
    bracketed by those places, and then found exactly.
    """
    low, high, step = as_vector(shape.low), as_vector(shape.high), minus(b, a)
    first, last = 0.0, 1.0
    falling, rising = dot(step, _from_core(low, high, a)), dot(step, _from_core(low, high, b))
    if falling >= 0.0 or rising <= 0.0:
        return first if falling >= 0.0 else last
    for side in range(0 if is_cylinder(shape) else 6):  # a cylinder's slope has no kink
        axis = side >> 1
        share = ((high[axis] if side & 1 else low[axis]) - a[axis]) / step[axis]
        if first < share < last:
            slope = dot(step, _from_core(low, high, blend(a, b, share)))
            if slope < 0.0:
                first, falling = share, slope
            else:
                last, rising = share, slope
    return first + (last - first) * falling / (falling - rising)


@compiled
def segment_gap(shape: Shape, a: Vector, b: Vector) -> float:
    """The least distance from the shape's surface to the segment from `a` to `b`.

    It is at most zero if they meet, but does not say how deep a box is entered.
    """
    return surface(shape, blend(a, b, closest_share(shape, a, b)))[0]


@compiled
def ray_distance(shape: Shape, origin: Vector, direction: Vector) -> float:
    """How far the ray goes along the unit vector `direction` before it meets the shape.

    It is infinite if it misses, and zero from inside.
    """
    if is_cylinder(shape):
        x, y = origin[0] - shape.low[0], origin[1] - shape.low[1]
        outside = x * x + y * y - shape.radius**2
        towards = -(x * direction[0] + y * direction[1])
        square = towards * towards - outside * (direction[0] ** 2 + direction[1] ** 2)
        if outside <= 0.0:
            return 0.0
        return outside / (towards + math.sqrt(square)) if min(towards, square) > 0.0 else math.inf
    enter, leave = 0.0, math.inf
    for axis in range(3):
        low, high = shape.low[axis] - origin[axis], shape.high[axis] - origin[axis]
        if direction[axis] != 0.0:
            low, high = low / direction[axis], high / direction[axis]
            enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
        elif low > 0.0 or high < 0.0:
            return math.inf
    return enter if enter <= leave else math.inf
