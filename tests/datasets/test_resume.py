import errno
import functools
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from amswarm_env import InputError, load_dataset, make_policy
from amswarm_env.cli import main
from amswarm_env.datasets import collect
from amswarm_env.datasets.episode import ARRAYS
from amswarm_env.scenes import level

TINY = {"physics": "fast", "num_drones": 2, "num_obstacles": 3, "max_cycles": 4}
OPTIONS = {"env_settings": TINY, "noise": 0.05}
CLONING = {"env_settings": TINY | {"num_drones": 3, "max_cycles": 12}, "for_cloning": True}
EPISODES = 70  # three shards
FIELDS = (*ARRAYS, "piloted")


def contents(dataset):
    return [
        (
            e.number,
            e.seed,
            e.outcome,
            e.scene,
            *(np.asarray(getattr(e, k)).tolist() for k in FIELDS),
        )
        for e in dataset
    ]


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return contents(collect(tmp_path_factory.mktemp("reference"), EPISODES, **OPTIONS))


@pytest.mark.parametrize("ray", [None, pytest.param("local", marks=pytest.mark.heavy)])
def test_workers_give_the_same_data_even_if_one_is_killed(tmp_path, reference, ray):
    marker, parent, doomed = tmp_path / "killed", os.getpid(), reference[40][3]

    def expert_that_dies_once(env):
        if os.getpid() != parent and env.scene == doomed and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return make_policy("expert", env)

    dataset = collect(
        tmp_path / "data", EPISODES, policy=expert_that_dies_once, workers=2, ray=ray, **OPTIONS
    )
    assert marker.exists()
    assert contents(dataset) == reference


@pytest.mark.parametrize("options", [OPTIONS, CLONING], ids=["plain", "for_cloning"])
def test_a_run_killed_while_it_writes_resumes(tmp_path, tmp_path_factory, options):
    whole = collect(tmp_path_factory.mktemp("whole"), EPISODES, **options)
    reference = contents(whole)
    if options is CLONING:  # the pilot changes hands, in the part that is flown after the kill
        assert any((whole[n].piloted[0] != whole[n].piloted[-1]).any() for n in range(32, EPISODES))
    script = f"""
import os, signal
from amswarm_env.datasets import collect
calls = []
def fsync(descriptor):  # the manifest, the first shard, then half of the second
    calls.append(descriptor)
    if len(calls) == 3:
        os.ftruncate(descriptor, 1000)
        os.kill(os.getpid(), signal.SIGKILL)
os.fsync = fsync
collect({str(tmp_path)!r}, {EPISODES}, **{options})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert len(list(tmp_path.glob(".*.part"))) == 1
    partial = load_dataset(tmp_path)
    assert not partial.complete and contents(partial) == reference[:32]
    flown = []
    resumed = collect(tmp_path, EPISODES, progress=lambda n, _: flown.append(n), **options)
    assert flown == [32, 64, 70]
    assert resumed.complete and contents(resumed) == reference
    assert not list(tmp_path.glob(".*"))


def test_a_full_disk_loses_nothing(tmp_path, reference, monkeypatch):
    def fill_up(flown, total):
        def full(descriptor):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        if flown:
            monkeypatch.setattr(os, "fsync", full)

    with pytest.raises(InputError, match=r"No space left.*the same command resumes"):
        collect(tmp_path, EPISODES, progress=fill_up, **OPTIONS)
    assert sorted(files(tmp_path)) == ["dataset.json", "episodes-000000000-000000031.npz"]
    monkeypatch.undo()
    assert contents(collect(tmp_path, EPISODES, **OPTIONS)) == reference


def test_a_dataset_grows_and_gaps_are_filled_without_rewriting_a_shard(tmp_path, reference):
    collect(tmp_path, 37, **OPTIONS)
    first, second = sorted(tmp_path.glob("*.npz"))
    first.unlink()
    inode = second.stat().st_ino
    assert contents(collect(tmp_path, EPISODES, **OPTIONS)) == reference
    assert second.stat().st_ino == inode


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"noise": 0}, "noise was 0.05"),
        ({"policy": "straight"}, "policy.name"),
        ({"successes_only": True}, "successes_only"),
        ({"env_settings": TINY | {"drag": True}}, "environment.drag"),
        ({"episodes": 2}, "can only grow"),
    ],
)
def test_another_collection_cannot_overwrite_a_dataset(tmp_path, changes, message):
    collect(tmp_path, 3, **OPTIONS)
    before = files(tmp_path)
    with pytest.raises(InputError, match=message):
        collect(**{"out": tmp_path, "episodes": 3, **OPTIONS} | changes)
    assert files(tmp_path) == before


@pytest.mark.parametrize("role", ["policy", "pilot", "mix"])
def test_partials_are_told_apart_by_their_arguments(tmp_path, role):
    def fly(number):
        policy = functools.partial(make_policy, "straight", speed=number)
        mix = ["level", functools.partial(lambda count, rng: level(count, seed=0), number)]
        return collect(tmp_path, 1, **{role: mix if role == "mix" else policy}, **OPTIONS)

    assert contents(fly(1)) == contents(fly(1))
    with pytest.raises(InputError, match=f"other settings .*{role}.* was .?'1'.? and is now"):
        fly(2)


def test_other_folders_files_and_running_collections_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="neither empty nor a dataset"):
        collect(tmp_path, 1, **OPTIONS)
    with pytest.raises(InputError, match="cannot be made a folder"):
        collect(tmp_path / "notes.txt", 1, **OPTIONS)
    assert files(tmp_path) == {"notes.txt": b"mine"}
    with pytest.raises(InputError, match="in use"):
        second = lambda *_: collect(tmp_path / "data", 1, **OPTIONS)  # noqa: E731
        collect(tmp_path / "data", 1, progress=second, **OPTIONS)


def test_a_policy_that_fails_stops_the_run_and_can_be_replaced(tmp_path):
    def broken(env):
        return lambda observations: dict.fromkeys(observations, np.full(3, np.nan))

    with pytest.raises(InputError, match="episodes 0 to 1: the action of drone_0 must be finite"):
        collect(tmp_path, 2, policy=broken, **OPTIONS)
    with pytest.raises(InputError, match="episodes 0 to 1: ZeroDivisionError"):
        collect(tmp_path, 2, policy=lambda env: 1 / 0, **OPTIONS)
    assert len(collect(tmp_path, 2, **OPTIONS)) == 2


def test_the_command(tmp_path, monkeypatch, capfd):
    def run(line):
        status = main(["collect", "--physics", "fast", *line.split()])
        return status, *capfd.readouterr()

    monkeypatch.chdir(tmp_path)
    scenes = [level(2, 3, seed=seed) for seed in range(3)]
    (tmp_path / "suite.jsonl").write_text("\n".join(json.dumps(s.to_dict()) for s in scenes))
    result = json.loads(run("suite.jsonl --limit 2 --out a --json")[1])
    assert (result["episodes"], result["success_rate"], result["out"]) == (2, 1.0, "a")
    assert result["drone_steps"] == sum(episode.rewards.size for episode in load_dataset("a"))
    assert [episode.scene for episode in load_dataset("a")] == scenes[:2]

    assert (
        "kept 2 episodes from a, and flew 1" in run("suite.jsonl --limit 2 --episodes 3 --out a")[2]
    )

    status, out, err = run("suite.jsonl --out a --json")
    assert (status, out) == (2, "") and "other settings or scenes (suite.scenes was 2" in err

    status, out, _ = run("--episodes 9 --limit 2 --drones 4 --set max_speed=1 --seed 5 --out b")
    manifest = load_dataset("b").manifest
    assert status == 0 and "b holds 2 of 2 episodes" in out
    assert (manifest["seed"], manifest["environment"]["num_drones"]) == (5, 4)
    assert manifest["policy"] == {"name": "expert", "settings": {"max_speed": 1}}

    status, out, err = run("--episodes 2 --policy random --successes-only --out c --json")
    assert json.loads(out)["episodes"] == 0 and "none was kept" in err
