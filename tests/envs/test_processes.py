"""What needs a process of its own: memory, a cold compile cache, a read-only install."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import amswarm_env

FLY = """
import amswarm_env
env = amswarm_env.parallel_env(physics="fast")
env.reset(seed=0)
env.step(dict.fromkeys(env.agents, (1, 0, 0)))
print(amswarm_env.__file__, env.state().tobytes().hex())
"""

RESET = """
import sys
import numpy as np
import amswarm_env
from amswarm_env.scenes import Obstacle, Scene

def megabytes():
    return int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6

env = amswarm_env.parallel_env(physics=sys.argv[1], num_drones=4, record=True)
rng = np.random.default_rng(0)
for k in range(2010):
    if k == 10:
        before = megabytes()
    env.reset(seed=k)
    if k % 10 == 0:  # a new radius needs new shapes, which Bullet never frees by itself
        old = env.scene
        cylinders = [Obstacle(o.center, rng.uniform(0.1, 0.2)) for o in old.obstacles]
        env.reset(options={"scene": Scene(old.bounds, old.starts, old.goals, cylinders)})
        env.step(dict.fromkeys(env.agents, np.zeros(3)))
print(megabytes() - before)
"""


def start(code, *arguments, cwd=None, **environment):
    command = [sys.executable, "-c", code, *arguments]
    environment = {**os.environ, **{name: str(value) for name, value in environment.items()}}
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, cwd=cwd)


def output(process):
    text = process.communicate()[0]
    assert process.returncode == 0
    return text


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("physics", ["pybullet", "fast"])
def test_two_thousand_resets_do_not_leak(physics):
    assert float(output(start(RESET, physics))) < 20


@pytest.mark.heavy  # eight compilations
def test_eight_processes_fill_a_cold_cache_together(tmp_path):
    processes = [start(FLY, NUMBA_CACHE_DIR=tmp_path) for _ in range(8)]
    results = {output(process) for process in processes}
    assert list(tmp_path.rglob("*.nbc"))
    assert results == {output(start(FLY, NUMBA_CACHE_DIR=tmp_path))}


@pytest.mark.heavy  # two compilations
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install_works(tmp_path, home_is_writable):
    package = tmp_path / "site" / "amswarm_env"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(amswarm_env.__file__).parent, package, ignore=ignore)
    # A file where a cache folder would go stops the superuser too, which permissions do not.
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    process = start(FLY, cwd=package.parent, NUMBA_CACHE_DIR="", XDG_CACHE_HOME=home, HOME=home)
    assert output(process).startswith(str(package))
    assert bool(list(tmp_path.rglob("*.nbc"))) == home_is_writable
