"""Eight floats as one value, for kernels.

The planners' loops run over some thirty samples, too few for the compiler's own vectoriser
to pay off. A `Lanes` value supports `+ - * /` with another or with a float, and becomes
whatever SIMD registers the processor has. Each function's body states its meaning in NumPy;
kernels use the LLVM form registered beside it.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

F = TypeVar("F", bound=Callable[..., Any])
Lanes = Any

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT32 = ir.IntType(32)
_FAST = ("contract", "nsz")


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)(None))


def _register(function: Any, result: Any, kinds: tuple[Any, ...], emit: Any) -> None:
    """Lower `function(*kinds)` to `emit(builder, *values)`, with floats broadcast."""

    @lower_builtin(function, *kinds)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        values = [
            _broadcast(builder, value) if kind == types.float64 else value
            for value, kind in zip(values, signature.args, strict=True)
        ]
        if isinstance(signature.args[0], types.Array):
            values[:2] = [_address(context, builder, signature.args, *values[:2])]
        made = emit(builder, *values)
        return context.get_dummy_value() if result == types.none else made


def _address(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    fields = context.make_array(kinds[0])(context, builder, array)
    indices = cgutils.unpack_tuple(builder, index)
    start = cgutils.get_item_pointer(context, builder, kinds[0], fields, indices)
    return builder.bitcast(start, _VECTOR.as_pointer())


def _native(result: Any, emit: Any) -> Callable[[F], F]:
    """Give a NumPy-bodied function of one to four arguments its compiled form."""

    def decorate(function: F) -> F:
        typer = lambda a, b=None, c=None, d=None: result  # noqa: E731 (Numba reads the signature)
        type_callable(function)(lambda context: typer)
        _register(function, result, (types.Any,) * function.__code__.co_argcount, emit)
        return function

    return decorate


def _arithmetic(instruction: str, *functions: Any) -> None:
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=_FAST)

    for function in functions:
        type_callable(function)(lambda context: lambda a, b: _LANES if (a, b) in pairs else None)
        for pair in pairs:
            _register(function, _LANES, pair, emit)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


def _emit_where(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), yes, no)


def _emit_bits(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


def _emit_any(builder: Any, a: Any, b: Any) -> Any:
    bits = _emit_bits(builder, a, b)
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _emit_sqrt(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, "llvm.sqrt.v8f64"), [a]
    )


def _emit_fold(builder: Any, a: Any, combine: Any) -> Any:
    for half in (4, 2, 1):
        order = ir.VectorType(_INT32, WIDTH)([index ^ half for index in range(WIDTH)])
        a = combine(a, builder.shuffle_vector(a, a, order))
    return builder.extract_element(a, _INT32(0))


@_native(_LANES, lambda builder, address: builder.load(address, align=8))
def load(array: Any, index: tuple[int, ...]) -> Lanes:
    """Eight values along the last axis of a contiguous float64 array, from `index` on."""
    return array[index[:-1]][index[-1] : index[-1] + WIDTH].copy()


@_native(types.none, lambda builder, address, value: builder.store(value, address, align=8))
def store(array: Any, index: tuple[int, ...], value: Lanes) -> None:
    """The inverse of `load`."""
    array[index[:-1]][index[-1] : index[-1] + WIDTH] = value


@_native(_LANES, lambda builder, value: value)
def splat(value: float) -> Lanes:
    """`value` in every lane."""
    return np.full(WIDTH, value)


@_native(types.float64, lambda builder, a, index: builder.extract_element(a, index))
def lane(a: Lanes, index: int) -> float:
    """One lane."""
    return a[index]


@_native(_LANES, _emit_sqrt)
def sqrt(a: Lanes) -> Lanes:
    """Square roots."""
    return np.sqrt(a)


@_native(_LANES, _emit_where)
def where_less(a: Lanes, b: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """`yes` where `a < b`, `no` elsewhere."""
    return np.where(a < b, yes, no)


@_native(_LANES, lambda builder, a, b: _emit_where(builder, a, b, a, b))
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller in each lane."""
    return np.where(a < b, a, b)


@_native(_LANES, lambda builder, a, b: _emit_where(builder, b, a, a, b))
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger in each lane."""
    return np.where(b < a, a, b)


@_native(types.boolean, _emit_any)
def any_less(a: Lanes, b: Lanes) -> bool:
    """Whether `a < b` in any lane."""
    return bool(np.any(a < b))


@_native(types.int64, _emit_bits)
def bits_less(a: Lanes, b: Lanes) -> int:
    """A mask in which bit `i` says whether `a < b` in lane `i`."""
    return int(np.sum((a < b) << np.arange(WIDTH)))


@_native(types.float64, lambda builder, a: _emit_fold(builder, a, builder.fadd))
def total(a: Lanes) -> float:
    """The sum of the lanes."""
    return float(np.sum(a))


@_native(
    types.float64,
    lambda builder, a: _emit_fold(builder, a, lambda b, c: _emit_where(builder, b, c, b, c)),
)
def least(a: Lanes) -> float:
    """The smallest lane."""
    return float(np.min(a))
