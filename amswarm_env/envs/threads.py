"""Worker threads that survive a fork and a pickle."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class Threads:
    """Runs a function on several items at once. With a count of 1 no thread is ever started."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ThreadPoolExecutor | None = None
        self._process = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self.count,)

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """`function` of each item, in order. The calling thread takes the first."""
        if self.count == 1 or len(items) == 1:
            return [function(item) for item in items]
        if self._pool is None or self._process != os.getpid():  # a fork leaves threads behind
            self._pool, self._process = ThreadPoolExecutor(self.count - 1), os.getpid()
        futures = [self._pool.submit(function, item) for item in items[1:]]
        try:
            return [function(items[0]), *(future.result() for future in futures)]
        except BaseException:
            wait(futures)  # the others must not go on writing behind the caller's back
            raise

    def close(self) -> None:
        """Stop the threads. A later `map` starts them again."""
        if self._pool is not None and self._process == os.getpid():
            self._pool.shutdown(wait=False)  # the collector may call this from a worker
        self._pool = None
