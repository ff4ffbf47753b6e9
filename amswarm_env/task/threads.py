"""A pool of threads that survives a fork and a pickle."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")


class Threads:
    """Runs a function on several items at once. With a count of 1 no thread is ever started."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process: a fork leaves threads behind

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self.count,)

    def map(self, function: Callable[[T], None], items: Sequence[T]) -> None:
        """Call `function` on each item. The calling thread takes the first."""
        if self.count == 1:
            for item in items:
                function(item)
            return
        if os.getpid() not in self._pools:
            self._pools[os.getpid()] = ThreadPoolExecutor(self.count - 1)
        others = [self._pools[os.getpid()].submit(function, item) for item in items[1:]]
        try:
            function(items[0])
        finally:  # the others must not go on writing behind the caller's back
            wait(others)
        for other in others:
            other.result()

    def close(self) -> None:
        """Stop the threads. A later `map` starts them again."""
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown()
