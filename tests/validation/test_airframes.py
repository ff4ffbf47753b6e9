"""Validation for real airframes. test_crazyflow.py holds it to another simulator."""

import dataclasses
import itertools
import json

import numpy as np
import pytest

from amswarm_env import Airframe, InputError, Scene
from amswarm_env.cli import main
from amswarm_env.scenes import Obstacle
from amswarm_env.validation import Limits, _follower, validate
from amswarm_env.validation._trials import varied_trials

LIFTED = Limits(max_speed=1e6, min_thrust=0, max_thrust=1e6, max_tracking_error=1e6)
LEVEL = Airframe(controller_mass=Airframe().level_mass)


def path(*stops, seconds=2.0):
    """Times and positions of minimum-jerk moves between `stops`, each (3,) or (drones, 3)."""
    stops = np.array(stops, float).reshape(len(stops), -1, 3)
    u = np.linspace(0, 1, round(120 * seconds) + 1)[1:, None, None]
    share = 10 * u**3 - 15 * u**4 + 6 * u**5
    legs = [start + share * (end - start) for start, end in itertools.pairwise(stops)]
    positions = np.concatenate([stops[:1], *legs])
    return np.arange(len(positions)) / 120, positions


def hover(*places):
    return path(places, places, seconds=1)


def worst(report, kind):
    return next(r for r in report.worst if (r.kind, r.source) == (kind, "flown"))


def kinds(report):
    return [violation.kind for violation in report.violations]


def sag(mass, thrust):
    """By the firmware's sums: 1.25 N/m makes up for what a mass of 29 g leaves of the weight."""
    return 9.8 * (mass * 65535 / (4 * thrust * 132000) - 0.029) / 1.25


@pytest.mark.parametrize("drones", [1, 2, 3, 6, 7, 20, 21, 300])
def test_every_drone_is_heavy_in_some_trial_in_which_any_other_is_light(drones):
    builds = np.array([trial.builds for trial in varied_trials(drones)])
    meets = (builds == 1).T.astype(int) @ (builds == -1)
    assert ((meets > 0) == ~np.eye(drones, dtype=bool)).all()
    assert len(builds) <= 5 + np.log2(drones)


def test_a_hovering_drone_sags_by_what_its_controller_does_not_know():
    report = validate(hover([0, 0, 1]), airframe="cf21")
    sags = [sag(0.0328 * (1 + off), 0.12 * (1 - off)) for off in (0, 0.05, -0.05)]
    # In the three seconds, the integral takes off about a tenth.
    assert 0.85 < report.tracking_rms / np.mean(sags) < 1
    assert 0.85 < worst(report, "tracking").value / sags[1] < 1
    assert worst(report, "tracking").trial == "all heavy and weak"
    assert 0.85 < (1 - report.flown[0, 0, 2]) / sags[0] < 1
    assert (report.physics, len(report.trials)) == ("fast", 3)


@pytest.mark.parametrize("base", ["cf21", "cf21b"])
def test_the_advice_on_the_controllers_mass_removes_the_offset(base, tmp_path):
    flight = path([0, 0, 1], [0.3, 0, 1])
    advice = next(note for note in validate(flight, airframe=base).notes if "ctrlMel.mass" in note)
    (tmp_path / "level.yaml").write_text("\n".join(advice.split("'")[1::2]))
    report = validate(flight, airframe=tmp_path / "level.yaml")
    assert abs(report.flown[..., 2] - 1).max() < 0.002
    assert not any("offset" in note for note in report.notes)


def test_the_wake_is_on_and_is_not_blamed_on_the_mass():
    report = validate(hover([0, 0, 1], [0, 0, 1.45]), airframe=LEVEL)
    lower, upper = report.flown[-1, :, 2] - [1, 1.45]
    assert lower < -0.015
    assert abs(upper) < 0.001
    assert not any("offset" in note for note in report.notes)


@pytest.mark.parametrize("upper", [0, 1])
def test_a_heavy_drone_sinks_onto_a_light_one(upper):
    places = np.array([[0, 0, 1.0], [0, 0, 1.0], [2, 0, 1]])
    places[upper, 2] += 0.41
    assert validate(hover(*places), physics="fast").passed
    report = validate(hover(*places), airframe="cf21")
    (crash,) = report.violations
    assert (crash.kind, crash.source) == ("drone_collision", "flown")
    assert f"drone_{upper} heavy and weak" in crash.trial
    assert f"drone_{1 - upper} light and strong" in str(crash)
    apart = abs(np.diff(report.flown[round(120 * crash.time), :2, 2]))
    assert apart == pytest.approx(0.4 * crash.value)
    assert report.margin_left == 0


def test_the_margin_left_is_that_of_the_worst_trial():
    scene = Scene([[-3, -3, 0], [3, 3, 2]], [[0, 0, 1.9]], [[0, 0, 1.9]], [Obstacle((1, 0), 0.2)])
    report = validate(hover([0, 0, 1.9]), scene, airframe="cf21b")
    assert report.margin_left == pytest.approx(0.2 - worst(report, "tracking").value)
    assert f"{100 * report.margin_left:.1f} cm" in report.forecast
    assert kinds(validate(hover([0, 0, 2]), scene, airframe="cf21b")) == ["out_of_bounds"]


def test_trials_fly_alike_together_alone_and_in_pybullet(monkeypatch):
    flight = path([[0, 0, 0], [1, 0, 1.6]], [[0, 0, 1], [-1, 0, 1.6]], seconds=2.5)
    together = validate(flight, airframe="cf21")
    bullet = validate(flight, airframe="cf21", physics="pybullet")
    monkeypatch.setattr(_follower, "MAX_SAMPLES", 2000)
    assert validate(flight, airframe="cf21").to_dict() == together.to_dict()
    assert [r.value for r in bullet.worst] == pytest.approx(
        [r.value for r in together.worst], abs=1e-3
    )


@pytest.mark.parametrize("airframe", ["cf21", "cf21b", LEVEL])
@pytest.mark.parametrize(("standing", "cruise"), [(0, 1), (0, 0.15), (-0.01, 1), (0.03, 1)])
def test_drones_take_off_and_land(airframe, standing, cruise):
    stops = [0, 0, standing], [0, 0, cruise], [1, 0, cruise], [1, 0, standing]
    report = validate(path(*stops), airframe=airframe)
    assert report.passed
    assert report.flown[..., 2].min() >= 0
    assert report.margin_left > 0.03
    assert any("will drop" in note for note in report.notes) == (airframe == "cf21b")


@pytest.mark.parametrize(
    "flight",
    [
        path([0, 0, 0], [1, 0, 0], seconds=10),  # a slow slide
        path([0, 0, 0], [0, 0, 0.05], [1, 0, 0.05], [1, 0, 0]),  # too low for a heavy drone
        path([0, 0, 1], [0, 0, 0.04], [0, 0, 1]),  # no landing was meant
        path([0, 0, 0], [3, 0, 0.3], seconds=4),  # it is dragged before it lifts
        path([0, 0, 1], [0, 0, 0], seconds=0.8),  # it cannot brake
    ],
)
def test_scrapes_and_hard_landings_fail(flight):
    assert validate(flight, physics="ideal", limits=LIFTED).passed
    assert kinds(validate(flight, airframe="cf21", limits=LIFTED))[0] == "under_floor"


@pytest.mark.parametrize(
    ("end", "seconds", "kind"), [([2, 0, 40], 1, "tumble"), ([0, 0, 44], 1.2, "divergence")]
)
def test_no_limit_lets_a_drone_out_of_control_pass(end, seconds, kind):
    flight = path([0, 0, 40], end, seconds=seconds)
    assert validate(flight, physics="fast", limits=LIFTED).passed
    report = validate(flight, airframe="cf21", limits=LIFTED)
    assert kind in kinds(report)
    assert "lose control" in report.forecast
    assert report.margin_left == 0


@pytest.mark.parametrize("physics", ["fast", "pybullet"])
def test_numbers_that_blow_up_fail_and_stay_out_of_the_report(physics, tmp_path):
    flight = path([[0, 0, 1], [0, 1, 1]], [[1, 0, 1], [1, 1, 1]], seconds=1)
    report = validate(flight, airframe=Airframe(linear_drag=1e3), physics=physics, limits=LIFTED)
    assert not report.passed
    json.dumps(report.to_dict(), allow_nan=False)
    report.plot(tmp_path / "report.png")


def test_an_airframe_that_cannot_hold_itself_level_is_refused():
    with pytest.raises(InputError, match="does not hold it level"):
        validate(hover([0, 0, 1]), airframe=Airframe(motor_lag=0.5, attitude_d=2000))


def test_names_in_an_airframes_file_may_have_any_case_and_padding(tmp_path):
    (tmp_path / "drone.json").write_text('{"Base": " CF21B", "wake": " Measured "}')
    assert validate(hover([0, 0, 1]), airframe=tmp_path / "drone.json").airframe.name == "cf21b"


def test_an_airframe_without_lag_is_not_taken_for_a_real_one():
    heavier = dataclasses.replace(Airframe.named("cf2x"), mass=0.028)
    assert any("no lag" in note for note in validate(hover([0, 0, 1]), airframe=heavier).notes)


def test_the_command_says_which_drone_it_flew(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times, positions = path([0, 0, 1], [1, 0, 1])
    np.savez("path.npz", times=times, positions=positions)

    def run(*flags, status=0):
        assert main(["validate", "path.npz", *flags]) == status
        return "".join(capfd.readouterr())

    ideal = json.loads(run("--json"))
    assert json.loads(run("--json", "--airframe", "cf2x")) == ideal
    assert (ideal["physics"], ideal["margin_left"]) == ("pybullet", None)
    assert "ideal" in ideal["forecast"]
    assert "--airframe cf21" in run("--physics", "fast")
    real = json.loads(run("--json", "--airframe", "CF21"))
    assert real["tracking_rms"] > 0.02 > ideal["tracking_rms"]
    text = run("--airframe", "cf21", "--check", "max_tracking_error=0.06", status=1)
    assert f"Expect a tracking error of {100 * real['tracking_rms']:.1f} cm RMS" in text
    assert "in the trial 'all heavy and weak'" in text
    for physics in ("ideal", "aviary"):
        assert "only the airframe cf2x" in run("--airframe", "cf21", "--physics", physics, status=2)
    assert "did you mean 'cf21" in run("--airframe", "cf2.1", status=2)
    assert "No such file" in run("--airframe", "mine.yaml", status=2)
