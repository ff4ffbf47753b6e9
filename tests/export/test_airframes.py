"""Exports for real airframes."""

import json
from pathlib import Path

import numpy as np
import pytest

from amswarm_env import Scene
from amswarm_env.cli import main
from amswarm_env.export import UnsafeExportError, export_flight, flying
from amswarm_env.validation import validate

SUITE = Path(__file__).parents[2] / "envs" / "suites" / "level-20.jsonl"
ROOM = [[-2, -2, 0.2], [2, 2, 2.2]]
STACKED = Scene(ROOM, [[0, 0, 0.6], [0, 0, 1.4]], [[1, 0, 1.4], [1, 0, 0.6]])


@pytest.fixture
def flown_by(monkeypatch):
    """The airframe of each environment that an export makes."""
    names, make_env = [], flying.make_env

    def recording(*arguments):
        env = make_env(*arguments)
        names.append(env.unwrapped.core.settings.airframe.name)
        return env

    monkeypatch.setattr(flying, "make_env", recording)
    return names


@pytest.mark.parametrize(
    ("airframe", "flags"), [("cf21", ["--from-ground"]), ("cf21b", ["--from-ground"]), ("cf21", [])]
)
def test_an_ordinary_scene_leaves_room_for_the_error(airframe, flags, tmp_path, capfd):
    command = ["export", str(SUITE), "--out", str(tmp_path), "--airframe", airframe, "--json"]
    assert main([*command, *flags]) == 0
    result = json.loads(capfd.readouterr().out)
    report = result["validation"]
    assert report["airframe"] == airframe
    assert 0.01 < report["margin_left"] < result["margin"]
    again = validate(tmp_path, airframe=airframe)
    assert again.passed
    assert again.tracking_rms == pytest.approx(report["tracking_rms"])


def test_the_airframe_flies_every_leg_however_it_is_given(flown_by, tmp_path, capfd):
    STACKED.save(tmp_path / "scene.json")
    command = ["export", str(tmp_path / "scene.json"), "--out", str(tmp_path / "out")]
    assert main([*command, "--from-ground", "--env", "airframe=cf21b"]) == 0
    text = capfd.readouterr().out
    assert flown_by == ["cf21b"] * 3
    assert "trials of cf21b" in text
    assert "ctrlMel.mass of 0.0393" in text
    assert "need about" not in text

    command.append("--overwrite")
    assert main([*command, "--env", "airframe=cf21b", "--airframe", "cf21"]) == 2
    assert "leave out one of the two" in capfd.readouterr().err
    assert main([*command, "--physics", "ideal", "--airframe", "cf21"]) == 2
    assert "only the airframe cf2x" in capfd.readouterr().err
    assert main([*command, "--from-ground", "--physics", "fast"]) == 0
    assert "an ideal one" in capfd.readouterr().out


def test_given_paths_take_off_with_the_airframe(flown_by, tmp_path):
    hovering = np.tile(STACKED.starts, (120, 1, 1))
    result = export_flight(hovering, tmp_path, rate=120, airframe="cf21", from_ground=True)
    assert flown_by == ["cf21"] * 2
    assert result.report.commanded[[0, -1], :, 2] == pytest.approx(0, abs=1e-6)


def test_a_refusal_names_the_trial_and_the_mass_that_mends_it(tmp_path):
    scene = Scene(ROOM, [[0, 0, 2.2]], [[0, 0, 2.2]])
    paths = {"flight": np.tile(scene.starts, (360, 1, 1)), "rate": 120, "scene": scene}
    with pytest.raises(UnsafeExportError, match=r"light and strong.*ctrlMel.mass to 0.0269"):
        export_flight(folder=tmp_path, airframe="cf21b", **paths)
    assert not list(tmp_path.iterdir())
    level = {"base": "cf21b", "controller_mass": 0.0269}
    assert export_flight(folder=tmp_path, airframe=level, **paths).report.margin_left > 0.07
