"""Run independent jobs here, on local processes or on a Ray cluster."""

import contextlib
import dataclasses
import functools
import multiprocessing
import pickle
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any, Protocol, TypeVar

import cloudpickle

from amswarm_env._io.checks import InputError, integer

Job = TypeVar("Job")
Result = TypeVar("Result")

MAX_WORKERS = 1024
ATTEMPTS = 3
"""How many workers may die under one job before it is given up."""

_STARTED = b"started"


@dataclasses.dataclass(frozen=True)
class Failure:
    """Stands in for the result of a job that raised, or whose workers kept dying."""

    message: str


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    *,
    workers: int = 1,
    ray: str | None = None,
    needs: Sequence[object] = (),
) -> Generator[tuple[Job, Result | Failure], None, None]:
    """Yield `(job, function(job))` for each job, in the order in which they finish.

    One worker means this process. `ray` is a cluster's address, or "local" for a private
    cluster of `workers` CPUs. `jobs` is read only as workers fall free. A job whose worker
    dies is run again, so it must be safe to repeat. Closing the generator, as Ctrl-C does,
    stops the workers at once. Other machines get the modules and files that `needs` name.
    """
    workers = integer("workers", workers, 1, MAX_WORKERS)
    if ray is not None:
        from amswarm_env._jobs.ray_pool import RayPool

        return _run_on(functools.partial(RayPool, ray, workers, needs), function, jobs)
    if workers > 1:
        return _run_on(functools.partial(_LocalPool, workers), function, jobs)
    return ((job, _attempt(function, job)) for job in jobs)


class _Pool(Protocol):
    def capacity(self) -> int:
        """How many tasks may be under way at once."""

    def submit(self, task: Callable[[], Any]) -> Any:
        """Start `task`; return a hashable handle."""

    def next_done(self) -> tuple[Any, bool, Any]:
        """Wait for a task: its handle, whether its worker lived, and its result or the cause."""

    def close(self) -> None:
        """Stop all work."""


def _run_on(
    make_pool: Callable[[], _Pool], function: Callable[[Job], Result], jobs: Iterable[Job]
) -> Generator[tuple[Job, Result | Failure], None, None]:
    running: dict[Any, tuple[Job, int]] = {}
    with contextlib.closing(make_pool()) as pool:

        def start(job: Job, attempt: int) -> None:
            running[pool.submit(functools.partial(_attempt, function, job))] = job, attempt

        def drain(down_to: Callable[[], int]) -> Iterator[tuple[Job, Result | Failure]]:
            while len(running) > down_to():
                handle, lived, result = pool.next_done()
                job, attempt = running.pop(handle)
                if lived:
                    yield job, result
                elif attempt < ATTEMPTS:
                    start(job, attempt + 1)
                else:
                    yield job, Failure(f"its worker died {ATTEMPTS} times ({result})")

        for job in jobs:
            start(job, 1)
            yield from drain(lambda: pool.capacity() - 1)
        yield from drain(lambda: 0)


def _attempt(function: Callable[[Job], Result], job: Job) -> Result | Failure:
    try:
        return function(job)
    except InputError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        lines = f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())
        return Failure("; ".join(lines))


class _LocalPool:
    """A pipe to each process, so that a death is blamed on the right job.

    No library's pool does that. When one worker dies, the standard library's hang or fail every
    job, and so does loky 3.7. Pebble 5.2 blames the right job, but breaks for good if an idle
    worker is killed, and waits for ever on one that exits with status 0.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._processes: dict[Any, Any] = {}
        self._idle: list[Any] = []
        self._ever_started = False
        self._deaths = 0

    def capacity(self) -> int:
        return self._size

    def submit(self, task: Callable[[], Any]) -> Any:
        message = cloudpickle.dumps(task)
        pipe = self._idle.pop() if self._idle else self._spawn()
        with contextlib.suppress(OSError):  # a dead worker is found by `next_done`
            pipe.send_bytes(message)
        return pipe

    def next_done(self) -> tuple[Any, bool, Any]:
        while True:
            pipe: Any = wait([pipe for pipe in self._processes if pipe not in self._idle])[0]
            try:
                message = pipe.recv_bytes()
            except (EOFError, OSError):
                return pipe, False, self._note_death(pipe)
            if message != _STARTED:
                self._idle.append(pipe)
                return pipe, True, pickle.loads(message)
            self._ever_started = True

    def close(self) -> None:
        for pipe in list(self._processes):
            self._stop(pipe)

    def _spawn(self) -> Any:
        # Not "fork": a child forked after OpenMP threads have run aborts.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _ignoring_interrupts():
            process.start()
            self._processes[ours] = process
        theirs.close()
        return ours

    def _stop(self, pipe: Any) -> int:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()
        return process.exitcode

    def _note_death(self, pipe: Any) -> str:
        self._processes[pipe].join(timeout=1)
        status = self._stop(pipe)
        self._deaths += 1
        if self._deaths >= ATTEMPTS and not self._ever_started:
            raise RuntimeError(
                "worker processes cannot start; a script that uses them must keep its work "
                'under `if __name__ == "__main__":`'
            )
        return f"signal {-status}" if status < 0 else f"exit status {status}"


@contextlib.contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """A process started in here inherits this, and leaves Ctrl-C to us from its first moment."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _serve(pipe: Any) -> None:
    """A worker's life. It ends when the parent's end of the pipe closes, even by a kill."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(EOFError, OSError):
        pipe.send_bytes(_STARTED)
        while True:
            result = _attempt(lambda message: pickle.loads(message)(), pipe.recv_bytes())
            reply = _attempt(cloudpickle.dumps, result)
            pipe.send_bytes(pickle.dumps(reply) if isinstance(reply, Failure) else reply)
