"""What every command promises: pure JSON, and one message for bad input."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import amswarm_env
from amswarm_env.cli import output

COMMAND = [sys.executable, "-m", "amswarm_env.cli"]
NOISY = """
import atexit, ctypes, os, sys
import amswarm_env

print("noise at import")
atexit.register(print, "noise at exit", file=sys.__stdout__)

def make(env):
    os.write(1, b"noise on the descriptor\\n")
    ctypes.CDLL(None).printf(b"noise in C's buffer\\n")
    return amswarm_env.make_policy("straight", env)
"""
STUCK = """
import os, pathlib, time
import amswarm_env

def make(env):
    straight = amswarm_env.make_policy("straight", env)
    def policy(observations):
        if os.path.exists("hold") and env.scene.name == "stuck":
            pathlib.Path(f"{os.getpid()}.pid").touch()
            time.sleep(3600)
        return straight(observations)
    return policy
"""


@pytest.mark.parametrize("line", ["run scene.json", "bench suite.jsonl --workers 2 --limit 2"])
def test_json_is_alone_on_standard_output(amswarm, line):
    Path("noisy.py").write_text(NOISY)
    words = [*COMMAND, *line.split(), "--policy", "noisy:make", "--json"]
    result = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout, parse_constant=pytest.fail)["solve_ms"] > 0
    for noise in ("at import", "at exit", "on the descriptor", "in C's buffer"):
        assert noise in result.stderr


def test_json_is_strict(capfd):
    output.print_json({"a": [np.nan, np.float32("inf")], "b": np.arange(2), "c": Path("é")})
    assert capfd.readouterr().out == '{"a": [null, null], "b": [0, 1], "c": "\\u00e9"}\n'


def test_ctrl_c_stops_the_workers_quietly_and_the_run_resumes(amswarm):
    Path("stuck.py").write_text(STUCK)
    Path("hold").touch()
    scenes = [json.loads(line) for line in Path("suite.jsonl").read_text().splitlines()]
    scenes[2]["name"] = scenes[3]["name"] = "stuck"
    Path("suite.jsonl").write_text("\n".join(map(json.dumps, scenes)))
    line = "bench suite.jsonl --policy stuck:make --physics ideal --out out --json"
    words = [*COMMAND, *line.split(), "--workers", "2"]
    with subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # background jobs ignore it
    ) as process:
        while len(list(Path().glob("*.pid"))) < 2 and process.poll() is None:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert (process.returncode, out) == (130, "")
    assert "the same command resumes" in err and "Traceback" not in err
    for worker in Path().glob("*.pid"):
        with pytest.raises(ProcessLookupError):
            os.kill(int(worker.stem), 0)
    before = Path("out/episodes.jsonl").read_text().splitlines()
    Path("hold").unlink()
    assert amswarm(line).json["episodes"] == 4
    after = Path("out/episodes.jsonl").read_text().splitlines()
    assert (len(before), len(after), after[:2]) == (2, 4, before)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fly", "No such command"),
        ("run --polcy am", "--policy"),
        ("run --seed -1", "--seed"),
        (f"run --seed {2**63}", "--seed"),
        ("run --seed many", "--seed"),
        ("run missing.json", "missing.json"),
        ("run .", "cannot be read"),
        ("run list.yaml", "list.yaml"),
        ("run --policy exprt", "did you mean 'expert'"),
        ("run --policy nowhere:make", "No module named 'nowhere'"),
        ("run --physics bullet", "did you mean 'pybullet'"),
        ("run --set gama=0.9", "did you mean 'gamma'"),
        ("run --set gamma=7", "gamma"),
        ("run --set gamma", "KEY=VALUE"),
        ("run --set gamma=[1", "--set gamma"),
        ("run --env dwonwash=true", "did you mean 'downwash'"),
        ("run --env record=false", "'record'"),
        ("run --settings list.yaml", "list.yaml: expected lines"),
        ("run --settings newer.yaml", "newer.yaml: format version 2"),
        ("run --settings am.yaml --policy expert", "settings for am, but --policy is expert"),
        ("run --settings typo.yaml", "typo.yaml"),
        ("run --env-settings typo.yaml", "typo.yaml"),
        ("run suite.jsonl --index 4", "from 0 to 3"),
        ("run suite.jsonl --index 99999999999999999999", "from 0 to 3"),
        ("run --index 1", "give the suite"),
        ("run scene.json --drones 3", "its own drones"),
        ("run --drones 5000", "5,?000"),
        ("run --video flight.avi", ".gif or .mp4"),
        ("run --flight scene.json", ".npz"),
        ("run --html scene.json/replay.html", "not a folder"),
        ("run --picture a.png --no-picture", "not both"),
        ("bench suite.jsonl missing.jsonl", "missing.jsonl"),
        ("bench suite.jsonl ./suite.jsonl", "twice"),
        ("bench suite.jsonl --limit 0", "--limit"),
        ("bench suite.jsonl --workers 0", "--workers"),
        ("bench suite.jsonl --policy am,nonsense --out out", "nonsense"),
        ("bench suite.jsonl --settings typo.yaml", "typo.yaml"),
        ("bench suite.jsonl --out scene.json", "a folder is needed"),
    ],
)
def test_bad_input_is_status_2_and_one_line(amswarm, line, message):
    Path("list.yaml").write_text("- 1\n")
    Path("newer.yaml").write_text("version: 2\n")
    Path("am.yaml").write_text("policy: am\n")
    Path("typo.yaml").write_text("gama: 0.9\n")
    before = set(Path().iterdir())
    result = amswarm(f"{line} --json")
    assert (result.status, result.out) == (2, "")
    (error,) = [line for line in result.err.splitlines() if "compiling for" not in line]
    assert re.match(f"amswarm: error: .*{message}", error)
    assert set(Path().iterdir()) == before


def test_help_and_version(amswarm):
    assert amswarm("--version").out == f"amswarm-env {amswarm_env.__version__}\n"
    result = amswarm("")
    assert result.status == 0 and "bench" in result.out


def test_help_loads_nothing_heavy():
    code = "import sys, amswarm_env.cli as c; c.main(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "matplotlib", "scipy", "pybullet", "torch", "ray"} & set(loaded)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("run --policy trained", "module:factory"),
        ("run envs/u-trap.yaml", "in a checkout"),
        ("bench open", "--suite open"),
        ("collect --mix scene.json --out out", "in place of the mix"),
        ("bench scene.json --policy wide:make --physics fast", "--env env_version=1"),
        ("collect --episodes 1 --pilot wide:make --physics fast --out out", "--env env_version=1"),
    ],
)
def test_a_newcomers_mistake_is_told_its_remedy(amswarm, line, advice):
    Path("wide.py").write_text(
        "import numpy as np\nmake = lambda env: lambda seen: seen['drone_0'] @ np.ones((121, 3))"
    )
    result = amswarm(line)
    assert result.status == 2 and advice in result.err


def test_run_says_which_version_it_flew(amswarm):
    line = "run scene.json --policy straight --physics ideal --no-picture"
    assert "version 0" in amswarm(line).out
    assert amswarm(f"{line} --env env_version=1 --json").json["env_version"] == 1
