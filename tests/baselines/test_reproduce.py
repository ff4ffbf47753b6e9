import json
from dataclasses import replace

import numpy as np
import pytest

from amswarm_env.cli import main
from amswarm_env.evaluation import PolicySpec, evaluate_episode
from amswarm_env.reproduce import claims
from amswarm_env.reproduce.claims import Claim
from amswarm_env.reproduce.runner import run_study
from amswarm_env.reproduce.studies import STUDIES
from amswarm_env.reproduce.suites import suite
from amswarm_env.scenes.generators import circle, level

QUICK = ["reproduce", "--quick", "--limit", "1"]
AUTHORS_SCP = {
    "goal_weight": 1000,
    "slack_weight": 50_000,
    "slack_urgency": 0,
    "linearisations": 1,
    "between_samples": False,
}


def write_suites(folder, drones):
    for size, count in zip((10, 20), drones, strict=True):
        (folder / f"level-{size}.jsonl").write_text(json.dumps(level(count, seed=77).to_dict()))


def test_quick_mode_runs_every_study_and_resumes(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main([*QUICK, "--json"]) == 0
    first = json.loads(capfd.readouterr().out)
    out = tmp_path / first["out"]
    assert list(first["studies"]) == ["swarm", "gamma", "solver", "physics"]
    for name, found in first["studies"].items():
        labels = {label for part in STUDIES[name].parts.values() for label in part.policies}
        assert {group["policy"] for group in found["groups"]} == labels
        assert all({claim.first, claim.second} <= labels for claim in STUDIES[name].claims)
        assert all(claim["measured"][0] is not None for claim in found["claims"])
        assert (out / name / "study.png").read_bytes().startswith(b"\x89PNG")

    # Timings never repeat, so equal results show that nothing was flown again.
    journal = out / "gamma" / "main" / "episodes.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:3]) + lines[3][:20])
    assert main([*QUICK, "--study", "gamma", "--json"]) == 0
    before, after = (
        first["studies"]["gamma"],
        json.loads(capfd.readouterr().out)["studies"]["gamma"],
    )
    assert after["groups"][:3] == before["groups"][:3]
    assert after["claims"][0] == before["claims"][0]
    assert len(journal.read_text().splitlines()) == 6

    assert main([*QUICK, "--study", "gamma", "--seed", "1"]) == 2
    assert "other settings or scenes" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("study", "policy", "settings", "authors"),
    [
        ("swarm", "scp-continuous", {}, AUTHORS_SCP),
        ("solver", "nlp", {"gamma": 0.9}, {"between_samples": False}),
    ],
)
def test_claims_are_judged_like_for_like(study, policy, settings, authors, tmp_path):
    scene = level(10, seed=0) if study == "swarm" else circle(4)
    parts = {name: part for name, part in STUDIES[study].parts.items() if name != "ipopt"}
    report = run_study(replace(STUDIES[study], parts=parts), {"one": [scene]}, tmp_path)
    am, untuned, improved = (
        evaluate_episode(scene, PolicySpec(name, settings | own), env_settings={"physics": "ideal"})
        for name, own in (("am", {}), (policy, authors), (policy, {}))
    )
    rows = {row["policy"]: row for row in report.rows}
    assert rows[f"{policy} untuned"]["path_length"] == untuned["path_length"]
    assert untuned["path_length"] != improved["path_length"]

    found = {
        claim.comparison: (figures["measured"][0], figures["improved"][0])
        for claim, figures in zip(report.study.claims, report.to_dict()["claims"], strict=True)
        if claim.improved == policy
    }
    shorter = [100 * (1 - am["mission_time"] / row["mission_time"]) for row in (untuned, improved)]
    assert found[claims.SHORTER] == pytest.approx(shorter)
    assert found[claims.TIMES_FASTER] == pytest.approx(
        [
            rows[n]["solve_cpu_ms"] / rows["am"]["solve_cpu_ms"]
            for n in (f"{policy} untuned", policy)
        ]
    )
    assert "| {:+.1f} ({:+.1f}) |".format(*shorter) in (tmp_path / "study.md").read_text()


def test_no_figure_of_the_paper_is_set_against_an_improved_baseline():
    for study in STUDIES.values():
        specs = {name: s for part in study.parts.values() for name, s in part.policies.items()}
        for claim in study.claims:
            if claim.paper != "-" and not claim.second.startswith(("am", "gamma")):
                assert specs[claim.second].settings["between_samples"] is False, claim.text
                assert "between_samples" not in specs[claim.improved].settings


def test_scenes_come_from_a_folder(tmp_path, capfd):
    write_suites(tmp_path, (10, 20))
    assert (
        main([*QUICK, "--study", "gamma", "--scenes", str(tmp_path), "--out", str(tmp_path)]) == 0
    )
    time = evaluate_episode(level(10, seed=77), "am", env_settings={"physics": "ideal"})[
        "mission_time"
    ]
    assert f"| gamma 1 | {time:.2f} |" in (tmp_path / "gamma" / "study.md").read_text()
    assert "+7.1 to +12.4" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--study", "swarms"], "did you mean 'swarm'"),
        (["--study", "solver,gamma", "--scenes", "nowhere"], "level-10.jsonl"),
        (["--scenes", "."], "must have 20 drones, not 3"),
    ],
)
def test_bad_input_is_refused_before_any_flight(arguments, cause, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    write_suites(tmp_path, (10, 3))
    assert main([*QUICK, *arguments]) == 2
    assert cause in capfd.readouterr().err
    assert not (tmp_path / "results").exists()


def test_episodes_that_raise_fail_the_command(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("amswarm_env.planners.AMPlanner._renew", lambda *_: 1 / 0)
    assert main([*QUICK, "--study", "gamma", "--out", str(tmp_path)]) == 1
    assert "6 episode(s) raised" in capfd.readouterr().err


def test_claims_compare_on_common_scenes():
    blank = dict.fromkeys(evaluate_episode(level(1, seed=0), "straight"))
    flights = {
        "a": [("success", 4, 1), ("success", 9, 1), ("success", 7, 50)],
        "b": [("success", 5, 2), ("timeout", None, 4)],
    }
    rows = [
        blank
        | {"policy": policy, "suite": "s", "index": index, "drones": 1, "steps": 10}
        | {"outcome": outcome, "mission_time": time, "solve_cpu_ms": cpu}
        for policy, own in flights.items()
        for index, (outcome, time, cpu) in enumerate(own)
    ]
    figures = [
        Claim("", "", comparison, "a", "b").measure(rows)
        for comparison in (claims.MORE_SUCCESS, claims.SHORTER, claims.TIMES_FASTER)
    ]
    assert figures == pytest.approx([50, 20, 3])
    assert Claim("", "", claims.SHORTER, "a", "b").measure(rows[1:3] + rows[4:]) is None
    assert Claim("", "", claims.DRONE_GAP, "a", "b").measure(rows) is None


def test_swaps_are_antipodal_and_differ():
    scenes = suite("swap", 6, 3, 0, None)
    assert len({scene.starts.tobytes() for scene in scenes}) == 3
    for scene in scenes:
        assert np.array_equal(scene.starts[:, :2], -scene.goals[:, :2])
        assert np.allclose(np.hypot(*scene.starts[:, :2].T), 1.5, atol=1e-5)
