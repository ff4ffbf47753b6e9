"""How long Numba spent compiling, so that a timing can leave it out."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def compile_times() -> Iterator[list[float]]:
    """A list that, after the block, has the seconds of any compiling that was done in it."""
    seconds: list[float] = []
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(Exception):  # without Numba's events, the list stays empty
            from numba.core import event

            stack.enter_context(event.install_timer("numba:compiler_lock", seconds.append))
        yield seconds
