"""Turn-taking for Python's lock between the threads of one vector environment.

A thread that finds the GIL taken goes to sleep, and waking it can cost a tenth of a step. So a
long kernel hands over a baton once it has released the GIL, and spins for the baton before it
returns, by when the GIL is free. The baton guards no data, and every spin is bounded: it changes
timing only.
"""

from typing import Any

import numpy as np
from numba import extending, types

from amswarm_env._jit import compiled, kernel
from amswarm_env._types import Ints

HELD, STARTED, FINISHED = 0, 16, 32
"""Indices, a cache line or two apart: the baton itself, and counts of steps and of jobs."""

_intrinsic: Any = extending.intrinsic  # its stubs expect callers to pass the typing context
_SPINS = 1_000_000  # some tenths of a millisecond


def new_baton() -> Ints:
    """A baton that nobody holds."""
    return np.zeros(FINISHED + 1, np.int64)


def _word(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    words = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(words.data, [values[1]])


@_intrinsic
def _read(typing: Any, words: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_word(context, builder, signature, values), "acquire", 8)

    return types.int64(words, types.int64), emit


@_intrinsic
def _swap(typing: Any, words: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = _word(context, builder, signature, values)
        return builder.atomic_rmw("xchg", word, values[2], "acq_rel")

    return types.int64(words, types.int64, types.int64), emit


@compiled
def hand_over(baton: Ints) -> None:
    """Call first in a long kernel."""
    _swap(baton, HELD, 0)


@compiled
def take_back(baton: Ints) -> None:
    """Call last in it."""
    for _ in range(_SPINS):
        if _read(baton, HELD) == 0 and _swap(baton, HELD, 1) == 0:
            return


@kernel
def wait_for(baton: Ints, index: int, count: int) -> None:
    """Stay awake a moment, without the baton, in case `baton[index]` soon reaches `count`."""
    hand_over(baton)
    for _ in range(_SPINS):
        if _read(baton, index) >= count:
            take_back(baton)
            return
