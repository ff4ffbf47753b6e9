"""A small kernel that uses everything that `tuned` adds to Numba, and checks its own answer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from amswarm_env._compile import simd
from amswarm_env._compile.reference import by_reference
from amswarm_env._compile.simd import Lanes
from amswarm_env._types import Floats


class _Data(NamedTuple):
    values: Floats
    record: Any


def _mix(a: Lanes, b: Lanes) -> Lanes:
    root = simd.sqrt(a * a + 2.0) / (3.0 - simd.minimum(b, 1.0))
    return simd.where_less(a, b, root, simd.maximum(a, simd.splat(0.5)))


def _apply(function: Callable[..., Lanes], data: _Data) -> tuple[Any, ...]:
    a, b = simd.load(data.values, (0, 1)), simd.load(data.values, (1, 0))
    c = function(a, b)
    simd.store(data.record.out, (1,), c)
    return simd.total(c), simd.least(c), simd.lane(c, 5), simd.any_less(a, b), simd.bits_less(a, b)


def _kernel(values: Floats, records: Any) -> tuple[Any, ...]:
    return _apply(_mix, by_reference(_Data(values, records[0])))


PARTS = {_mix: True, _apply: False}
"""The kernel's parts, and whether each is inlined."""


def run(jit: Callable[..., Any]) -> None:
    """Raise an error unless the kernel gives the same compiled by `jit` as it does in Python."""
    values = np.sin(np.arange(18.0) ** 2).reshape(2, 9)
    records = np.zeros(2, [("out", np.float64, 10)])
    found, expected = jit(_kernel)(values, records), _kernel(values, records[1:].view(np.recarray))
    if not (np.allclose(found, expected) and np.allclose(*records["out"])):
        raise RuntimeError("a test kernel gave a wrong answer")
