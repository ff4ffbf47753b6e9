"""Eight floats as one value, for kernels.

The planners' loops run over some thirty samples, too few for the compiler's own vectoriser
to pay off. A `Lanes` value supports `+ - * /` with another or with a float, and becomes
whatever SIMD registers the processor has. Each function's body states its meaning in NumPy;
kernels use its form in `tuned/lanes.py`, or else in `plain/lanes.py`.
"""

from typing import Any

import numpy as np

Lanes = Any

WIDTH = 8


def load(array: Any, index: tuple[int, ...]) -> Lanes:
    """Eight values along the last axis of a contiguous float64 array, from `index` on."""
    return array[index[:-1]][index[-1] : index[-1] + WIDTH].copy()


def store(array: Any, index: tuple[int, ...], value: Lanes) -> None:
    """The inverse of `load`."""
    array[index[:-1]][index[-1] : index[-1] + WIDTH] = value


def splat(value: float) -> Lanes:
    """`value` in every lane."""
    return np.full(WIDTH, value)


def lane(a: Lanes, index: int) -> float:
    """One lane."""
    return a[index]


def sqrt(a: Lanes) -> Lanes:
    """Square roots."""
    return np.sqrt(a)


def where_less(a: Lanes, b: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """`yes` where `a < b`, `no` elsewhere."""
    return np.where(a < b, yes, no)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller in each lane."""
    return np.where(a < b, a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger in each lane."""
    return np.where(b < a, a, b)


def any_less(a: Lanes, b: Lanes) -> bool:
    """Whether `a < b` in any lane."""
    return bool(np.any(a < b))


def bits_less(a: Lanes, b: Lanes) -> int:
    """A mask in which bit `i` says whether `a < b` in lane `i`."""
    return int(np.sum((a < b) << np.arange(WIDTH)))


def total(a: Lanes) -> float:
    """The sum of the lanes."""
    return float(np.sum(a))


def least(a: Lanes) -> float:
    """The smallest lane."""
    return float(np.min(a))
