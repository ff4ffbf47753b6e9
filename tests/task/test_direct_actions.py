"""The actions "thrust_rates" and "motors", and the attitude that they need."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test
from scipy.spatial.transform import Rotation

import amswarm_env
from amswarm_env import Airframe, InputError, Scene, make_policy, swarm_v0, swarm_v1

DIRECT = pytest.mark.parametrize("action", ["thrust_rates", "motors"])
AIRFRAMES = pytest.mark.parametrize("airframe", ["cf2x", "cf21", "cf21b"])
ALONE = Scene([[-9, -9, -9], [9, 9, 9]], [[0, 0, 1]], [[0, 5, 1]])


def lone(**options):
    envs = swarm_v1.vector_env(1, scene=ALONE, **options)
    return envs, envs.reset(seed=0)[0]


def hovering(airframe, action):
    frame = Airframe.named(airframe)
    thrust = np.interp(frame.mass * 9.8 / 4, (frame.min_thrust, frame.max_thrust), (-1, 1))
    return np.array([[[thrust] * 4 if action == "motors" else [thrust, 0, 0, 0]]])


@DIRECT
@AIRFRAMES
@pytest.mark.parametrize("delay", [0, 3])
def test_an_episode_starts_in_a_hover_that_costs_no_effort(airframe, action, delay):
    envs, _ = lone(airframe=airframe, action=action, action_delay=delay)
    rewards = [envs.step(hovering(airframe, action))[1] for _ in range(25)]
    assert envs.positions[0, 0] == pytest.approx([0, 0, 1], abs=1e-9)
    assert np.abs(rewards).max() < 1e-9


@DIRECT
@AIRFRAMES
@pytest.mark.parametrize("end", [-1, 1])
def test_the_ends_of_the_box_are_the_least_and_the_most_thrust(airframe, action, end):
    frame = without_drag(airframe)
    envs, _ = lone(airframe=frame, action=action, dt=0.5)
    for _ in range(4):
        envs.step([[[end] * 4 if action == "motors" else [end, 0, 0, 0]]])
    thrust = frame.mass * (envs.core.accelerations[0, 0, 2] + 9.8) / 4
    assert thrust == pytest.approx(frame.max_thrust if end > 0 else frame.min_thrust, rel=1e-3)


def without_drag(name):
    return Airframe(**vars(Airframe.named(name)) | {"linear_drag": 0, "damping": 0})


@AIRFRAMES
@pytest.mark.parametrize("axis", range(3))
def test_body_rates_are_followed_and_observed_with_the_attitude(airframe, axis):
    envs, _ = lone(airframe=airframe, action="thrust_rates")
    action, layout = hovering(airframe, "thrust_rates"), envs.observation_layout
    action[..., 1 + axis] = 0.25
    for _ in range(40):
        seen = envs.step(action)[0][0, 0]
    wanted = np.eye(3)[axis] * (1, 1, 0.5)
    assert 3 * seen[layout["attitude.rates"]] == pytest.approx(wanted, abs=0.03)
    x, y, _ = envs.goals[0, 0] - envs.positions[0, 0]
    frame = Rotation.from_euler("z", np.arctan2(y, x))
    axes = (frame.inv() * Rotation.from_quat(envs.core.attitudes[0, 0])).as_matrix().T
    for name, expected in zip(("forward", "left", "up"), axes, strict=True):
        assert seen[layout[f"attitude.{name}"]] == pytest.approx(expected, abs=1e-6)
    turned = Rotation.from_quat(envs.core.attitudes[0, 0]).as_rotvec()
    assert turned == pytest.approx(0.8 * wanted, abs=0.06)


def test_the_observed_command_has_the_thrusts_that_the_rotors_have_reached():
    frame = without_drag("cf21")
    envs, _ = lone(airframe=frame, action="motors")
    for level in (1, 1, 1, -1, -1, 0.5, 0.5):
        seen = envs.step(np.full((1, 1, 4), level))[0][0, 0, envs.observation_layout["command"]]
        expected = np.interp(seen[4:], (-1, 1), (frame.min_thrust, frame.max_thrust)).sum()
        assert seen[:4] == pytest.approx(level)
        assert expected / frame.mass - 9.8 == pytest.approx(
            envs.core.accelerations[0, 0, 2], abs=0.2
        )


@DIRECT
@pytest.mark.filterwarnings("ignore")
def test_every_interface_passes_its_librarys_checks(action):
    options = {"action": action, "airframe": "cf21", "physics": "fast", "num_drones": 3}
    options |= {"max_cycles": 15, "ranges": {"action_delay": (0, 2), "velocity_noise": (0, 0.1)}}
    parallel_api_test(swarm_v1.parallel_env(**options), 40)
    api_test(swarm_v1.env(**options), 40)
    for name, shape in (("Swarm", (3, 4)), ("SingleDrone", (4,))):
        env = gymnasium.make(f"amswarm/{name}-v1", **options).unwrapped
        assert env.action_space.shape == shape
        check_env(env, skip_render_check=True)
    envs = gymnasium.make_vec("amswarm/Swarm-v1", 2, **options)
    envs.reset(seed=0)
    assert envs.step(make_policy("random", envs)())[0] in envs.observation_space


@DIRECT
@AIRFRAMES
@pytest.mark.parametrize("delay", [0, 2])
def test_the_expert_flies_a_forest(airframe, action, delay):
    options = {"airframe": airframe, "action": action, "action_delay": delay, "physics": "fast"}
    env = swarm_v1.parallel_env(**options)
    policy = make_policy("expert", env)
    env.reset(seed=7)
    while env.agents:
        env.step(policy())
        assert np.abs(env.positions - policy.reference[0]).max() < 0.012
    assert env.outcome == "success"


@DIRECT
@pytest.mark.parametrize("airframe", ["cf2x", "cf21"])
def test_the_experts_labels_rescue_a_drone_that_another_pilot_upset(airframe, action):
    envs = swarm_v1.vector_env(16, scene=ALONE, airframe=airframe, action=action)
    expert, rng = make_policy("expert", envs), np.random.default_rng(0)
    envs.reset(seed=0)
    upset = hovering(airframe, action) + rng.uniform(-0.5, 0.5, (16, 1, 4))
    arrived = np.zeros(16, bool)
    for step in range(500):
        labels = expert()
        arrived |= envs.step(upset if step < 6 else labels)[4]["is_success"] > 0
    assert arrived.all()


@DIRECT
def test_a_waypoint_is_held_and_a_copy_flies_on_alike(action):
    envs, _ = lone(airframe="cf21", action=action, action_delay=1)
    waypoint = envs.positions + [1, -0.5, 0.5]  # noqa: RUF005
    for step in range(300):
        twin = copy.deepcopy(envs) if step == 20 else None
        seen = envs.step(envs.to_actions(waypoint))[0]
        assert twin is None or (twin.step(twin.to_actions(waypoint))[0] == seen).all()
    assert envs.positions == pytest.approx(waypoint, abs=0.02)


def test_the_defaults_suit_a_short_step():
    chosen = amswarm_env.parallel_env(action="motors", physics="fast").settings
    assert (chosen["env_version"], chosen["dt"], chosen["max_cycles"]) == (1, 0.02, 1000)
    assert "attitude" in chosen["observation_parts"]
    assert lone(action="motors", dt=0.01)[0].max_cycles == 2000


def test_what_does_not_fit_these_actions_is_refused():
    envs, _ = lone(action="motors")
    for call, message in [
        (lambda: swarm_v0.parallel_env(action="motors"), 'action="motors" needs env_version=1'),
        (lambda: lone(action="motor"), "did you mean 'motors'"),
        (lambda: envs.step(np.zeros((1, 1, 3))), r"shape \(1, 1, 4\)"),
        (lambda: envs.to_waypoints(np.zeros((1, 1, 4))), 'only action="velocity" has waypoints'),
        (lambda: make_policy("learned", envs), "gives velocities"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
