import csv
import json
from pathlib import Path

import pytest

from amswarm_env.cli.inputs import policy_specs

IDEAL = "--physics ideal --json"


def test_the_headline_figures_agree_with_single_runs(amswarm):
    result = amswarm(f"bench suite.jsonl --policy straight --limit 3 --seed 4 {IDEAL}").json
    runs = [
        amswarm(f"run suite.jsonl --policy straight --index {i} --no-picture {IDEAL}").json
        for i in range(3)
    ]
    times = [run["mission_time"] for run in runs if run["outcome"] == "success"]
    assert 0 < len(times) < 3
    assert (result["episodes"], result["success_rate"]) == (3, len(times) / 3)
    assert result["mission_time"] == pytest.approx(sum(times) / len(times))
    assert result["solve_ms"] > 0
    assert sorted(path.name for path in Path().iterdir()) == ["scene.json", "suite.jsonl"]


def test_several_policies_and_suites(amswarm):
    line = "bench suite.jsonl scene.json --policy expert,straight --policy random --limit 1"
    groups = amswarm(f"{line} {IDEAL}").json["groups"]
    assert [(group["suite"], group["drones"], group["policy"]) for group in groups] == [
        (*suite, policy)
        for suite in (("suite", 3), ("scene", 2))
        for policy in ("expert", "straight", "random")
    ]
    assert groups[4]["failures"]["obstacle_collision"] == 1
    assert groups[4]["mission_time"] is None
    lines = [line.split() for line in amswarm(f"{line} --physics ideal").out.splitlines()]
    assert ["Policy", "expert", "straight", "random"] in lines
    assert ["Success,", "%", "100", "0", "0"] in lines


@pytest.mark.parametrize(
    ("names", "files", "expected"),
    [
        ([], [], {"expert": {}}),
        (["am", "AM"], [], {"am": {}}),
        ([], ["paper"], {"am (paper)": {"gamma": 1}}),
        (["am", "expert"], ["paper"], {"expert": {}, "am (paper)": {"gamma": 1}}),
        ([], ["wary"], {"expert (wary)": {"gamma": 0.9}}),
        (["am"], ["paper", "wary"], {"am (paper)": {"gamma": 1}, "am (wary)": {"gamma": 0.9}}),
    ],
)
def test_settings_files_are_compared(tmp_path, names, files, expected):
    (tmp_path / "paper.yaml").write_text("version: 1\npolicy: am\ngamma: 1\n")
    (tmp_path / "wary.yaml").write_text("gamma: 0.9\n")
    specs = policy_specs(names, [tmp_path / f"{name}.yaml" for name in files], None)
    assert {label: spec.settings for label, spec in specs.items()} == expected


def test_it_is_an_error_if_every_episode_raised(amswarm):
    Path("broken.py").write_text("def make(env):\n    return lambda observations: 1 / 0\n")
    result = amswarm(f"bench suite.jsonl --policy broken:make --out out {IDEAL}")
    assert (result.status, result.out) == (2, "")
    assert "every episode raised" in result.err and "ZeroDivisionError" in result.err
    assert len(Path("out/episodes.jsonl").read_text().splitlines()) == 4


def test_errors_are_reported_and_names_stay_text_in_csv(amswarm):
    scene = json.loads(Path("scene.json").read_text()) | {"name": "=1+1"}
    Path("scene.json").write_text(json.dumps(scene))
    Path("unfinished.py").write_text("def make(env):\n    return lambda observations: {}\n")
    result = amswarm(f"bench scene.json --policy unfinished:make,straight --out out {IDEAL}")
    assert (result.json["episodes"], result.json["failures"]["error"]) == (2, 1)
    assert "unfinished:make failed in 1 episode" in result.err
    with Path("out/episodes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["scene"] for row in rows] == ["'=1+1"] * 2
    assert "drone_0" in rows[0]["error"]


@pytest.mark.parametrize(
    ("scenes", "journal"), [("suite.jsonl", "out"), ("--suite open,moving --limit 2", "out/open")]
)
def test_it_says_how_many_episodes_it_kept(amswarm, scenes, journal):
    line = f"bench {scenes} --policy straight --out out"
    assert "kept" not in amswarm(line).err
    path = Path(journal, "episodes.jsonl")
    path.write_text(path.read_text().partition("\n")[2])
    assert "kept 3 episodes from out, and flew 1" in amswarm(line).err
