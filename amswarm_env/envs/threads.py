"""Worker threads that survive a fork and a pickle.

A step lasts about a millisecond. The threads of a `ThreadPoolExecutor` would fall asleep between
steps and lose much of that in waking up; these stay awake for a moment.
"""

import os
import threading
import weakref
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, TypeVar

from amswarm_env._baton import FINISHED, STARTED, wait_for
from amswarm_env._types import Ints

T = TypeVar("T")

_Job = tuple[Callable[[Any], None], Any, SimpleQueue[BaseException | None]]


class Threads:
    """Runs a function on several items at once. With a count of 1 no thread is ever started."""

    def __init__(self, count: int, baton: Ints) -> None:
        self.count = count
        self._baton = baton
        self._process = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self.count, self._baton)

    def map(self, function: Callable[[T], None], items: Sequence[T]) -> None:
        """Call `function` on each item. The calling thread takes the first."""
        if self.count == 1 or len(items) == 1:
            for item in items:
                function(item)
            return
        if self._process != os.getpid():  # a fork leaves threads behind
            self._start(min(self.count, len(items)) - 1)
        done: SimpleQueue[BaseException | None] = SimpleQueue()
        self._baton[FINISHED] = 0
        self._baton[STARTED] += 1
        for item in items[1:]:
            self._jobs.put((function, item, done))
        try:
            function(items[0])
            wait_for(self._baton, FINISHED, len(items) - 1)
        finally:  # the others must not go on writing behind the caller's back
            errors = [done.get() for _ in items[1:]]
        for error in errors:
            if error is not None:
                raise error

    def close(self) -> None:
        """Stop the threads. A later `map` starts them again."""
        if self._process == os.getpid():
            self._stop()
        self._process = 0

    def _start(self, workers: int) -> None:
        wait_for(self._baton, STARTED, 0)  # so that no worker is left compiling it at a fork
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._process, self._stop = os.getpid(), weakref.finalize(self, self._jobs.put, None)
        for _ in range(workers):
            threading.Thread(target=_work, args=(self._jobs, self._baton), daemon=True).start()


def _work(jobs: SimpleQueue[_Job | None], baton: Ints) -> None:
    while (job := jobs.get()) is not None:
        following = int(baton[STARTED]) + 1
        _run(*job)
        del job  # or it would keep its environment alive
        baton[FINISHED] += 1
        if jobs.empty():
            wait_for(baton, STARTED, following)
    jobs.put(None)  # for the next thread


def _run(function: Callable[[Any], None], item: Any, done: SimpleQueue[Any]) -> None:
    try:
        function(item)
    except BaseException as error:
        done.put(error)
    else:
        done.put(None)
