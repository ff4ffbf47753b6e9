"""The decorators of compiled code.

Compiled code cannot allocate: callers pass in their outputs and scratch space. Numba itself is
loaded only when the first kernel is called.
"""

import contextlib
import functools
import gc
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_parts: dict[Callable[..., Any], bool] = {}  # and whether each is inlined


def kernel(function: F) -> F:
    """Compile `function` on its first call from Python and keep the result on disk.

    Call it with one set of argument types only: processes that fill a cold cache at the
    same time can mix up the entries of a function that has several.
    """
    ready: Callable[..., Any] | None = None

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        nonlocal ready
        if ready is None:
            from amswarm_env._compile.modes import dispatcher

            ready, cached = dispatcher(function, dict(_parts))
            if not cached:
                with _compiling():
                    try:
                        return ready(*arguments, **keywords)
                    except OSError as error:  # Numba has the code, and only failed to store it
                        _say_once(f"the compiled code cannot be kept ({error.strerror}).")
        return ready(*arguments, **keywords)

    return cast(F, compiled(call))  # other kernels may call it too


def compiled(function: F) -> F:
    """Make `function` callable from kernels. Called from Python, it runs as plain Python."""
    _parts[function] = False
    return function


def inlined(function: F) -> F:
    """Like `compiled`, but always inlined, so that a loop that calls it can be vectorised."""
    _parts[function] = True
    return function


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """Pause the garbage collector, which would keep scanning the compiler's many objects."""
    _say_once("compiling for first use; this is done once for each part.")
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # this pair moves them to the oldest generation unscanned
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


@functools.cache
def _say_once(message: str) -> None:
    print(f"amswarm-env: {message}", file=sys.stderr)
