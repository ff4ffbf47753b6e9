"""The Ray side of `workers.run_jobs`."""

import contextlib
import functools
import logging
import os
import pickle
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import cloudpickle

from amswarm_env._io.checks import InputError
from amswarm_env._jobs.shipping import Copy, pack

_CONNECT_TIMEOUT = 5.0  # s; Ray by itself retries a wrong address for minutes
_OLDEST, _TOO_NEW = (2, 52), (2, 62)  # as in pyproject.toml, since private names are used here


class RayPool:
    """Runs tasks on the cluster at `address`, or on a private one of `cpus` CPUs if "local".

    If this process has already called `ray.init`, that connection is used and left open.
    Workers get the modules and files that `needs` name; see `shipping.pack`.
    """

    def __init__(self, address: str, cpus: int, needs: Sequence[object] = ()) -> None:
        if not isinstance(address, str):
            raise _bad_address(address)
        try:
            import ray
        except ImportError:
            raise InputError('Ray is not installed; in a checkout: pip install ".[ray]"') from None
        self._ray: Any = ray
        self._running: list[Any] = []
        with contextlib.ExitStack() as stack:
            is_private = address == "local" and not ray.is_initialized()
            if not ray.is_initialized():
                stack.enter_context(_connection(ray, address, cpus))
            parcel = pack(() if is_private else needs)
            # In a list, which keeps Ray from fetching the parcel anew for every task.
            self._parcels = [ray.put(parcel)] if parcel.files else []
            # `run_jobs` does the retrying, so that it is the same as on local workers.
            self._call = self._ray.remote(num_cpus=1, max_retries=0)(_run)
            self._cleanup = stack.pop_all()

    def capacity(self) -> int:
        """Twice the CPUs there are now: waiting tasks are what makes a cluster scale up."""
        return max(2, 2 * int(self._ray.cluster_resources().get("CPU", 0)))

    def submit(self, task: Callable[[], Any]) -> Any:
        self._running.append(self._call.remote(cloudpickle.dumps(task), self._parcels))
        return self._running[-1]

    def next_done(self) -> tuple[Any, bool, Any]:
        (handle,), self._running = self._ray.wait(self._running)
        try:
            return handle, True, self._ray.get(handle)
        except self._ray.exceptions.RayTaskError as error:
            # Tasks catch their own errors, so this one could not even be unpacked.
            raise InputError(
                "a Ray worker cannot load the job; every node needs the same packages "
                f"as this one: {str(error.cause).strip().splitlines()[-1]}"
            ) from error
        except self._ray.exceptions.RayError as error:
            return handle, False, type(error).__name__

    def close(self) -> None:
        with self._cleanup:
            for handle in self._running:
                self._ray.cancel(handle, force=True)


def _run(task: bytes, parcels: list[Any]) -> Any:
    """On a worker. The task is unpickled only once the modules that it names can be found."""
    with _unpacked(parcels[0]).entered() if parcels else contextlib.nullcontext():
        return pickle.loads(task)()


@functools.lru_cache(maxsize=1)
def _unpacked(parcel: Any) -> Copy:
    import ray

    # Beside Ray's own files of this cluster, so that they are cleared away together.
    node: Any = ray._private.worker._global_node
    return ray.get(parcel).unpack(Path(node.get_session_dir_path(), "amswarm-env"))


@contextlib.contextmanager
def _connection(ray: Any, address: str, cpus: int) -> Iterator[None]:
    options: dict[str, Any] = {}
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, RAY_USAGE_STATS_ENABLED="0"))
        if address == "local":
            stack.enter_context(_loopback_only(ray))
            # Even with the dashboard and usage reports off, this server would start and ask
            # the clouds' metadata addresses where it runs. Ray has no switch for it.
            stack.enter_context(mock.patch("ray._private.node.Node.start_api_server"))
            # So that workers find a user's modules where this process does.
            os.environ["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
            options = {
                "num_cpus": cpus,
                "num_gpus": 0,
                "resources": {"TPU": 0},  # looking for TPUs also asks a metadata address
                "include_dashboard": False,
                "_system_config": {"enable_metrics_collection": False},
            }
        elif address != "auto" and _is_loopback(_reach(address)):
            stack.enter_context(_loopback_only(ray))
        stack.callback(ray.shutdown)
        try:
            ray.init(address, logging_level=logging.ERROR, **options)
        except ConnectionError as error:
            raise InputError(f"cannot join the Ray cluster {address!r}: {error}") from None
        yield


@contextlib.contextmanager
def _loopback_only(ray: Any) -> Iterator[None]:
    """Ray's single-machine mode. Without it, Ray swaps 127.0.0.1 for the public address."""
    if not _OLDEST <= tuple(map(int, ray.__version__.split(".")[:2])) < _TOO_NEW:
        wanted = "ray>={}.{},<{}.{}".format(*_OLDEST, *_TOO_NEW)
        raise InputError(
            f"Ray {ray.__version__} is not known to stay on loopback; run "
            f"pip install '{wanted}', or start a cluster yourself and give the address 'auto'"
        )
    with (
        mock.patch.dict(os.environ, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"),
        mock.patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),
    ):
        yield


def _reach(address: str) -> str:
    """The IP address of whatever listens at `address`."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise _bad_address(address)
    try:
        with socket.create_connection((host, port), _CONNECT_TIMEOUT) as probe:
            return probe.getpeername()[0]
    except (OSError, UnicodeError) as error:
        raise InputError(f"no Ray cluster answers at {address!r}: {error}") from None


def _bad_address(address: object) -> InputError:
    return InputError(f"a Ray address is HOST:PORT, 'auto' or 'local', not {address!r}")


def _is_loopback(ip_address: str) -> bool:
    return ip_address in ("127.0.0.1", "::1")
