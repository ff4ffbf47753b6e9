"""The Bernstein basis (the paper's Section II-B)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._compile.jit import compiled
from amswarm_env._types import Floats


def basis(degree: int, times: ArrayLike, duration: float, order: int = 0) -> Floats:
    """The matrix `W^(order)`, of shape `(*times.shape, degree + 1)`.

    `W[k, m] = C(n, m) (1 - s)^(n - m) s^m` with `s = times[k] / duration`. A derivative is
    the basis of lower degree, applied to differences of the control points.
    """
    lower = degree - order
    s = np.asarray(times, dtype=np.float64)[..., None] / duration
    m = np.arange(lower + 1)
    values = np.array([math.comb(lower, i) for i in m]) * s**m * (1 - s) ** (lower - m)
    differences = np.diff(np.eye(degree + 1), n=order, axis=0)
    return values @ differences * (math.perm(degree, order) / duration**order)


@compiled
def evaluate(points: Floats, time: float, duration: float) -> tuple[float, float, float]:
    """Position, velocity and acceleration on one axis; the curve rests after `duration`."""
    degree = points.size - 1
    if time > duration:
        return points[degree], 0.0, 0.0
    s = time / duration
    # The three points that are left when de Casteljau's scheme stops two rounds early.
    a, b, c, weight = 0.0, 0.0, 0.0, 1.0
    for m in range(degree - 1):
        a = a * (1.0 - s) + weight * points[m]
        b = b * (1.0 - s) + weight * points[m + 1]
        c = c * (1.0 - s) + weight * points[m + 2]
        weight *= s * (degree - 2 - m) / (m + 1)
    left, right = a + s * (b - a), b + s * (c - b)
    return (
        left + s * (right - left),
        degree * (right - left) / duration,
        degree * (degree - 1) * (a - 2.0 * b + c) / duration**2,
    )
