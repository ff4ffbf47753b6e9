import csv
import errno
import functools
import json
import os
import signal

import numpy as np
import pytest
from PIL import Image

from amswarm_env import InputError, make_policy
from amswarm_env.evaluation import PolicySpec, _folder, benchmark, evaluate_episode
from amswarm_env.scenes import Box, Scene, level

IDEAL = {"physics": "ideal"}
SUITES = {"two": [level(2, 3, seed=s) for s in range(3)], "four": [level(4, 3, seed=9)]}
POLICIES = {"slow": PolicySpec("straight", {"speed": 0.5}), "random": "random"}


def untimed(rows):
    return [{key: value for key, value in row.items() if not key.endswith("_ms")} for row in rows]


def run(out, **changes):
    call = {"policies": POLICIES, "suites": SUITES, "env_settings": IDEAL, **changes}
    return benchmark(**call, out=out)


def stop_after(count):
    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr(_folder, "plot_summary", lambda *_: None)


@pytest.fixture
def begun(tmp_path, no_plot):
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, progress=stop_after(3))
    return tmp_path


def test_rows_are_single_episodes_and_are_all_written(tmp_path):
    rows = run(tmp_path, seed=5)
    assert len(rows) == 8
    for row in untimed(rows):
        scene = SUITES[row["suite"]][row["index"]]
        assert (row["seed"], row["drones"]) == (5 + row["index"], scene.num_drones)
        alone = evaluate_episode(
            scene, POLICIES[row["policy"]], seed=row["seed"], env_settings=IDEAL
        )
        assert untimed([alone])[0].items() <= row.items()
    with (tmp_path / "episodes.csv").open() as file:
        written = [float(line["path_length"]) for line in csv.DictReader(file)]
    assert written == [row["path_length"] for row in rows]
    with (tmp_path / "summary.csv").open() as file:
        assert [line["episodes"] for line in csv.DictReader(file)] == ["3", "3", "1", "1"]
    assert "| Policy | slow | random |" in (tmp_path / "summary.md").read_text()
    assert np.array(Image.open(tmp_path / "summary.png")).std() > 10


def killed_once(marker):
    """The expert, in a process that is killed in mid-flight the first time."""

    def factory(env):
        expert = make_policy("expert", env)

        def policy(observations):
            if env.time > 0.25 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return expert(observations)

        return policy

    return factory


@pytest.mark.parametrize("ray", [None, pytest.param("local", marks=pytest.mark.heavy)])
def test_rows_do_not_depend_on_workers_even_if_one_is_killed(tmp_path, ray):
    policies = POLICIES | {"expert": killed_once(tmp_path / "killed")}
    call = {"policies": policies, "env_settings": {"physics": "fast", "gusts": 0.2}}
    spread = run(None, **call, workers=2, ray=ray)
    assert (tmp_path / "killed").exists()
    assert {row["error"] for row in spread} == {None}
    assert untimed(spread) == untimed(run(None, **call))


def test_resume_keeps_every_finished_row_and_drops_a_torn_one(begun):
    journal = begun / "episodes.jsonl"
    kept = [json.loads(line) for line in journal.read_text().splitlines()]
    with journal.open("a") as file:
        file.write('{"policy": "rand')
    seen = []
    rows = run(begun, progress=lambda done, total: seen.append((done, total)))
    assert seen == [(done, 8) for done in range(3, 9)]
    assert rows[:3] == kept
    assert untimed(rows) == untimed(run(None))
    assert [json.loads(line) for line in journal.read_text().splitlines()] == rows
    assert run(begun) == rows


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"env_settings": {"physics": "fast"}}, "physics was 'ideal' and is now 'fast'"),
        ({"policies": POLICIES | {"slow": "straight"}}, "speed was 0.5 and is now not set"),
        ({"policies": {"random": "random"}}, "policies.slow was"),
        ({"suites": SUITES | {"four": [level(4, 3, seed=10)]}}, "suites.four.sha256"),
        ({"suites": SUITES | {"two": SUITES["two"][:2]}}, "scenes was 3 and is now 2"),
    ],
)
def test_another_benchmarks_folder_is_refused_untouched(begun, changes, message):
    before = contents(begun)
    with pytest.raises(InputError, match=message):
        run(begun, **changes)
    assert contents(begun) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("benchmark.json", '{"version": 2}', "newer"),
        ("benchmark.json", "[1]", "not a benchmark's manifest"),
        ("episodes.jsonl", '{"policy": "slow"}\n', "line 1: damaged"),
    ],
)
def test_damaged_and_newer_folders_are_refused_untouched(begun, name, text, message):
    (begun / name).write_text(text)
    before = contents(begun)
    with pytest.raises(InputError, match=message):
        run(begun)
    assert contents(begun) == before


def test_a_full_disk_is_named_and_the_run_resumes(begun, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(InputError, match=r"episodes\.jsonl: cannot be written: No space"):
            run(begun)
    assert len(run(begun)) == len((begun / "episodes.jsonl").read_text().splitlines()) == 8


def test_a_users_files_are_never_overwritten(tmp_path):
    (tmp_path / "summary.md").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        run(tmp_path)
    with pytest.raises(InputError, match="a folder is needed"):
        run(tmp_path / "summary.md")
    assert contents(tmp_path) == {"summary.md": b"mine"}


def test_two_runs_cannot_share_a_folder(tmp_path):
    with pytest.raises(InputError, match="still running"):
        run(tmp_path, progress=lambda done, total: run(tmp_path))


def test_an_exception_is_recorded_and_its_episode_flown_again_on_resume(tmp_path, no_plot):
    broken = [SUITES["two"][0]]

    def fragile(env):
        if env.scene in broken:
            raise ZeroDivisionError("oops")
        return make_policy("straight", env)

    first = run(tmp_path, policies={"fragile": fragile})
    assert [row["error"] for row in first] == ["ZeroDivisionError: oops", None, None, None]
    assert first[0]["outcome"] == "error"
    broken.clear()
    second = run(tmp_path, policies={"fragile": fragile})
    assert second[0]["error"] is None
    assert second[1:] == first[1:]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policies": {"fast": PolicySpec("straight", {"sped": 2})}}, "fast: .*'speed'"),
        ({"policies": ["straight"]}, "policies must be a dict"),
        ({"policies": {"p": PolicySpec(lambda env, x: abs, {"x": object()})}}, "plain data"),
        ({"suites": {"empty": []}}, "at least one Scene"),
        ({"suites": {"path": "level-10.jsonl"}}, "at least one Scene"),
        ({"env_settings": {"scene": "other.json"}}, "cannot be changed here"),
        ({"workers": 0}, "workers"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_calls_are_refused_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path / "out", **changes)
    assert not (tmp_path / "out").exists()


def test_all_scenes_are_flown_in_one_version_of_the_environment(tmp_path, no_plot):
    plain, versions = SUITES["two"][0], set()
    boxed = Scene(plain.bounds, plain.starts, plain.goals, [Box([5, 5, 0], [6, 6, 1])])

    def spy(env):
        versions.add(env.settings.get("env_version", 0))
        return make_policy("straight", env)

    call = {"policies": {"spy": spy}, "suites": {"plain": [plain], "boxed": [boxed]}}
    run(tmp_path, **call)
    manifest = json.loads((tmp_path / "benchmark.json").read_text())
    assert versions == {1} and manifest["environment"]["env_version"] == 1
    with pytest.raises(InputError, match="env_version=1"):
        run(None, **call, env_settings=IDEAL | {"env_version": 0})


def steady(env, speed=1.0, gains=None, weights=None):
    return make_policy("straight", env, speed=speed)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"speed": 1}, {"speed": 0.5}),
        ({"gains": np.eye(40)}, {"gains": np.eye(40)[::-1]}),
        (
            {"gains": {(0, 1): [np.nan, object(), min]}},
            {"gains": {(0, 1): [np.nan, object(), max]}},
        ),
    ],
)
def test_partials_are_told_apart_by_their_arguments(tmp_path, no_plot, first, second):
    def fly(keywords):
        return run(tmp_path, policies={"p": functools.partial(steady, **keywords)})

    assert fly(first) == fly(first)
    with pytest.raises(InputError, match=f"other settings .*{next(iter(first))}"):
        fly(second)


def test_new_weights_under_an_old_name_are_noticed(tmp_path, no_plot):
    weights, out = tmp_path / "best.npz", tmp_path / "out"
    policies = {"p": PolicySpec(steady, {"weights": weights})}
    weights.write_text("old")
    rows = run(out, policies=policies)
    weights.write_text("new")
    with pytest.raises(InputError, match=r"other settings .*weights"):
        run(out, policies=policies)
    manifest = json.loads((out / "benchmark.json").read_text())
    del manifest["fingerprints"]  # as release 0.1.0 wrote it
    (out / "benchmark.json").write_text(json.dumps(manifest))
    assert run(out, policies=policies) == rows
