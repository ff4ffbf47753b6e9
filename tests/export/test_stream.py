"""`examples/stream_crazyswarm.py`, run as a user runs it, against the stand-in for Crazyswarm2."""

import dataclasses
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from crazyswarm_stand_in import RATE, TUMBLED, World

from amswarm_env import Flight, Scene
from amswarm_env.export import CheckedSwarm
from amswarm_env.export._robots import Robots
from amswarm_env.export.folder import drone_names
from amswarm_env.scenes import Box, Obstacle
from amswarm_env.validation import validate

EXAMPLE = Path(__file__).parents[2] / "examples" / "stream_crazyswarm.py"
STARTS = np.array([[-1.5, 0.1, 1], [1.5, -0.1, 1], [0, -1.5, 0.8]])
SCENE = Scene([[-2, -2, 0.2], [2, 2, 2]], STARTS, STARTS * [-1, -1, 1], [Obstacle((0.6, 0.6), 0.2)])

pytestmark = pytest.mark.filterwarnings(
    "ignore:the swarm is brought|drone_.* so the others:RuntimeWarning"
)  # the controller's, of each fault


@pytest.fixture
def world(tmp_path):
    (tmp_path / "crazyflies.yaml").write_text(Robots(STARTS * [1, 1, 0]).text(drone_names(3)))
    return World(tmp_path / "crazyflies.yaml")


@pytest.fixture
def run(run_script, world, tmp_path):
    def run(*arguments, scene=SCENE):
        scene.save(tmp_path / "room.yaml")
        return run_script(EXAMPLE, world, tmp_path / "room.yaml", "--airframe", "cf21", *arguments)

    return run


def landed(robots):
    return all(not (r.armed or r.plan or r.mishaps) and r.position[2] < 0.05 for r in robots)


def collisions(world):
    flown = np.array(world.samples)
    report = validate(Flight(np.arange(len(flown)) / RATE, flown, SCENE), physics="ideal")
    return [reading for reading in report.violations if "collision" in reading.kind]


@pytest.mark.parametrize("policy", ["expert", "classical"])
def test_the_drones_cross_the_room_and_land_at_their_goals(run, world, capsys, policy):
    assert run("--policy", policy) == 0
    assert "Landed at the goals" in capsys.readouterr().out
    assert landed(world.crazyflies) and not collisions(world)
    assert np.array(world.samples)[-1, :, :2] == pytest.approx(SCENE.goals[:, :2], abs=0.05)
    assert np.diff(world.robots["drone_1"].setpoint_times).max() <= 1 / 30


def change(name, value):
    return lambda world: setattr(world.robots["drone_1"], name, value)


def blackout(world):
    for robot in world.robots.values():
        robot.seen = False


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        (change("battery", 3.6), "drone_1 has a battery of 3.60 V"),
        (change("position", np.array([1.5, 0.1, 0])), "drone_1 is at"),
        (change("seen", False), "/poses does not have every drone"),
        (blackout, "/poses does not have every drone"),
        (lambda world: world.at(2.5, lambda: blackout(world)), "/poses does not have every drone"),
        (change("misses", {"arm"}), "drone_1 did not arm"),
        (change("misses", {"takeoff"}), "drone_1 did not reach its start"),
    ],
)
def test_nothing_is_streamed_unless_every_drone_is_ready(run, world, mishap, message):
    mishap(world)
    assert message in run()
    assert world.began is None and landed(world.robots.values())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"goals": [[0, 0, 0.5], [0.1, 0, 1.5], [1, -1, 1]]}, "a goal is above or too near"),
        ({"obstacles": [Box((-2, -1, 0), (-1, 1, 0.4))]}, "a start is above or too near"),
        ({"goals": SCENE.goals * [1, 1, 0.28]}, "a goal is under 0.3 m"),
        ({"obstacles": [Obstacle((1, 1), 0.2, velocity=(0.1, 0))]}, "those that move"),
        ({"bounds": [[-2, -2, 0.2], [33, 2, 2]]}, "beyond 32 m"),
    ],
)
def test_a_scene_that_cannot_be_flown_for_real_is_refused(run, world, changes, message):
    assert message in run(scene=dataclasses.replace(SCENE, **changes))
    assert not world.ever_armed


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_brings_the_swarm_to_rest_before_it_lands(run, world, number):
    world.after_the_start(1, lambda: signal.raise_signal(number))
    assert run() == 130
    assert landed(world.crazyflies)
    flown, last = np.array(world.samples), round(world.robots["drone_0"].setpoint_times[-1] * RATE)
    speeds = np.linalg.norm(flown[12:] - flown[:-12], axis=2).max(axis=1) * 10
    assert speeds[world.began + RATE - 12] > 0.5 and speeds[last - 12] < 0.1
    assert np.abs(flown[-1, :, :2] - SCENE.goals[:, :2]).max() > 1


def test_a_swarm_that_has_yet_to_move_stays_where_it_is(run, world):
    assert "the time is up" in run("--seconds", 0)
    assert np.ptp(np.array(world.samples)[..., :2], axis=0).max() < 0.02


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        (change("battery", 2.9), "drone_1 has a battery of 2.90 V"),
        (change("seen", False), "drone_1"),
        (blackout, "drone_0"),
        (change("misses", {"cmdFullState"}), "drone_1"),
        (change("bits", TUMBLED), "drone_1"),
    ],
)
def test_a_fault_in_flight_lands_the_rest(run, world, mishap, message):
    world.after_the_start(0.5, lambda: mishap(world))
    assert message in run().partition("Stopped early")[2]
    assert landed([world.robots["drone_0"], world.robots["drone_2"]])
    assert world.robots["drone_1"].position[2] < 0.05


@pytest.mark.parametrize(
    ("option", "message"), [("--seconds", "the time is up"), ("--max-velocity", "the tracker")]
)
def test_a_limit_ends_the_flight(run, world, option, message):
    assert message in run(option, 1)
    assert landed(world.crazyflies)


@pytest.mark.parametrize(("steps", "ending"), [(0, "Not flying"), (10, "Stopped early")])
def test_a_policy_that_raises_is_not_flown_on(run, world, tmp_path, monkeypatch, steps, ending):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / f"raises_after_{steps}.py").write_text(
        f"def make(env):\n    steps = list(range({steps}))\n"
        "    return lambda seen: dict.fromkeys(seen, [0.0, 0.0, 0.01 * steps.pop()])\n"
    )
    result = run("--policy", f"raises_after_{steps}:make")
    assert result.startswith(ending) and "IndexError" in result
    assert world.ever_armed == bool(steps) and landed(world.robots.values())


@pytest.fixture
def swarm(world, run_script, monkeypatch):  # `run_script` restores the handlers of signals
    for name, module in world.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    return CheckedSwarm(STARTS * [1, 1, 0])


@pytest.mark.parametrize("wild", [np.nan, 33.0, "raises"])
def test_a_wild_setpoint_or_an_error_is_not_sent_and_the_drones_land(swarm, world, wild):
    with pytest.raises((SystemExit, TypeError), match=r"drone_2 is NaN|raises"), swarm.flight(1):
        swarm.take_off(STARTS)
        swarm.stream(STARTS, 0 * STARTS, 0 * STARTS)
        if wild == "raises":
            raise TypeError(wild)
        swarm.stream(STARTS + np.array([[0], [0], [wild]]), 0 * STARTS, 0 * STARTS)
    assert landed(world.crazyflies)
    assert np.ptp(np.array(world.samples)[..., :2], axis=0).max() < 0.002


@pytest.mark.parametrize("mistake", ["no notice", "late setpoint"])
def test_the_stand_in_drops_a_drone_whose_stream_ends_wrongly(swarm, world, mistake):
    world.arm()
    world.sleep(2.1)
    swarm.stream(STARTS, 0 * STARTS, 0 * STARTS)
    if mistake == "no notice":
        world.sleep(0.1)
    else:
        world.crazyflies[0].notifySetpointsStop()
    world.land(0.04, 3.0)
    world.sleep(1)
    assert (world.crazyflies[0].mishaps, world.samples[-1][0][2]) == ({"levelled out"}, 1)
    world.sleep(1.1)
    assert "fell" in world.crazyflies[0].mishaps


def test_the_stand_in_lets_arming_lapse_and_setpoints_wrap(swarm, world):
    world.arm()
    world.sleep(29)
    world.crazyflies[0].cmdFullState([33.0, 0.0, 1.0], [0.0] * 3, [0.0] * 3, 0.0, [0.0] * 3)
    world.sleep(1.1)
    assert world.samples[-1][0][0] == pytest.approx(33 - 65.536)
    assert [robot.armed for robot in world.crazyflies] == [True, False, False]
