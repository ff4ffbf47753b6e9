"""Vectors as tuples, which compiled code keeps in registers."""

from amswarm_env._compile.jit import inlined

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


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
def times(a: Vector, b: Vector) -> Vector:
    """The product of a and b, axis by axis."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def clip(value: float, low: float, high: float) -> float:
    """The number within [low, high] that is nearest to `value`."""
    value = low if value < low else value
    return high if value > high else value


@inlined
def body_axes(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    """The body's x, y and z axes in the world frame, for the unit quaternion xyzw `q`."""
    x, y, z, w = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + w * z), 2.0 * (x * z - w * y)),
        (2.0 * (x * y - w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + w * x)),
        (2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y)),
    )
