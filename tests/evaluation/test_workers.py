import contextlib
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from amswarm_env import InputError
from amswarm_env._jobs.ray_pool import RayPool
from amswarm_env._jobs.workers import ATTEMPTS, Failure, run_jobs


@pytest.fixture
def moody(tmp_path):
    """A job that logs each attempt, then does as its name says."""

    def job(name):
        log = tmp_path / name
        with log.open("a") as file:
            file.write("x")
        if name == "always-killed" or (name == "once-killed" and log.read_text() == "x"):
            os.kill(os.getpid(), signal.SIGKILL)
        if name == "raises":
            raise KeyError("lost")
        if name == "refuses":
            raise InputError("bad scene")
        if name == "exits":
            sys.exit(3)
        return (x for x in name) if name == "unpicklable" else name.upper()

    return job


@pytest.mark.parametrize("workers", [1, 2])
def test_errors_become_failures(moody, workers):
    assert dict(run_jobs(moody, ["a", "raises", "refuses", "exits", "b"], workers=workers)) == {
        "a": "A",
        "raises": Failure("KeyError: 'lost'"),
        "refuses": Failure("bad scene"),
        "exits": Failure("SystemExit: 3"),
        "b": "B",
    }


def test_a_dead_worker_costs_only_its_own_job(moody, tmp_path):
    jobs = ["a", "once-killed", "b", "always-killed", "unpicklable", "c"]
    results = list(run_jobs(moody, jobs, workers=2))
    assert sorted(job for job, _ in results) == sorted(jobs)
    results = dict(results)
    assert results["once-killed"] == "ONCE-KILLED"
    assert results["always-killed"] == Failure(f"its worker died {ATTEMPTS} times (signal 9)")
    assert "pickle" in results["unpicklable"].message
    attempts = [len((tmp_path / job).read_text()) for job in jobs]
    assert attempts == [1, 2, 1, ATTEMPTS, 1, 1]


def test_jobs_are_read_lazily_and_closing_stops_the_workers():
    before = set(multiprocessing.active_children())
    jobs = iter([0, *[3600] * 100])
    with contextlib.closing(run_jobs(time.sleep, jobs, workers=2)) as results:
        assert next(results) == (0, None)
    assert len(list(jobs)) == 99
    assert set(multiprocessing.active_children()) == before


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "from amswarm_env._jobs.workers import run_jobs\nlist(run_jobs(abs, [1], workers=2))\n"
    )
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert result.returncode == 1
    assert "worker processes cannot start" in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("workers", [0, 1.5, "2", 10**6])
def test_bad_worker_counts_are_refused_at_the_call(workers):
    with pytest.raises(InputError, match="workers"):
        run_jobs(abs, [], workers=workers)


def test_without_ray_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(InputError, match="pip install"):
        list(run_jobs(abs, [1], ray="local"))


def test_no_cluster_starts_on_a_ray_whose_private_names_are_unknown(monkeypatch):
    ray = SimpleNamespace(__version__="3.0.0", is_initialized=lambda: False)
    monkeypatch.setitem(sys.modules, "ray", ray)
    with pytest.raises(InputError, match=r"Ray 3\.0\.0") as refusal:
        list(run_jobs(abs, [1], ray="local"))
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert project["optional-dependencies"]["ray"][0] in str(refusal.value)


@pytest.mark.heavy
def test_a_wrong_ray_address_is_refused():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held but not listening, so a connection is refused
        with pytest.raises(InputError, match="no Ray cluster answers"):
            list(run_jobs(abs, [1], ray=f"127.0.0.1:{ours.getsockname()[1]}"))
    for address in ("no-port", "127.0.0.1:port", ""):
        with pytest.raises(InputError, match="HOST:PORT"):
            list(run_jobs(abs, [1], ray=address))


@pytest.mark.heavy
def test_a_local_ray_cluster_listens_on_loopback_and_has_no_reporter():
    before = dict(os.environ)
    with contextlib.closing(run_jobs(abs, [-1, -2, -3], ray="local")) as results:
        assert next(results) in [(-1, 1), (-2, 2)]
        import psutil  # Ray brings its own copy

        cluster = psutil.Process().children(recursive=True)
        commands = " ".join(word for process in cluster for word in process.cmdline()[:3])
        addresses = {c.laddr.ip for process in cluster for c in process.net_connections("inet")}
    assert "gcs_server" in commands
    assert "dashboard.py" not in commands
    assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert os.environ.get("PYTHONPATH") == before.get("PYTHONPATH")


@pytest.mark.heavy
def test_another_process_joins_a_cluster_by_its_address():
    import ray

    with contextlib.closing(RayPool("local", 1)):
        cluster = ray.get_runtime_context()
        code = (
            "import ray; from amswarm_env._jobs.workers import run_jobs; "
            "where = lambda _: ray.get_runtime_context().get_node_id(); "
            f"print(dict(run_jobs(where, [0], ray={cluster.gcs_address!r}))[0])"
        )
        node = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=300)
        assert node.split()[-1] == cluster.get_node_id()
