"""A user's code and files reach workers that cannot see the driver's folder."""

import contextlib
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import amswarm_env
from amswarm_env._jobs import shipping
from amswarm_env._jobs.ray_pool import RayPool
from amswarm_env.scenes import level

WEIGHTS = Path(amswarm_env.__file__).parent / "policies" / "learned.npz"
FILES = {
    "mine.py": """
import pathlib
import amswarm_env

def make(env, **settings):
    import helpers.names  # only now, and by a namespace package

    beside = pathlib.Path(__file__).with_name("beside.txt").read_text()
    assert beside + pathlib.Path("data/relative.txt").read_text() == "ab"
    return amswarm_env.make_policy(helpers.names.POLICY, env, **settings)
""",
    "helpers/names.py": "POLICY = 'learned'",
    "beside.txt": "a",
    "data/relative.txt": "b",
    ".env": "private",
    "venv/pyvenv.cfg": "",
}


@pytest.fixture
def home(tmp_path):
    """The driver's disk: its working folder `project`, and weights outside that."""
    for name, text in FILES.items():
        path = tmp_path / "home/project" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    shutil.copy(WEIGHTS, tmp_path / "home/weights.npz")
    level(2, 2, seed=0).save(tmp_path / "home/project/scene.json")
    return tmp_path / "home"


@pytest.fixture
def pack(home, monkeypatch):
    monkeypatch.chdir(home / "project")
    monkeypatch.syspath_prepend(home / "project")
    __import__("mine")
    yield lambda *needs: shipping.pack(needs)
    del sys.modules["mine"]


def sent(parcel, home):
    return {os.path.relpath(path, home) for path in parcel.files}


def test_only_the_modules_folder_and_named_files_are_sent(pack, home):
    assert not pack({"speed": 2, "mode": "no file", "log": ".."}, json.loads, level).files
    assert sent(pack({"weights": ["../weights.npz"]}), home) == {"weights.npz"}
    (home / "project/data/loop").symlink_to("..")
    visible = {f"project/{name}" for name in [*list(FILES)[:4], "scene.json"]}
    assert sent(pack("mine:make"), home) == sent(pack(sys.modules["mine"].make), home) == visible


def test_what_is_too_large_is_named_in_a_warning(pack, home):
    with open("huge.bin", "wb") as file:
        file.truncate(2**30)
    with pytest.warns(UserWarning, match=r"huge\.bin"):
        assert "project/data/relative.txt" in sent(pack("mine:make"), home)


WORKER = """
import os, pickle, sys, amswarm_env
from pathlib import Path
from amswarm_env.evaluation import PolicySpec

parcel, settings = pickle.load(sys.stdin.buffer)
with parcel.unpack(Path("store").absolute()).entered():
    PolicySpec("mine:make", settings).make(amswarm_env.parallel_env(physics="fast"))
    print(os.getcwd())
"""


@pytest.mark.parametrize("node", ["shared disk", "no folder", "stale copy"])
def test_a_worker_finds_them(pack, home, node):
    settings = {"weights": str(home / "weights.npz")}
    message = pickle.dumps((pack("mine:make", settings), settings))
    if node == "no folder":
        shutil.rmtree(home)
    if node == "stale copy":
        (home / "project/mine.py").write_text("")
        (home / "weights.npz").write_text("")
    command = [sys.executable, "-c", WORKER]
    folder = subprocess.check_output(command, input=message, cwd=home.parent).decode().strip()
    assert (folder == str(home / "project")) == (node == "shared disk")


@pytest.mark.heavy
def test_bench_and_collect_on_a_cluster_that_cannot_see_the_folder(home, tmp_path):
    import ray

    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("needs Linux's mount namespaces")
    (tmp_path / "private").mkdir()
    script = 'mount -t tmpfs none private && cp -r home/. private && cd private/project && "$@"'

    def amswarm(line):
        """The command, in a copy of `home` that no other process sees."""
        words = [sys.executable, "-m", "amswarm_env.cli", *line.split(), "--physics=fast", "--json"]
        command = [*private, "sh", "-c", script, "sh", *words]
        return json.loads(subprocess.check_output(command, cwd=tmp_path, timeout=600))

    own = f"--policy mine:make --policy learned --set weights={tmp_path}/private/weights.npz"
    here = amswarm(f"bench scene.json {own}")
    with contextlib.closing(RayPool("local", 1)):
        cluster = f"--ray {ray.get_runtime_context().gcs_address}"
        there = amswarm(f"bench scene.json {own} {cluster}")
        own = "--policy mine:make --set weights=../weights.npz"
        data = amswarm(f"collect scene.json --out set {own} {cluster}")
    assert there["success_rate"] == data["success_rate"] == 1
    assert there["path_length"] == here["path_length"]
