"""`fly.py`, run as a user runs it, against the stand-in for Crazyswarm2."""

import runpy
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from crazyswarm_stand_in import RATE, Robot, World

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
def run(monkeypatch):
    """Runs a folder's script in a world. Returns its exit status, or the message that it gave."""

    def run(folder, world, *arguments):
        for name, module in world.modules().items():
            monkeypatch.setitem(sys.modules, name, module)
        monkeypatch.setattr(sys, "argv", ["fly.py", *arguments])
        try:
            runpy.run_path(str(folder / "fly.py"), run_name="__main__")
        except SystemExit as ending:
            return ending.code
        return 0

    names = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]
    handlers = {number: signal.getsignal(number) for number in names}
    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def placed(folder, seed=0):
    """Each drone stands 2 cm off its place."""
    world = World(folder / "crazyflies.yaml")
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(world.robots))
    for robot, angle in zip(world.robots.values(), angles, strict=True):
        robot.position += [0.02 * np.cos(angle), 0.02 * np.sin(angle), 0]
    return world


def at_rest(world):
    return all(not r.armed and r.plan is None and r.position[2] < 0.05 for r in world.crazyflies)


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
        (lambda world: setattr(world, "logs_pose", False), "drone_0 reports no position"),
    ],
)
def test_nothing_is_armed_unless_all_is_in_place(exports, run, kind, change, message):
    world = placed(exports[kind])
    change(world)
    assert message in run(exports[kind], world)
    assert not world.ever_armed


def test_a_rehearsal_needs_no_positions_but_checks_those_it_gets(exports, run):
    world = World(exports["ground"] / "crazyflies.yaml")
    world.logs_pose = False
    assert run(exports["ground"], world, "--sim") == 0
    assert np.array(world.samples)[-1, :, :2] == pytest.approx(SQUARE.goals[:, :2], abs=0.03)
    swap(world := placed(exports["ground"]))
    assert "not in place" in run(exports["ground"], world, "--sim")


@pytest.mark.parametrize("arguments", ["--timescale 0.5", "--timescale nan", "--timescal3 2"])
def test_a_faster_flight_or_a_mistyped_flag_is_refused(exports, run, arguments):
    world = placed(exports["air"])
    assert run(exports["air"], world, *arguments.split()) == 2
    assert not world.ever_armed


def test_all_land_if_one_does_not_take_off(exports, run):
    world = placed(exports["air"])
    world.robots["drone_4"].broken = True
    assert "drone_4 did not reach its start" in run(exports["air"], world)
    assert at_rest(world)
    assert np.ptp(np.array(world.samples)[..., :2], axis=0).max() < 0.03


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(("kind", "second"), [("air", 2.5), ("air", 5), ("ground", 9)])
def test_ctrl_c_lands_each_drone_where_it_is(exports, run, number, kind, second):
    world, tick = placed(exports[kind]), round(second * RATE)
    world.signals[tick] = number
    assert run(exports[kind], world) == 130
    assert at_rest(world)
    after = np.array(world.samples[tick - 1 :])
    assert np.ptp(after[..., :2], axis=0).max() == 0
    assert (np.diff(after[..., 2], axis=0) <= 1e-12).all()


def test_a_second_ctrl_c_leaves_the_drones_landing(exports, run):
    world = placed(exports["ground"])
    world.signals = {9 * RATE: signal.SIGINT, 9 * RATE + 10: signal.SIGINT}
    assert run(exports["ground"], world) == 130
    assert all(robot.armed for robot in world.crazyflies)
    world.sleep(5)
    assert all(robot.plan is None for robot in world.crazyflies)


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
