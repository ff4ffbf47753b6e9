"""Vectors as tuples, which compiled code keeps in registers."""

import math

from amswarm_env._compile.jit import inlined
from amswarm_env._types import Floats

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
Axes = tuple[Vector, Vector, Vector]


@inlined
def as_vector(values: Floats) -> Vector:
    """An array of shape (3,)."""
    return values[0], values[1], values[2]


@inlined
def row_of(values: Floats, row: int) -> Vector:
    """A row of an array of shape (n, 3)."""
    return values[row, 0], values[row, 1], values[row, 2]


@inlined
def quaternion_of(values: Floats, row: int) -> Quaternion:
    """A row of an array of shape (n, 4)."""
    return values[row, 0], values[row, 1], values[row, 2], values[row, 3]


@inlined
def column_of(values: Floats, column: int) -> Vector:
    """A column of an array of shape (3, n)."""
    return values[0, column], values[1, column], values[2, column]


@inlined
def assign(values: Floats, a: Vector) -> None:
    """The inverse of `as_vector`."""
    values[0], values[1], values[2] = a


@inlined
def dot(a: Vector, b: Vector) -> float:
    """a . b"""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    """a x b"""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    """factor a"""
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    """a - b"""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def blend(a: Vector, b: Vector, share: float) -> Vector:
    """The point `share` of the way from a to b."""
    return plus(a, share, minus(b, a))


@inlined
def norm(a: Vector) -> float:
    """|a|"""
    return math.sqrt(dot(a, a))


@inlined
def distance(a: Vector, b: Vector) -> float:
    """|a - b|"""
    return norm(minus(a, b))


@inlined
def times(a: Vector, b: Vector) -> Vector:
    """The product of a and b, axis by axis."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def clip(value: float, low: float, high: float) -> float:
    """The number within [low, high] that is nearest to `value`."""
    value = low if value < low else value
    return high if value > high else value


@inlined
def body_axes(q: Quaternion) -> Axes:
    """The body's x, y and z axes in the world frame, for the unit quaternion xyzw `q`."""
    x, y, z, w = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + w * z), 2.0 * (x * z - w * y)),
        (2.0 * (x * y - w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + w * x)),
        (2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


@inlined
def along(axes: Axes, a: Vector) -> Vector:
    """The components of `a` along three axes."""
    return dot(a, axes[0]), dot(a, axes[1]), dot(a, axes[2])


@inlined
def combined(axes: Axes, a: Vector) -> Vector:
    """The inverse of `along`."""
    return plus(plus(scaled(axes[0], a[0]), a[1], axes[1]), a[2], axes[2])


@inlined
def rotated(q: Quaternion, turn: Vector) -> Quaternion:
    """`q` after the small rotation vector `turn` about the body's axes, by a series."""
    u = 0.25 * dot(turn, turn)
    cosine = 1.0 - u * (1 / 2 - u * (1 / 24 - u * (1 / 720)))
    axis = scaled(turn, 0.5 - u * (1 / 12 - u * (1 / 240 - u * (1 / 10080))))
    old = (q[0], q[1], q[2])
    new = plus(plus(cross(old, axis), cosine, old), q[3], axis)
    w = cosine * q[3] - dot(axis, old)
    unit = 1.5 - 0.5 * (dot(new, new) + w * w)  # one Newton step towards length 1
    return new[0] * unit, new[1] * unit, new[2] * unit, w * unit
