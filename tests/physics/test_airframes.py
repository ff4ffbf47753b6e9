"""Real airframes: their equations, their controller, their wake, and how one is given."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from amswarm_env import Airframe, InputError, Scene, swarm_v0, swarm_v1
from amswarm_env.physics import back_end
from amswarm_env.physics.protocol import SETPOINT, Drones, Model
from amswarm_env.physics.response import STATES
from amswarm_env.physics.wake import downwash

REAL = ["cf21", "cf21b"]
ROOM = [[-9, -9, -9], [9, 9, 9]]
ALONE = Scene(ROOM, [[0, 0, 1]], [[5, 0, 1]])
ENDLESS = {"terminate_on_success": False, "max_cycles": 10_000}


def lone(**options):
    envs = swarm_v1.vector_env(1, **{"scene": ALONE, **ENDLESS, **options})
    envs.reset(seed=0)
    return envs


def rigid_body(frame, thrusts):
    """Newton's and Euler's equations with lagging rotors, in the body's frame, for SciPy."""
    a, b = frame.thrust_curve
    hover, wanted = (
        np.array([np.roots([b, a, -thrust]).max() for thrust in each])
        for each in ([frame.mass * 9.8 / 4] * 4, thrusts)
    )
    places = frame.arm * np.array([[1, -1, 0], [-1, -1, 0], [-1, 1, 0], [1, 1, 0]])
    signs, inertia, z = np.array([-1, 1, -1, 1]), np.array(frame.inertia), np.array([0, 0, 1])

    def change(_, state):
        velocity, quaternion, rates, rpm = np.split(state[3:], [3, 7, 10])
        turn, falling = Rotation.from_quat(quaternion), (wanted <= rpm).astype(int)
        lag, share = np.take(frame.motor_lag, falling), np.take(frame.motor_lag_share, falling)
        speeding = (wanted - rpm) * (1 - share + share * (wanted + rpm) / (2 * hover)) / lag
        lifts = np.outer(a * rpm + b * rpm**2, z)
        force = lifts.sum(0) - frame.linear_drag * turn.inv().apply(velocity)
        rotors = frame.rotor_inertia * np.pi / 30 * signs
        torque = np.cross(places, lifts).sum(0) + rotors @ rpm * np.cross(rates, z)
        torque[2] += signs @ np.polyval([*frame.torque_curve[::-1], 0], rpm) + rotors @ speeding
        v, w = quaternion[:3], quaternion[3]
        return np.r_[
            velocity,
            turn.apply(force) / frame.mass - 9.8 * z,
            0.5 * np.r_[w * rates + np.cross(v, rates), -v @ rates],
            (torque - np.cross(rates, inertia * rates)) / inertia,
            speeding,
        ]

    return change, np.r_[0, 0, 1, np.zeros(6), 1, np.zeros(3), hover]


@pytest.mark.parametrize("name", REAL)
@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(-0.7, 0.7), st.lists(st.floats(-0.12, 0.12), min_size=4, max_size=4))
def test_motors_move_the_body_as_its_equations_say(name, common, differences):
    frame, action = Airframe.named(name), np.add(common, differences)
    envs = lone(airframe=name, action="motors", physics_hz=4000)
    for _ in range(15):
        envs.step(action[None, None])
    thrusts = np.interp(action, (-1, 1), (frame.min_thrust, frame.max_thrust))
    change, start = rigid_body(frame, thrusts)
    end = solve_ivp(change, (0, 0.3), start, rtol=1e-7, atol=1e-9).y[:, -1]
    assert envs.positions[0, 0] == pytest.approx(end[:3], abs=1e-3)
    turned = Rotation.from_quat(envs.core.attitudes[0, 0]) * Rotation.from_quat(end[6:10]).inv()
    assert turned.magnitude() < 0.01


@pytest.mark.parametrize(("name", "ratio", "climb"), [("cf21", 1.49, 0.091), ("cf21b", 1.88, 0.25)])
def test_the_climb_is_the_one_that_was_identified(name, ratio, climb):
    envs = lone(airframe=name, action="motors")
    for _ in range(15):
        envs.step(np.ones((1, 1, 4)))
    assert envs.positions[0, 0] == pytest.approx([0, 0, 1 + climb], abs=0.005)
    assert Airframe.named(name).thrust_to_weight == pytest.approx(ratio, abs=0.005)


@pytest.mark.parametrize(("name", "offset"), [("cf21", -0.0386), ("cf21b", 0.097)])
def test_the_firmwares_mass_leaves_an_offset_that_the_level_mass_removes(name, offset):
    """By hand: (controller_mass - mass 65535 / (4 max_thrust mass_thrust)) g / position_p."""
    frame = dataclasses.replace(Airframe.named(name), position_i=0)
    heights = []
    for mass in (frame.controller_mass, frame.level_mass):
        model = Model(dataclasses.replace(frame, controller_mass=mass), SETPOINT, 5.0, 2500, 1)
        drones, physics = Drones.allocate(1, 1, model.ticks), back_end("fast")(model, 1, 1)
        physics.reset(np.ones(1, bool), drones, None, None)
        physics.step(drones, None)
        heights.append(drones.positions[0, 0, 2])
    assert heights == pytest.approx([offset, 0], abs=3e-4)


@pytest.mark.parametrize("name", REAL)
def test_a_velocity_action_is_flown_at_its_speed_and_zero_hovers(name):
    envs = lone(airframe=name)
    for _ in range(20):
        envs.step(np.zeros((1, 1, 3)))
    assert envs.positions[0, 0] == pytest.approx([0, 0, 1], abs=1e-6)
    for _ in range(25):
        envs.step([[[0.4, 0, 0.2]]])
    assert envs.core.velocities[0, 0] == pytest.approx([1, 0, 0.5], abs=0.02)


@pytest.mark.parametrize("name", REAL)
def test_the_linear_response_predicts_a_small_manoeuvre(name):
    envs, state = swarm_v0.vector_env(1, scene=ALONE, airframe=name, dt=0.05), np.zeros((3, STATES))
    envs.reset(seed=0)
    models = np.array([envs.core.mode.response.step_matrix(axis) for axis in range(3)])
    for command in 0.01 * np.sin(np.outer(np.arange(1, 30), [0.3, 0.4, 0.5])):
        envs.step(command[None, None] / envs.core.mode.top_speed)
        state = np.einsum("aij,aj->ai", models, np.c_[state, command])
        error = np.abs(envs.core.velocities[0, 0] - state[:, 1]) / 0.01
        # A rotor speeds up and slows down at unlike rates, which shows most in the climb.
        assert (error < (0.05, 0.05, 0.15)).all()


@pytest.mark.parametrize("action", ["velocity", "thrust_rates", "motors"])
@pytest.mark.parametrize("name", ["cf2x", *REAL])
def test_pybullet_and_fast_agree(name, action):
    ranges = {"inertia": np.multiply(Airframe.named(name).inertia[0], (0.9, 1.1))}
    air = {"wind": (1, 0, 0.5), "downwash": True, "ground_effect": True, "mass_variation": 0.1}
    starts, flights = [[0, 0, 0.1], [0.03, 0, 0.6]], []
    for physics in ("fast", "pybullet"):
        options = {"airframe": name, "action": action, "physics": physics, "ranges": ranges}
        envs = lone(scene=Scene(ROOM, starts, starts), **options, **air)
        for noise in np.random.default_rng(0).uniform(-0.1, 0.1, (20, *envs.action_space.shape)):
            envs.step(envs.core.mode.hover_action + noise)
        flights.append(np.c_[envs.positions[0], envs.core.attitudes[0], envs.core.accelerations[0]])
    assert np.abs(flights[0][:, :3] - starts).max() > 0.01
    assert flights[0] == pytest.approx(flights[1], abs=1e-4)


@pytest.mark.parametrize("version", [swarm_v0, swarm_v1])
@pytest.mark.parametrize("name", REAL)
def test_extreme_velocity_actions_flip_no_drone(name, version):
    options = {"terminate_on_collision": False, "mass_variation": 0.05, **ENDLESS}
    envs = version.vector_env(96, scene=ALONE, airframe=name, **options)
    envs.reset(seed=0)
    rng, actions, lowest = np.random.default_rng(0), np.zeros((96, 1, 3)), 1.0
    changes = rng.choice([1.0, 0.5, 0.25, 0.1], (96, 1, 1))
    for _ in range(300):
        new = rng.choice([-1.0, -1.0, 0.0, 1.0, 1.0], actions.shape)
        actions = np.where(rng.random(changes.shape) < changes, new, actions)
        envs.step(actions)
        lowest = min(lowest, (1 - 2 * np.square(envs.core.attitudes[..., :2]).sum(-1)).min())
    assert 20 < np.degrees(np.arccos(lowest)) < 70


@pytest.mark.parametrize(
    ("drop", "aside", "grams"),
    [
        (0.8, 0.1, 1.5),
        (0.4, 0.05, 2.8),
        (0.45, 0, 4.3),
        (1, 0.19, 1.4),
        (-0.4, 0, 0),
        (0.4, 0.5, 0),
    ],
)
def test_the_wake_pushes_the_lower_drone_as_measured(drop, aside, grams):
    starts = [[0, 0, 1], [0.6 * aside, 0.8 * aside, 1 + drop]]
    scene = Scene(ROOM, starts, starts)
    envs = lone(scene=scene, airframe="cf21", action="motors", dt=0.002, downwash=True)
    envs.step(np.broadcast_to(envs.core.mode.hover_action, (1, 2, 4)))
    assert -0.0328 * envs.core.accelerations[0, 0, 2] == pytest.approx(9.807e-3 * grams, abs=1e-5)


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 0.4), st.floats(-0.1, 2.2))
def test_the_measured_wake_has_no_jump(aside, drop):
    near = downwash(True, (aside + 1e-6) ** 2, drop + 1e-6)
    assert 0 <= near < 0.06 and near == pytest.approx(downwash(True, aside**2, drop), abs=2e-6)


def test_an_airframe_of_ones_own_is_given_in_any_form_and_stored_whole(tmp_path):
    own = dataclasses.replace(Airframe.named("cf21b"), mass=0.046, motor_lag=0.07)
    (tmp_path / "own.yaml").write_text("base: cf21b\nmass: 0.046\nmotor_lag: 0.07\n")
    forms = [
        own,
        {"base": "cf21b", "mass": 0.046, "motor_lag": [0.07, 0.07]},
        tmp_path / "own.yaml",
    ]
    for form in forms:
        stored = json.loads(json.dumps(lone(airframe=form).settings))
        assert stored["airframe"]["version"] == 1
        assert swarm_v1.parallel_env(**stored).core.settings.airframe == own
    assert (own.name, Airframe().name) == ("custom", "cf21")
    assert lone(airframe=Airframe()).settings["airframe"] == "cf21"
    assert "airframe" not in lone(airframe="cf2x").settings


@pytest.mark.parametrize(
    ("name", "dt", "rates"),
    [("cf21", 0.1, (500, 500)), ("cf21", 1 / 30, (510, 510)), ("cf2x", 0.02, (150, 300))],
)
def test_the_rates_are_the_airframes_own_or_the_next_that_fit(name, dt, rates):
    chosen = lone(airframe=name, dt=dt).settings
    assert (chosen["control_hz"], chosen["physics_hz"]) == rates


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"airframe": "cf21", "physics": "ideal"}, 'only the airframe cf2x, not cf21; use "fast"'),
        ({"airframe": "cf21b", "physics": "aviary"}, "only the airframe cf2x, not cf21b"),
        ({"action": "motors", "physics": "aviary"}, 'only velocities, not action="motors"'),
        ({"airframe": "cf12"}, "unknown airframe 'cf12'"),
        ({"airframe": 21}, "airframe must be a name or an Airframe"),
        ({"airframe": {"mas": 0.03}}, "did you mean 'mass'"),
        ({"airframe": {"mass": 32.8}}, "lift 0.00 times a mass of 32.8 kg"),
        ({"airframe": {"inertia": [1e-5, 1e-5]}}, "inertia must be 3 numbers"),
        ({"airframe": {"min_thrust": 0.08}}, "too little room to descend"),
        ({"airframe": {"controller_mass": 29}}, "controller_mass of 29 kg"),
        ({"airframe": {"version": 2}}, "upgrade amswarm-env"),
        ({"airframe": {"motor_lag": 0}}, "does not hold it level"),
        ({"airframe": {"motor_lag": 0.45}}, "does not hold it level"),
    ],
)
def test_what_cannot_be_flown_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        lone(**options)
