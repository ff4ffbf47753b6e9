"""The functions of `simd`, as LLVM's vector instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from amswarm_env._compile import simd, tuned
from amswarm_env._compile.simd import WIDTH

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


def _native(function: Callable[..., Any], result: Any, emit: Any) -> None:
    """Give a function of one to four arguments its compiled form."""

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        return None if tuned.withdrawn else result

    type_callable(function)(lambda context: typer)
    _register(function, result, (types.Any,) * function.__code__.co_argcount, emit)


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


def _emit_least(builder: Any, a: Any) -> Any:
    return _emit_fold(builder, a, lambda b, c: _emit_where(builder, b, c, b, c))


_native(simd.load, _LANES, lambda builder, address: builder.load(address, align=8))
_native(simd.store, types.none, lambda builder, address, a: builder.store(a, address, align=8))
_native(simd.splat, _LANES, lambda builder, value: value)
_native(simd.lane, types.float64, lambda builder, a, index: builder.extract_element(a, index))
_native(simd.sqrt, _LANES, _emit_sqrt)
_native(simd.where_less, _LANES, _emit_where)
_native(simd.minimum, _LANES, lambda builder, a, b: _emit_where(builder, a, b, a, b))
_native(simd.maximum, _LANES, lambda builder, a, b: _emit_where(builder, b, a, a, b))
_native(simd.any_less, types.boolean, _emit_any)
_native(simd.bits_less, types.int64, _emit_bits)
_native(simd.total, types.float64, lambda builder, a: _emit_fold(builder, a, builder.fadd))
_native(simd.least, types.float64, _emit_least)
