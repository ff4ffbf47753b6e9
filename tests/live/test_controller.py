"""`SwarmController`, round simulated drones that it sees only through motion capture."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from simulated_lab import Lab

from amswarm_env import InputError, Scene, make_policy, swarm_v1
from amswarm_env.evaluation import PolicySpec
from amswarm_env.live import SwarmController
from amswarm_env.planners import Paths
from amswarm_env.scenes import level, person

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

ROOM = [[-3, -3, 0.2], [3, 3, 2.2]]
# The first drone stands in the way of the second.
CROSSING = Scene(ROOM, [[0, 0, 1], [-2, 0, 1], [2, 1, 1]], [[0, -2, 1], [2, 0, 1], [-2, 1, 1]])
BOTH = pytest.mark.parametrize("policy", ["expert", "learned"])


def lab(scene, policy="expert", airframe="cf21", **options):
    return Lab(scene, SwarmController(scene, policy, airframe=airframe, **options), airframe)


def forwards(observations):
    return dict.fromkeys(observations, np.array([1.0, 0, 0]))


@BOTH
@pytest.mark.parametrize(
    ("airframe", "period", "jitter"),
    [("cf21", 0.01, 0), ("cf21b", 0.006, 0.5), ("cf21", 0.034, 0.5)],
)
def test_a_forest_is_crossed_at_any_rate(policy, airframe, period, jitter):
    room = lab(level(10, seed=3), policy, airframe)
    assert room.arrive(15, period=period, jitter=jitter)
    assert room.least_gap > 0.01 and not room.controller.halted and not room.controller.faults
    room.fly(3, period=period)
    assert room.controller.arrived.all()


@pytest.mark.parametrize("latency", [0.0, 0.06])
def test_the_expert_bears_a_latency_that_it_was_not_told(latency):
    room = lab(level(10, seed=4))
    room.latency = latency
    assert room.arrive(15) and room.least_gap > 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_dry_run_in_which_drones_are_at_their_setpoints_at_once_shows_no_fault(seed):
    scene = level(10, seed=seed)
    controller, positions = SwarmController(scene), scene.starts
    for tick in range(800):
        positions = controller.update(tick / 100, positions).positions
        assert not controller.faults
    assert controller.arrived.all() and not controller.halted


def test_the_policy_observes_what_it_would_in_the_environment():
    """The same actions, flown here and in the environment, lead to the same observations."""
    scene, seen = Scene(ROOM, [[-2, 0, 1]], [[2.9, 0, 1]]), []

    def weave(step):
        return {"drone_0": np.array([0.25, 0.25 * np.sin(step / 3), 0.1 * np.sin(step / 4)])}

    def factory(env):
        seen.clear()
        return lambda observations: (seen.append(observations["drone_0"]), weave(len(seen)))[1]

    lab(scene, factory).fly(3)
    env = swarm_v1.parallel_env(scene=scene, airframe="cf21", physics="fast")
    expected = [env.reset(seed=0)[0]["drone_0"]]
    expected += [env.step(weave(step))[0]["drone_0"] for step in range(1, len(seen))]
    errors, layout = np.subtract(seen, expected), env.observation_layout
    for name in ("velocity", "acceleration", "command", "tilt_rate", "goal.direction"):
        size = np.sqrt(np.square(np.array(expected)[:, layout[name]]).mean())
        assert np.sqrt(np.square(errors[:, layout[name]]).mean()) < 0.3 * size, name


class Straight:
    def plan(self, now):
        ends = np.stack([now.positions, now.goals], axis=1)
        return Paths([0, 4], ends) if now.time == 0 else None


@pytest.mark.parametrize("policy", [forwards, "straight", Straight, PolicySpec("am")])
def test_a_policy_without_a_guarantee_flies_behind_the_filter(policy):
    starts = [[-1.5, 0, 1], [1.5, 0, 1]]
    room = lab(Scene(ROOM, starts, starts[::-1]), policy)
    room.fly(5)
    assert room.least_gap > 0.01 and np.abs(room.positions - starts).max() > 1
    assert not room.controller.halted


@pytest.mark.parametrize("policy", ["expert", forwards])
def test_no_drone_flies_faster_than_max_speed(policy):
    room = lab(CROSSING, policy, max_speed=0.8)
    assert not room.fly(3, until=lambda: room.speeds.max() > 0.95)
    assert np.abs(room.positions - CROSSING.starts).max() > 1.5


@BOTH
def test_new_goals_are_taken_in_flight(policy):
    room = lab(CROSSING, policy)
    room.fly(1)
    with pytest.raises(InputError, match="outside the bounds"):
        room.controller.set_goals(CROSSING.starts + 9)
    room.controller.set_goals(CROSSING.starts)
    room.fly(1)
    assert room.arrive(8, goals=CROSSING.starts) and room.least_gap > 0


@BOTH
def test_a_drone_that_never_starts_is_reported_and_flown_round(policy):
    room = lab(CROSSING, policy)
    room.deaf[0] = True
    with pytest.warns(RuntimeWarning, match="drone_0 .* treat it as an obstacle"):
        assert room.arrive(10, which=slice(1, None))
    assert list(room.controller.faults) == [0] and room.least_gap > 0.01


def test_a_drone_that_is_pushed_lags_for_a_while_and_flies_on():
    room = lab(CROSSING)
    room.fly(0.8)
    room.drones.velocities[0, 2] += (0, 0.8, 0)
    assert room.fly(0.5, until=lambda: "lags" in room.controller.faults.get(2, ""))
    assert room.arrive(10) and room.least_gap > 0
    room.fly(1.5)
    assert not room.controller.faults


@BOTH
def test_a_lost_drone_stops_the_swarm_and_is_then_flown_round(policy):
    room = lab(CROSSING, policy)

    def without_the_first():
        time, positions = room.seen()
        positions[0] = np.nan
        return time, positions

    room.fly(0.3)
    room.fly(0.1, see=without_the_first)  # a few lost frames change nothing
    assert not room.controller.faults
    room.fly(2.8, see=without_the_first)
    assert "lost from view" in room.controller.faults[0] and room.speeds.max() < 0.1
    assert room.arrive(10, which=slice(1, None), see=without_the_first)
    assert room.arrive(10) and room.least_gap > 0 and not room.controller.halted


def test_a_marker_that_jumps_is_not_believed():
    room = lab(CROSSING)
    room.fly(1)
    room.fly(0.05, see=lambda: (room.time, room.positions[::-1]))
    assert room.arrive(8) and not room.controller.faults and room.least_gap > 0


@BOTH
def test_a_lost_drone_is_not_taken_back_at_a_false_marker(policy):
    room = lab(CROSSING, policy)
    room.fly(1)

    def seeing_the_first_at(place):
        return lambda: (room.time, np.vstack([place, room.seen()[1][1:]]))

    room.fly(2, see=seeing_the_first_at([np.nan] * 3))
    hovering = room.positions[0]
    room.fly(0.03, see=seeing_the_first_at([2, 2, 1]))
    room.fly(1, see=seeing_the_first_at([np.nan] * 3))
    assert "lost" in room.controller.faults[0] and not room.controller.halted
    assert room.positions[0] == pytest.approx(hovering, abs=0.05)


@BOTH
def test_swapped_markers_bring_the_swarm_to_a_hover_and_it_rests_only_once_it_stands(policy):
    room = lab(CROSSING, policy)
    room.fly(1.2)

    def swapped():
        return room.time, np.roll(room.seen()[1], 1, axis=0)

    assert room.fly(3, see=swapped, until=lambda: room.controller.at_rest)
    assert "from where it can be" in room.controller.halted and room.speeds.max() < 0.15
    room.fly(1, see=swapped)
    assert room.least_gap > 0


def test_updates_that_are_too_rare_bring_the_swarm_to_a_hover():
    room = lab(CROSSING, "straight")
    room.fly(3, period=0.45)
    assert "30 Hz or more" in room.controller.halted


def test_moving_obstacles_are_warned_of_before_the_flight_and_never_in_it():
    with pytest.warns(UserWarning, match="moving obstacles"):
        room = lab(person(seed=0), "straight")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        room.fly(0.3, see=lambda: (np.array(room.time), room.positions))
    assert not room.controller.halted


def with_a_nan(room):
    positions = room.positions
    positions[1, 2] = np.nan
    return room.time, positions


@BOTH
@pytest.mark.parametrize(
    ("see", "message"),
    [
        (with_a_nan, r"the positions of drone_1 hold \[.*nan\]"),
        (lambda room: (1.0, room.positions), "the time went from .* to 1.0"),
        (lambda room: (room.time + 60, room.positions), "must rise by at most 0.5 s"),
        (lambda room: (np.nan, room.positions), "the time is nan"),
        (lambda room: (room.time, room.positions[:2]), r"must be numbers of shape \(3, 3\)"),
        (lambda room: (room.time, room.positions, room.positions + np.inf), "the velocities of"),
    ],
)
def test_bad_input_brings_the_swarm_to_a_hover(policy, see, message):
    room = lab(CROSSING, policy)
    room.fly(1.2)
    assert room.speeds.max() > 0.5 and not room.controller.at_rest
    with pytest.warns(RuntimeWarning, match=f"brought to a hover: .*{message}"):
        room.fly(0.3, see=lambda: see(room))
    room.fly(1.8)
    assert room.controller.at_rest and room.speeds.max() < 0.05 and room.least_gap > 0
    assert not room.controller.arrived[1:].any()


@pytest.mark.parametrize("failure", ["raises", "nan", "expert"])
def test_a_policy_that_fails_brings_the_swarm_to_a_hover(failure):
    broken = []

    def factory(env):
        def policy(observations):
            if broken and failure == "raises":
                raise KeyError("weights")
            return {agent: [np.nan if broken else 0.4, 0, 0] for agent in observations}

        return make_policy("expert", env) if failure == "expert" else policy

    room = lab(CROSSING, factory)
    room.fly(0.8)
    broken.append(True)
    if failure == "expert":
        room.controller._pilot._planner._renew = None
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # even so, nothing raises in flight
        room.fly(4)
    message = {"raises": "KeyError: 'weights'", "nan": "must be finite", "expert": "TypeError"}
    assert message[failure] in room.controller.halted
    assert room.controller.at_rest and room.speeds.max() < 0.05 and room.least_gap > 0


def test_measured_velocities_and_attitudes_are_used():
    errors = []
    for extra in (False, True):
        room = lab(CROSSING)
        room.fly(1)
        room.drones.velocities[0, :, 1] += 0.5
        state = room.drones.velocities[0], room.drones.attitudes[0]
        room.fly(0.005, see=lambda: (*room.seen(), *(state if extra else ())))  # noqa: B023
        errors.append(np.abs(room.controller._estimator.states[..., 1] - state[0]).max())
    assert errors[1] < 0.9 * errors[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "expret"}, "did you mean 'expert'"),
        ({"policy": lambda env: 3}, "must return a function"),
        ({"policy": lambda seen: {a: [0] * 4 for a in seen}}, r"must have shape \(3,\)"),
        ({"airframe": "cf3"}, "unknown airframe"),
        ({"latency": 30}, "latency must be from 0 to 0.2"),
        ({"env_settings": {"gusts": 1}}, "gusts is for simulated drones"),
        ({"env_settings": {"action": "motors"}}, 'needs action="velocity"'),
        ({"env_settings": {"physics": "ideal"}}, "physics is not one of"),
    ],
)
def test_what_cannot_be_flown_is_refused_beforehand(options, message):
    with pytest.raises(InputError, match=message):
        SwarmController(CROSSING, **options)


def test_the_first_update_refuses_what_it_cannot_begin_from():
    with pytest.raises(InputError, match="drone_0 has no position"):
        SwarmController(CROSSING).update(0, np.full((3, 3), np.nan))
    with pytest.raises(InputError, match=r"shape \(3, 3\)"):
        SwarmController(CROSSING).update(0, np.zeros((2, 3)))


PROGRAM = """
import sys
import amswarm_env._compile.modes as modes
from amswarm_env.live import SwarmController
from amswarm_env.scenes import window

scene = window(8, seed=0, bounds=[[-2, -1, 0.9], [2, 1, 1.1]])
controller = SwarmController(scene, sys.argv[1])
def refuse(kernel, parts):
    print(kernel.__name__)
    raise RuntimeError
modes.dispatcher, modules = refuse, set(sys.modules)
positions = scene.starts.copy()
for tick in range(600):
    positions[1:] = controller.update(tick / 50, positions).positions[1:]
print(*sorted(set(sys.modules) - modules), controller.halted)
"""


@pytest.mark.parametrize("policy", ["expert", "learned"])
def test_nothing_is_compiled_or_imported_in_flight(policy):
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM, policy]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "None\n"
