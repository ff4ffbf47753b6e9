"""The functions of `simd`, on a named tuple of eight floats."""

import math
import operator
from collections import namedtuple
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload, register_jitable

from amswarm_env._compile import simd
from amswarm_env._compile.simd import WIDTH, Lanes, bits_less, splat, where_less

Eight = namedtuple("Eight", "a b c d e f g h")

_OPTIONS: Any = {"error_model": "numpy", "forceinline": True}


def _is_lanes(kind: Any) -> bool:
    return isinstance(kind, types.NamedUniTuple) and kind.instance_class is Eight


def _implements(function: Callable[..., Any]) -> Callable[[Any], None]:
    def register(body: Any) -> None:
        overload(function, jit_options=_OPTIONS, strict=False)(lambda *kinds: body)

    return register


@overload(splat, jit_options=_OPTIONS, strict=False)
def _splat(value: Any) -> Any:
    """Lanes pass through it, so that the functions below can take lanes or floats."""
    if _is_lanes(value):
        return lambda v: v
    return lambda v: Eight(v, v, v, v, v, v, v, v)


@register_jitable(**_OPTIONS)
def _each(f: Any, left: Lanes, right: Lanes) -> Lanes:
    x, y = splat(left), splat(right)
    low = f(x.a, y.a), f(x.b, y.b), f(x.c, y.c), f(x.d, y.d)
    return Eight(*low, f(x.e, y.e), f(x.f, y.f), f(x.g, y.g), f(x.h, y.h))


def _arithmetic(function: Any, *aliases: Any) -> None:
    def choose(left: Any, right: Any) -> Any:
        if _is_lanes(left) or _is_lanes(right):
            return lambda left, right: _each(function, left, right)
        return None

    for name in (function, *aliases):
        overload(name, jit_options=_OPTIONS, strict=False)(choose)


_arithmetic(operator.add, operator.iadd)
_arithmetic(operator.sub, operator.isub)
_arithmetic(operator.mul, operator.imul)
_arithmetic(operator.truediv)


@_implements(simd.load)
def _load(array: Any, index: tuple[int, ...]) -> Lanes:
    row, k = array[index[:-1]], index[-1]
    low = row[k], row[k + 1], row[k + 2], row[k + 3]
    return Eight(*low, row[k + 4], row[k + 5], row[k + 6], row[k + 7])


@_implements(simd.store)
def _store(array: Any, index: tuple[int, ...], value: Lanes) -> None:
    row, values = array[index[:-1]], splat(value)
    for m in range(WIDTH):
        row[index[-1] + m] = values[m]


@_implements(simd.lane)
def _lane(a: Lanes, index: int) -> float:
    return a[index]


@_implements(simd.sqrt)
def _sqrt(x: Lanes) -> Lanes:
    low = math.sqrt(x.a), math.sqrt(x.b), math.sqrt(x.c), math.sqrt(x.d)
    return Eight(*low, math.sqrt(x.e), math.sqrt(x.f), math.sqrt(x.g), math.sqrt(x.h))


@_implements(simd.where_less)
def _where_less(a: Lanes, b: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    left, right, x, y = splat(a), splat(b), splat(yes), splat(no)
    return Eight(
        x.a if left.a < right.a else y.a,
        x.b if left.b < right.b else y.b,
        x.c if left.c < right.c else y.c,
        x.d if left.d < right.d else y.d,
        x.e if left.e < right.e else y.e,
        x.f if left.f < right.f else y.f,
        x.g if left.g < right.g else y.g,
        x.h if left.h < right.h else y.h,
    )


@_implements(simd.minimum)
def _minimum(a: Lanes, b: Lanes) -> Lanes:
    return where_less(a, b, a, b)


@_implements(simd.maximum)
def _maximum(a: Lanes, b: Lanes) -> Lanes:
    return where_less(b, a, a, b)


@_implements(simd.bits_less)
def _bits_less(a: Lanes, b: Lanes) -> int:
    left, right, bits = splat(a), splat(b), 0
    for m in range(WIDTH):
        bits |= int(left[m] < right[m]) << m
    return bits


@_implements(simd.any_less)
def _any_less(a: Lanes, b: Lanes) -> bool:
    return bits_less(a, b) != 0


@_implements(simd.total)
def _total(x: Lanes) -> float:
    return ((x.a + x.e) + (x.c + x.g)) + ((x.b + x.f) + (x.d + x.h))


@_implements(simd.least)
def _least(x: Lanes) -> float:
    return min(x.a, x.b, x.c, x.d, x.e, x.f, x.g, x.h)
