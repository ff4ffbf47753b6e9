"""The package as a user gets it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def test_importing_is_silent_and_light(tmp_path):
    heavy = ["numba", "pybullet", "torch", "matplotlib", "scipy"]
    code = f"import amswarm_env, sys; sys.exit(any(name in sys.modules for name in {heavy}))"
    result = run(sys.executable, "-c", code, cwd=tmp_path)
    assert result.stdout == result.stderr == ""


@pytest.mark.heavy
def test_the_readmes_first_command_then_a_wheel_and_a_git_url(tmp_path):
    clone, elsewhere = tmp_path / "clone", tmp_path / "elsewhere"
    elsewhere.mkdir()
    run("git", "clone", "--quiet", ROOT, clone, cwd=tmp_path)
    demo = re.search(r"<!-- setup -->\n```bash\n(.*)\n```", (ROOT / "README.md").read_text())[1]
    first = run("bash", "-c", demo, cwd=clone)
    assert "compiling" in first.stderr and "success" in first.stdout.lower()
    assert (clone / "flight.png").exists()

    pip, amswarm = clone / ".venv/bin/pip", clone / ".venv/bin/amswarm"
    run(pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, clone, cwd=elsewhere)
    for source in (next(tmp_path.glob("*.whl")), f"git+{clone.as_uri()}"):
        run(pip, "install", "--force-reinstall", "--no-deps", source, cwd=elsewhere)
        # The weights and the replay's page are the package's only files that are not Python.
        options = ["--policy", "learned", "--drones", "2", "--html", "replay.html", "--json"]
        assert json.loads(run(amswarm, "run", *options, cwd=elsewhere).stdout)["steps"] > 5
