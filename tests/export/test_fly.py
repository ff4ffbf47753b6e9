"""`fly.py`, run as a user runs it, against the stand-in for Crazyswarm2."""

import ast
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from crazyswarm_stand_in import CRASHED, LOCKED, RATE, TUMBLED, Robot, World

from amswarm_env import Flight, Scene
from amswarm_env.export import export_flight, fly_from_ground, fly_to_rest
from amswarm_env.scenes import Obstacle
from amswarm_env.validation import validate
from amswarm_env.validation.reading import read_paths

SQUARE = Scene.load(Path(__file__).parents[2] / "envs" / "square-cylinders.yaml")
FAST = {"physics": "fast"}


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) for name in ("air", "ground")}
    for fly, folder in zip((fly_to_rest, fly_from_ground), folders.values(), strict=True):
        export_flight(fly(SQUARE, env_settings=FAST), folder, **FAST)
    return folders


@pytest.fixture
def run(run_script):
    return lambda folder, world, *arguments: run_script(folder / "fly.py", world, *arguments)


def placed(folder, seed=0):
    """Each drone stands 2 cm off its place."""
    world = World(folder / "crazyflies.yaml")
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(world.robots))
    for robot, angle in zip(world.robots.values(), angles, strict=True):
        robot.position += [0.02 * np.cos(angle), 0.02 * np.sin(angle), 0]
    return world


def at_rest(world):
    return all(
        not (r.armed or r.plan or r.mishaps) and r.position[2] < 0.05 for r in world.crazyflies
    )


def ctrl_c(number=signal.SIGINT):
    return lambda: signal.raise_signal(number)


def collisions(world, ticks=None):
    flown = np.array(world.samples[:ticks])
    report = validate(Flight(np.arange(len(flown)) / RATE, flown, SQUARE), physics="ideal")
    return [reading for reading in report.violations if "collision" in reading.kind]


def setting(name, value):
    return lambda world: setattr(world.robots["drone_7"], name, value)


@pytest.mark.parametrize(("kind", "timescale"), [("air", 1), ("ground", 1), ("ground", 1.5)])
def test_twelve_misplaced_drones_fly_the_checked_paths(exports, run, kind, timescale):
    world = placed(exports[kind])
    assert run(exports[kind], world, "--timescale", str(timescale), "--ros-args", "-p", "a:=1") == 0
    assert list(world.crazyfliesByName)[:4] == ["drone_0", "drone_1", "drone_10", "drone_11"]
    assert at_rest(world)

    flown = np.array(world.samples)
    report = validate(Flight(np.arange(len(flown)) / RATE, flown, SQUARE), **FAST)
    assert report.passed, report.violations
    # The 2 cm are flown out before the mission begins, and do not come back.
    assert np.linalg.norm(flown - SQUARE.starts, axis=2).max(axis=1).min() < 0.003
    planned = read_paths(exports[kind])[0].positions[-1]
    assert flown[-1, :, :2] == pytest.approx(planned[:, :2], abs=1e-4)
    speed = np.linalg.norm(np.diff(flown, axis=0), axis=2).max() * RATE
    assert 1.2 < speed * timescale < 1.55


def test_a_drone_that_waits_on_the_floor_is_not_dragged_to_its_place(tmp_path, run):
    times = np.arange(1201) / RATE
    rise = np.clip((times[:, None] - [0, 6]) / 3, 0, 1)
    heights = rise**3 * (10 - 15 * rise + 6 * rise**2)
    paths = np.stack([np.tile([0.0, 1.0], (len(times), 1)), 0 * heights, heights], axis=2)
    scene = Scene([[-1, -1, 0], [2, 1, 2]], paths[0], paths[-1])
    export_flight(Flight(times, paths, scene), tmp_path, **FAST)
    world = placed(tmp_path)
    assert run(tmp_path, world) == 0
    late = np.array(world.samples)[:, 1]
    assert np.abs(late[: 7 * RATE, :2] - late[0, :2]).max() < 0.002
    assert late[late[:, 2].argmax()] == pytest.approx([1, 0, 1], abs=0.002)


def swap(world):
    first, second = world.robots["drone_2"], world.robots["drone_10"]
    first.position, second.position = second.position, first.position


def nudge(offset):
    def change(world):
        world.robots["drone_7"].position += offset

    return change


@pytest.mark.parametrize("kind", ["air", "ground"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (swap, "drone_10 is at"),
        (nudge([0.08, 0, 0]), "drone_7 is at"),
        (nudge([0, 0, 0.7]), "drone_7 is at"),
        (nudge([np.nan, 0, 0]), "drone_7 is at"),
        (lambda world: world.robots.pop("drone_3"), "no robot named drone_3"),
        (lambda world: world.robots.update(cf9=Robot(world, [3, 3, 0])), "cf9 would also hear"),
        (setting("logs", {"status"}), "drone_7 reports no position"),
        (setting("logs", {"pose"}), "drone_7 reports no status"),
        (setting("battery", 3.75), "drone_7 has a battery of 3.75 V"),
        (setting("battery", np.nan), "drone_7 has a battery of nan"),
        (setting("bits", TUMBLED), "drone_7 has tumbled"),
        (setting("bits", LOCKED), "drone_7 is locked"),
        (setting("bits", CRASHED), "drone_7 has crashed"),
        (lambda world: delattr(world.robots["drone_7"], "poseStamped"), "update it"),
        # These two happen between the first check and the arming.
        (lambda w: w.at(2.2, lambda: setting("logs", {"status"})(w)), "no position for 0."),
        (lambda w: w.at(2.2, lambda: nudge([0.08, 0, 0])(w)), "drone_7 is at"),
    ],
)
def test_nothing_is_armed_unless_all_is_in_place(exports, run, kind, change, message):
    world = placed(exports[kind])
    change(world)
    assert message in run(exports[kind], world)
    assert not world.ever_armed


def test_a_rehearsal_needs_no_positions_but_checks_those_it_gets(exports, run):
    world = World(exports["ground"] / "crazyflies.yaml")
    for robot in world.robots.values():
        robot.logs = set()
    assert run(exports["ground"], world, "--sim") == 0
    assert np.array(world.samples)[-1, :, :2] == pytest.approx(SQUARE.goals[:, :2], abs=0.03)
    assert at_rest(world)
    swap(world := placed(exports["ground"]))
    assert "not in place" in run(exports["ground"], world, "--sim")


@pytest.mark.parametrize(
    "arguments", ["--timescale 0.5", "--timescale nan", "--timescal3 2", "--min-battery nan"]
)
def test_a_faster_flight_or_a_mistyped_flag_is_refused(exports, run, arguments):
    world = placed(exports["air"])
    assert run(exports["air"], world, *arguments.split()) == 2
    assert not world.ever_armed


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("drone_3.csv", "air", "drone_3.csv was edited, or comes from another export"),
        ("export.json", "air", "drone_0.csv was edited"),
        ("drone_3.csv", None, "not whole"),
        ("export.json", None, "not whole"),
    ],
)
def test_a_file_of_another_export_is_not_flown(exports, run, tmp_path, name, source, message):
    folder = shutil.copytree(exports["ground"], tmp_path / "copy")
    (folder / name).unlink()
    if source:
        shutil.copy(exports[source] / name, folder)
    assert message in run(folder, world := placed(folder))
    assert not world.ever_armed


def test_a_record_of_another_release_is_refused(exports, run, tmp_path):
    folder = shutil.copytree(exports["ground"], tmp_path / "copy")
    record = json.loads((folder / "export.json").read_text())
    (folder / "export.json").write_text(json.dumps(record | {"version": 1}))
    assert "different releases" in run(folder, placed(folder))


def test_edited_robots_other_line_ends_a_slow_upload_and_a_chosen_battery_fly(
    exports, run, tmp_path
):
    folder = shutil.copytree(exports["ground"], tmp_path / "copy")
    for name, old, new in (("crazyflies.yaml", b"/80/", b"/60/"), ("drone_0.csv", b"\n", b"\r\n")):
        (folder / name).write_bytes((folder / name).read_bytes().replace(old, new))
    world = placed(folder)
    world.upload_seconds = 2.6  # arming before twelve of these would lapse
    world.robots["drone_7"].battery = 3.75
    assert run(folder, world, "--min-battery", 3.7) == 0
    assert np.array(world.samples)[-1, :, :2] == pytest.approx(SQUARE.goals[:, :2], abs=0.03)


def test_the_scripts_need_only_numpy_and_the_python_of_ros_humble(exports):
    allowed = {*sys.stdlib_module_names, "numpy", "crazyflie_py", "checked_swarm"}
    for name in ("fly.py", "checked_swarm.py"):
        for node in ast.walk(
            ast.parse((exports["air"] / name).read_text(), feature_version=(3, 10))
        ):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert getattr(node, "module", node.names[0].name).split(".")[0] in allowed
    result = subprocess.run(
        [sys.executable, exports["air"] / "fly.py"], capture_output=True, text=True
    )
    assert "source your Crazyswarm2 workspace" in result.stderr


def test_the_start_waits_for_the_slowest_motors(exports, run):
    world = placed(exports["ground"])
    world.robots["drone_7"].spin_up = 3.5
    assert run(exports["ground"], world) == 0


@pytest.mark.parametrize(
    ("change", "ending"),
    [
        (setting("misses", {"arm"}), "Not flying: drone_7 did not arm; see the server's console"),
        (lambda world: world.at(4, ctrl_c()), 130),
    ],
)
def test_nothing_leaves_the_floor_unless_all_are_armed(exports, run, change, ending):
    change(world := placed(exports["air"]))
    assert run(exports["air"], world) == ending
    assert world.ever_armed and at_rest(world)
    assert not any(robot.took_off for robot in world.crazyflies)


def test_all_land_if_one_does_not_take_off(exports, run):
    world = placed(exports["air"])
    world.robots["drone_4"].misses = {"takeoff"}
    assert "drone_4 did not reach its start" in run(exports["air"], world)
    assert at_rest(world)
    assert np.ptp(np.array(world.samples)[..., :2], axis=0).max() < 0.03
    assert np.array(world.samples)[:, 4, 2].max() < 0.05


@pytest.mark.parametrize("kind", ["air", "ground"])
def test_all_land_unharmed_if_one_misses_the_start(exports, run, capsys, kind):
    world = placed(exports[kind])
    world.robots["drone_4"].misses = {"start"}
    assert run(exports[kind], world) == "Stopped early:\n  drone_4 did not start"
    assert "Landed" not in capsys.readouterr().out
    assert at_rest(world) and not collisions(world)
    assert np.ptp(np.array(world.samples)[:, 4, :2], axis=0).max() < 0.03


@pytest.mark.parametrize("offset", [-0.04, 0.1])
@pytest.mark.parametrize("kind", ["air", "ground"])
def test_a_steady_offset_in_height_is_no_fault(exports, run, kind, offset):
    world = placed(exports[kind])
    for robot in world.robots.values():
        robot.offset = offset
    assert run(exports[kind], world) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (setting("offset", 0.3), "m from its trajectory"),
        (setting("battery", 2.9), "drone_7 has a battery of 2.90 V"),
        (setting("logs", {"pose"}), "drone_7 reports no status for 3."),
        (setting("bits", TUMBLED), "m from its trajectory"),
    ],
)
def test_a_fault_in_flight_lands_the_swarm(exports, run, change, message):
    world = placed(exports["ground"])
    world.after_the_start(3, lambda: change(world))
    assert message in run(exports["ground"], world, "--timescale", 1.5)
    faulty = world.robots["drone_7"]
    faulty.mishaps.clear()
    assert at_rest(world)
    assert np.abs(np.array(world.samples)[-1, :, :2] - SQUARE.goals[:, :2]).max() > 0.5


def test_a_drone_that_misses_the_landing_is_told_again(exports, run):
    world = placed(exports["air"])
    world.robots["drone_7"].misses = {"broadcast land"}
    assert run(exports["air"], world) == 0
    assert at_rest(world)


@pytest.mark.parametrize(
    ("change", "ending"),
    [
        (setting("misses", {"land", "broadcast land"}), "1"),
        (setting("logs", {"status"}), "drone_7 reports no position for 0."),
    ],
)
def test_a_drone_that_is_not_seen_on_the_floor_stays_armed(exports, run, capsys, change, ending):
    world = placed(exports["air"])
    world.after_the_start(1, lambda: change(world))
    assert ending in str(run(exports["air"], world))
    assert [name for name, robot in world.robots.items() if robot.armed] == ["drone_7"]
    assert not world.robots["drone_7"].mishaps
    printed = capsys.readouterr()
    assert "left armed: drone_7." in printed.err and "Landed" not in printed.out


def test_a_position_from_before_the_take_off_does_not_count_as_a_landing(exports, run):
    world = placed(exports["ground"])
    silent = world.robots["drone_7"]
    silent.misses = {"land", "broadcast land", "goTo"}
    world.after_the_start(0.1, silent.logs.clear)
    assert "drone_7 reports no position" in run(exports["ground"], world)
    assert silent.armed and not silent.mishaps


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_in_the_take_off_lands_each_drone_where_it_is(exports, run, number):
    world = placed(exports["air"])
    world.at(7, ctrl_c(number))
    assert run(exports["air"], world) == 130
    assert at_rest(world)
    flown = np.array(world.samples)
    assert 0.2 < flown[..., 2].max() < 0.9
    assert np.ptp(flown[..., :2], axis=0).max() < 1e-9


@pytest.mark.parametrize(("kind", "second"), [("air", 1.2), ("air", 2), ("ground", 4.5)])
def test_ctrl_c_at_speed_brakes_along_the_checked_paths(exports, run, kind, second):
    world = placed(exports[kind])
    world.after_the_start(second, ctrl_c())
    world.after_the_start(second + 0.1, ctrl_c())  # as from a terminal and its launcher both
    assert run(exports[kind], world) == 130
    # The landing is not planned, and here brings one drone down close to another.
    assert at_rest(world) and not collisions(world, world.began + round((second + 1) * RATE))
    after = np.array(world.samples[world.began + round(second * RATE) - 1 :])[..., :2]
    assert np.linalg.norm(after[1] - after[0], axis=1).max() * RATE > 0.9
    assert np.linalg.norm(np.diff(after, 2, axis=0), axis=2).max() * RATE**2 < 6
    assert np.linalg.norm(after[-1] - after[0], axis=1).max() < 0.7
    planned = read_paths(exports[kind])[0].positions[..., :2]
    assert np.linalg.norm(planned - after[-1], axis=2).max(axis=1).min() < 0.01


def test_a_later_ctrl_c_leaves_the_drones_landing(exports, run, monkeypatch):
    world = placed(exports["ground"])
    monkeypatch.setattr(time, "monotonic", lambda: world.time)
    world.after_the_start(4, ctrl_c())
    world.after_the_start(6.5, ctrl_c())
    assert run(exports["ground"], world) == 130
    assert all(robot.armed for robot in world.crazyflies)
    world.sleep(5)
    assert not any(robot.plan or robot.mishaps for robot in world.crazyflies)


def test_drones_above_one_another_are_not_sent_straight_up(tmp_path, run):
    points = np.array([[0, 0, 1], [0.03, 0, 1.6]])
    scene = Scene([[-1, -1, 0.2], [1, 1, 2]], points, points)
    export_flight(Flight(np.array([0.0, 1.0]), np.stack([points] * 2), scene), tmp_path, **FAST)
    world = placed(tmp_path)
    assert "drone_0 would hit drone_1; export again with --from-ground" in run(tmp_path, world)
    assert not world.ever_armed


def test_a_flight_among_moving_obstacles_is_flown_only_at_the_pace_that_was_checked(tmp_path, run):
    point = np.array([[0.0, 0, 1]])
    walker = Obstacle([1, -1], 0.15, velocity=[0, 0.3])
    scene = Scene([[-2, -2, 0.2], [2, 2, 2]], point, point, [walker])
    export_flight(Flight(np.array([0.0, 1.0]), np.stack([point] * 2), scene), tmp_path, **FAST)
    world = placed(tmp_path)
    assert "moving obstacles" in run(tmp_path, world, "--timescale", "2")
    assert not world.ever_armed
    assert run(tmp_path, world) == 0
