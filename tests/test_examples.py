"""Every example runs, as a user would run it, and prints what it should."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
IMITATION = "imitation.py --rounds 2 --steps 3 --updates 3 --out mine.npz"
DATASET = Path(__file__).parent / "data" / "formats" / "dataset-v2"

# command: (a pattern in its output, the files that it leaves)
LIGHT = {
    "quick_start.py": (r"success after", []),
    "custom_policy.py": (r"potential field: [1-9]\d+% succeed\nstraight: \d+%", []),
    "formation.py": (r"mean reward 0\.9", []),
    "curriculum.py": (r"moving on to 12 cylinders", []),
    "own_planner.py": (r"success after", []),
    "planner_alone.py": (r"within 0\.0[0-5] m", []),
    "vector_env.py": (r"'success': \d\d", []),
}
HEAVY = {
    IMITATION: (r"round 2: .* loss -?\d", ["mine.npz"]),
    "clone_from_data.py DATASET --updates 3 --out a.pt": (r"update 3: loss 0\.\d", ["a.pt"]),
    "sb3_ppo.py --steps 20000 --episodes 10 --out ppo": (
        r"PPO: \d.*\nroute hint: \d.*\nstraight: \d.*\nrandom: 0\.0%",
        ["model.zip", "ppo-curve.csv", "ppo-curve.png"],
    ),
    "sb3_low_level.py --action motors --steps 1 --episodes 10 --out a.zip": (
        r"PPO: \d.*\nrandom: 0\.0% success, 100\.0% out_of_bounds",
        ["a.zip"],
    ),
    "supersuit_wrappers.py --steps 700": (r"768 drone-steps on \(242,\)", []),
    "benchmarl_mappo.py --iterations 1 --out ../mappo": (
        r"(?s)random: .*\n4,096 frames: return",
        [],
    ),
    "torchrl_rollout.py": (r"\d+ steps, outcome (?!None)", []),
    "rllib_ppo.py --iterations 1 --runners 1": (r"iteration 1: mean return -?\d", []),
}


def test_no_example_is_left_out():
    listed = {command.split()[0] for command in LIGHT | HEAVY}
    listed.add("stream_crazyswarm.py")  # export/test_stream.py runs it against a stand-in for ROS
    assert listed == {path.name for path in EXAMPLES.glob("*.py")}


@pytest.mark.parametrize(
    "command", [*LIGHT, *(pytest.param(command, marks=pytest.mark.heavy) for command in HEAVY)]
)
def test_example(command, tmp_path, tmp_path_factory, monkeypatch):
    if command.startswith("rllib"):  # it always makes a folder in ~/ray_results
        monkeypatch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
    (script, *arguments), (pattern, files) = command.split(), (LIGHT | HEAVY)[command]
    arguments = [DATASET if word == "DATASET" else word for word in arguments]
    result = subprocess.run(
        [sys.executable, EXAMPLES / script, *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert re.search(pattern, result.stdout), result.stdout
    assert sorted(path.name for path in tmp_path.rglob("*") if path.is_file()) == files
