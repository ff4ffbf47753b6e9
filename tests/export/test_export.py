import json
import re
from itertools import pairwise

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from amswarm_env import Flight, InputError, Scene, scenes
from amswarm_env.cli import main
from amswarm_env.evaluation import PolicySpec
from amswarm_env.export import UnsafeExportError, export_flight, fly_to_rest
from amswarm_env.scenes import Box, Obstacle
from amswarm_env.validation import validate

ROOM = [[-3, -3, 0.2], [3, 3, 3]]


def load(path, dtype=np.float64):
    """Durations and x, y, z polynomials, read the way Crazyswarm reads them."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(33)).astype(dtype)
    return [(float(r[0]), [Polynomial(r[k : k + 8]) for k in (1, 9, 17)]) for r in rows]


def state(piece, time, order=0):
    return np.array([axis.deriv(order)(time) for axis in piece[1]]).T


def positions(pieces, times):
    result, begin = np.full((len(times), 3), np.nan), 0.0
    for piece in pieces:
        inside = (times >= begin) & (times <= begin + piece[0])
        result[inside] = state(piece, times[inside] - begin)
        begin += piece[0]
    return result


def assert_flyable(folder, flight):
    for drone in range(flight.scene.num_drones):
        pieces = load(folder / f"drone_{drone}.csv")
        assert 2 <= len(pieces) <= 31
        for order in range(3):
            for before, after in pairwise(pieces):
                joint = state(before, before[0], order), state(after, 0.0, order)
                np.testing.assert_allclose(*joint, atol=1e-7)
        for order in (1, 2):
            ends = state(pieces[0], 0.0, order), state(pieces[-1], pieces[-1][0], order)
            np.testing.assert_allclose(ends, 0, atol=1e-7)
        stored = load(folder / f"drone_{drone}.csv", np.float32)  # as on the Crazyflie
        offsets = positions(stored, flight.times) - flight.positions[:, drone]
        assert np.linalg.norm(offsets, axis=1).max() < 0.01


def flight_of(path, seconds, obstacles=(), goals=None):
    times = np.arange(round(seconds * 120) + 1) / 120
    points = np.array([path(t) for t in times], float)
    return Flight(times, points, Scene(ROOM, points[0], goals or points[-1], obstacles))


def ease(t):
    u = min(t / 3, 1)
    return 10 * u**3 - 15 * u**4 + 6 * u**5


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.1, 0.9, 4, 20]))
def test_any_smooth_flight_is_fitted_from_rest_to_rest(tmp_path_factory, seed, seconds):
    rates = np.random.default_rng(seed).uniform(0.3, 1.8, 3)
    flight = flight_of(lambda t: [[0, 0, 1.5] + 0.3 * ease(t) * np.sin(rates * t)], seconds)
    folder = tmp_path_factory.mktemp("out")
    export_flight(flight, folder, physics="fast")
    assert_flyable(folder, flight)


def test_a_scene_is_flown_exported_and_validated(tmp_path, capfd):
    scene, out = scenes.level(6, seed=5), tmp_path / "out"
    scene.save(tmp_path / "scene.yaml")
    assert main(["export", str(tmp_path / "scene.yaml"), "--out", str(out)]) == 0
    assert "Nothing was flown on hardware" in capfd.readouterr().out
    flight = fly_to_rest(scene)
    assert_flyable(out, flight)
    assert np.linalg.norm(flight.positions[-1] - flight.positions[-2], axis=1).max() < 0.03 / 120
    assert main(["validate", str(out), "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["notes"] == []

    config = yaml.safe_load((out / "crazyflies.yaml").read_text())
    robots = config["robots"]
    assert (config["fileversion"], list(robots)) == (3, [f"drone_{i}" for i in range(6)])
    assert config["all"]["firmware_logging"]["default_topics"].keys() == {"pose", "status"}
    assert config["all"]["firmware_params"]["locSrv"]["extPosStdDev"] == 1e-3
    assert len({robot["uri"] for robot in robots.values()}) == 6
    for robot, start in zip(robots.values(), scene.starts, strict=True):
        assert robot["enabled"] is True
        assert robot["type"] in config["robot_types"]
        assert re.fullmatch(r"radio://0/80/2M/[0-9A-F]{10}", robot["uri"])
        assert [type(value) for value in robot["initial_position"]] == [float] * 3
        np.testing.assert_allclose(robot["initial_position"], [*start[:2], 0], atol=1e-6)


def test_a_copy_with_crossing_paths_names_the_pair_and_time(tmp_path):
    def lanes(t):
        return [[2 * ease(t) - 1, 0, 1], [2, 2, 1], [0, 2 * ease(t) - 1, 2]]

    export_flight(flight_of(lanes, 3), tmp_path, physics="fast")
    assert validate(tmp_path, physics="fast").passed
    path = tmp_path / "drone_2.csv"
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    rows[:, 17] -= 1  # z^0
    np.savetxt(path, rows, delimiter=",", header=path.read_text().split()[0])
    (tmp_path / "export.json").unlink()
    first = validate(tmp_path, physics="fast").violations[0]
    assert (first.kind, first.drones) == ("drone_collision", ("drone_0", "drone_2"))
    assert first.time == pytest.approx(1.5 - 0.13 / np.sqrt(2) / 1.25, abs=0.015)


def approach(gap, goal=None):
    """Ends at x = 0 and 0.5 m/s, with `gap` metres left to a cylinder straight ahead."""
    wall = Obstacle((gap + 0.065 + 0.5, 0), 0.5)

    def path(t):
        return [[t**3 / 8 - t**4 / 32 - 0.5, 0, 1]]

    return flight_of(path, 2, [wall], goal)


def test_a_flight_that_ends_in_motion_gets_a_stop_that_fits(tmp_path):
    near_goal = [[0.19, 0, 1]]
    roomy = export_flight(approach(1.0, near_goal), tmp_path / "roomy", physics="fast")
    np.testing.assert_allclose(roomy.report.commanded[-1], near_goal, atol=1e-6)
    tight = export_flight(approach(0.13, near_goal), tmp_path / "tight", physics="fast")
    assert 0.05 < tight.report.flown[:, 0, 0].max() < 0.13
    assert_flyable(tmp_path / "tight", approach(0.13))


@pytest.mark.parametrize(
    ("flight", "message"),
    [
        (approach(0.02), "however they stop.*obstacle_collision"),
        (
            flight_of(lambda t: [[2 * ease(t) - 1, 0, 1], [1 - 2 * ease(t), 0.12, 1]], 3),
            r"drone_collision at 1.\d+ s: drone_0 and drone_1",
        ),
        (flight_of(lambda t: [[4 * ease(t) - 2, 0, 1]], 3), "speed at .*lower max_speed"),
        (
            flight_of(lambda t: [[0.1 * np.sin(9 * t) ** 4, 0, 1]], 40),
            "cannot be fitted within 1 cm",
        ),
    ],
)
def test_what_is_unsafe_is_refused_and_not_written(tmp_path, flight, message):
    with pytest.raises(UnsafeExportError, match=message):
        export_flight(flight, tmp_path / "out", physics="fast")
    assert not (tmp_path / "out").exists()


def table(path, rows):
    path.write_text("t,id,x,y,z\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def test_a_table_without_a_scene_becomes_the_same_paths(tmp_path, capfd):
    times = np.arange(31) / 10
    rows = [(t, name, ease(t), y, 1) for t in times for name, y in (("left", 0), ("right", 1))]
    source, out = table(tmp_path / "paths.csv", rows), tmp_path / "out"
    assert main(["export", str(source), "--out", str(out), "--physics", "fast", "--json"]) == 0
    result = json.loads(capfd.readouterr().out)
    assert "drone_1 is 'right'" in result["notes"][0]
    assert result["margin"] == pytest.approx((1 - 0.13) / 2, abs=1e-3)
    expected = [[ease(t), 1, 1] for t in times]
    np.testing.assert_allclose(positions(load(out / "drone_1.csv"), times), expected, atol=0.003)
    assert validate(out, physics="fast").passed

    again = export_flight(out, tmp_path / "again", physics="fast")
    np.testing.assert_allclose(again.report.commanded[:361:12, 1], expected, atol=0.003)


def test_paths_at_a_steady_speed_get_a_run_up_a_take_off_and_a_landing(tmp_path):
    rows = [(t, z, t / 2, 0, z) for t in np.arange(21) / 10 for z in (1, 2)]
    source = table(tmp_path / "paths.csv", rows)
    result = export_flight(source, tmp_path / "out", physics="fast", from_ground=True)
    assert any("run-up" in note for note in result.notes)
    paths = result.report.commanded
    assert paths[[0, -1], :, 2] == pytest.approx(0, abs=1e-6)
    first = np.linalg.norm(paths - [[0, 0, 1], [0, 0, 2]], axis=2).max(axis=1).argmin()
    np.testing.assert_allclose(paths[first + 240], [[1, 0, 1], [1, 0, 2]], atol=0.005)


@pytest.mark.parametrize("height", [0, 0.5])
def test_the_stored_scene_starts_where_the_paths_do(tmp_path, height):
    times = np.arange(31) / 10
    paths = np.array([[[0, 0, height + ease(t)]] for t in times])
    scene = Scene(ROOM, [[2, 2, 2.5]], paths[-1])
    export_flight((times, paths), tmp_path, scene=scene, physics="fast")
    report = validate(tmp_path, physics="fast")
    assert (report.passed, report.notes) == (True, ())


def test_fly_py_is_barred_where_a_box_is_in_the_way_up(tmp_path):
    flight = flight_of(lambda t: [[ease(t), 0, 1]], 3, [Box([-0.3, -0.3, 0.5], [0.3, 0.3, 0.6])])
    (note,) = export_flight(flight, tmp_path, physics="fast").notes
    assert "cannot take off vertically: drone_0 would hit an obstacle" in note


def test_the_command_tells_unsafe_from_bad_input(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenes.circle(2).save("swap.json")
    approach(1.0).save("flight.npz")
    rest = ["--out", "out", "--physics", "fast", "--json"]
    assert main(["export", "swap.json", "--policy", "straight", *rest]) == 1
    assert "drone_collision" in json.loads(capfd.readouterr().out)["reason"]
    assert main(["export", "flight.npz", "--policy", "am", *rest]) == 2
    assert main(["export", "flight.npz", "--out", "swap.json"]) == 2
    assert main(["export", "swap.json", "--units", "mm", *rest]) == 2
    assert not (tmp_path / "out").exists()
    assert main(["export", "flight.npz", *rest]) == 0
    assert json.loads(capfd.readouterr().out)["validation"]["passed"] is True


def test_bad_limits_and_settings_are_named(tmp_path):
    scene = scenes.circle(2)
    flight = Flight(np.array([0.0, 1.0]), np.stack([scene.starts] * 2), scene)
    with pytest.raises(InputError, match="must be a Limits"):
        export_flight(flight, tmp_path, limits={"max_speed": 2})
    with pytest.raises(InputError, match="must be a Limits"):
        validate(flight, limits={"max_speed": 2})
    with pytest.raises(InputError, match=r"^mine\.yaml: .*gama"):
        fly_to_rest(scene, PolicySpec("expert", {"gama": 1}, source="mine.yaml"))
