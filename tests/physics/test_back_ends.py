"""The back ends against each other, and what each does with its bodies."""

import gc
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amswarm_env
from amswarm_env import InputError, Scene
from amswarm_env.physics import upstream
from amswarm_env.physics.bullet_client import pybullet
from amswarm_env.physics.wake import downwash
from amswarm_env.scenes import Box, Obstacle, level

ROOM = [[-3, -3, 0], [3, 3, 3]]
ENDLESS = {"terminate_on_collision": False, "terminate_on_success": False}


def make(physics, **options):
    if physics == "aviary":
        pytest.importorskip("gym_pybullet_drones")
    return amswarm_env.parallel_env(physics=physics, record=True, **options)


def fly(env, actions, seed=0):
    env.reset(seed=seed)
    for action in actions:
        env.step(dict(zip(env.agents, action, strict=True)))
    return env.flight.positions


@pytest.mark.parametrize("physics", ["pybullet", "aviary"])
def test_an_expert_episode_is_the_same_everywhere(physics):
    env, actions = make("fast", scene=level(10, seed=1)), []
    policy = amswarm_env.make_policy("expert", env)
    observations, _ = env.reset(seed=0)
    while env.agents:
        actions.append(list(policy(observations).values()))
        observations, *_ = env.step(dict(zip(env.agents, actions[-1], strict=True)))
    other = make(physics, scene=env.scene)
    assert np.abs(fly(other, actions) - env.flight.positions).max() < 1e-6
    assert other.outcome == env.outcome == "success"
    assert np.abs(other.core.accelerations - env.core.accelerations).max() < 1e-4


@pytest.mark.parametrize("physics", ["pybullet", "aviary"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"control_hz": 100, "physics_hz": 300, "dt": 0.05, "launch_acceleration": 7.5},
        {"drag": True, "ground_effect": True, "downwash": True},
        {"wind": [2, -1, 0.5], "gusts": 1, "mass_variation": 0.2, "thrust_variation": 0.2},
    ],
)
def test_wild_actions_and_every_force_agree(physics, options):
    starts = [[0, 0, 0.1], [0.02, 0, 1.4]]
    scene = Scene(ROOM, starts, starts, [Obstacle((0.3, 0.1), 0.1)])
    actions = np.random.default_rng(0).choice([-1.0, 1.0], (15, 1, 3)).repeat(2, axis=1)
    flights = [fly(make(p, scene=scene, **ENDLESS, **options), actions) for p in ("fast", physics)]
    assert np.ptp(flights[0][:, 0], axis=0).min() > 0.02
    assert np.abs(flights[0] - flights[1]).max() < 1e-6


def test_ideal_lands_on_the_waypoint():
    env = make("ideal", scene=Scene(ROOM, [[0, 0, 1]], [[2, 0, 1]]))
    positions = fly(env, [[[1, -0.5, 7]], [[0, 0.5, 0]]])
    assert positions[:, 0] == pytest.approx(np.array([[0, 0, 1], [0.3, -0.15, 1.3], [0.3, 0, 1.3]]))
    assert env.velocities[0] == pytest.approx([0, 1.5, 0])
    assert env.core.accelerations[0, 0] == pytest.approx([-30, 30, -30])


@pytest.mark.parametrize("physics", ["fast", "pybullet", "aviary"])
def test_a_push_between_steps_is_flown(physics):
    env = make(physics, scene=Scene(ROOM, [[0, 0, 1]], [[2, 0, 1]]))
    env.reset(seed=0)
    env.core.positions[0, 0, 1], env.core.velocities[0, 0, 0] = 1.0, 1.0
    env.step({"drone_0": np.zeros(3)})
    assert env.positions[0] == pytest.approx([0.098, 1.0, 1.0], abs=0.003)


def test_the_acceleration_estimate_matches_the_motion():
    env = make("fast", scene=Scene(ROOM, [[-2, 0, 1]], [[2, 0, 1]]))
    x = fly(env, [[[0.5, 0, 0]]] * 4)[:, 0, 0]
    assert env.core.accelerations[0, 0, 0] > 1
    assert env.core.accelerations[0, 0, 0] == pytest.approx(np.diff(x, 2)[-1] * 120**2, abs=0.4)


@pytest.mark.parametrize("physics", ["pybullet", "aviary"])
@pytest.mark.parametrize("contacts", [False, True])
def test_contacts_stop_a_drone_at_a_cylinder_and_at_the_floor(physics, contacts):
    scene = Scene(ROOM, [[-1, 0, 2], [0, 2, 0.2]], [[2, 0, 1], [0, 2, 1]], [Obstacle((0, 0), 0.8)])
    env = make(physics, scene=scene, contacts=contacts, **ENDLESS)
    positions = fly(env, [[[0.2, 0, 0], [0, 0, -0.2]]] * 10)
    assert (np.linalg.norm(positions[:, 0, :2], axis=1).min() > 0.8) == contacts
    assert (positions[:, 1, 2].min() > 0) == contacts
    assert np.array_equal(fly(env, [[[0.2, 0, 0], [0, 0, -0.2]]] * 10), positions)


@pytest.mark.parametrize("physics", ["pybullet", "aviary"])
def test_cylinder_bodies_follow_the_scene(physics):
    env = make(physics, num_drones=1, num_obstacles=3, **ENDLESS)
    walker = Obstacle((1, 1), 0.25, path=[(0.1, 1, 1.1), (0.3, 0.8, 1.1)])
    scene = Scene(ROOM, [[0, 0, 1]], [[2, 0, 1]], [walker, Obstacle((-1, 0), 0.1, (0, 1))])
    for options in (None, None, {"scene": scene}, None):
        env.reset(seed=0, options=options)
        for _ in range(2):
            env.step({"drone_0": np.zeros(3)})
        world = env.core._physics[0]._world
        rows = env.scene.obstacle_states(0.2)
        for body, row in zip(world.obstacles.bodies, rows, strict=True):
            low, high = np.array(pybullet.getAABB(body, -1, world.client))
            assert (low[:2] + high[:2]) / 2 == pytest.approx(row[:2])
            assert (high[:2] - low[:2]) / 2 == pytest.approx([row[4]] * 2, abs=0.002)
            assert low[2] < env.scene.bounds[0, 2] and high[2] > env.scene.bounds[1, 2]


def test_clients_are_given_back_on_close_and_on_collection():
    closed, dropped = make("pybullet"), make("pybullet")
    closed.reset(), dropped.reset()
    clients = [env.core._physics[0]._world.client for env in (closed, dropped)]
    assert all(map(pybullet.isConnected, clients))
    closed.close()
    del dropped
    gc.collect()
    assert not any(map(pybullet.isConnected, clients))


def upstream_downwash(aside, drop):
    width = 0.16 * drop - 0.11
    return 2267.18 * (0.0231348 / (4 * drop)) ** 2 * np.exp(-0.5 * (aside / width) ** 2)


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 0.5), st.floats(0.4, 5).filter(lambda drop: abs(drop - 0.6875) > 1e-6))
def test_downwash_is_upstreams_well_below(aside, drop):
    assert downwash(False, aside**2, drop) == pytest.approx(
        upstream_downwash(aside, drop), abs=1e-13
    )


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 1), st.floats(-1, 1) | st.sampled_from([0.0, 1e-300, 0.6875]))
def test_downwash_is_bounded_everywhere(aside, drop):
    assert 0 <= downwash(False, aside**2, drop) <= upstream_downwash(0, 0.4) + 1e-12 < 0.48


def test_downwash_is_continuous_where_it_changes_form():
    assert downwash(False, 0.0, 0.4 - 1e-9) == pytest.approx(upstream_downwash(0, 0.4))
    assert downwash(False, 0.0, 1e-9) == pytest.approx(0)


@pytest.mark.parametrize("drop", [0.0, 1e-3, 0.3])
def test_downwash_between_drones_at_nearly_one_height_is_the_same_on_aviary(drop):
    starts = [[0, 0, 1], [0.2, 0, 1 + drop], [0, 0.3, 1]]
    actions = np.tile([[0.1, 0, 0], [0, 0.1, 0], [0, 0, 0]], (4, 1, 1))
    options = {"scene": Scene(ROOM, starts, starts), "downwash": True, **ENDLESS}
    ours, theirs = (fly(make(physics, **options), actions) for physics in ("fast", "aviary"))
    assert np.abs(theirs[..., 2] - theirs[0, :, 2]).max() < 0.05
    assert np.abs(ours - theirs).max() < 1e-6


def test_a_missing_package_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "gym_pybullet_drones.envs.CtrlAviary", None)
    upstream.load.cache_clear()
    with pytest.raises(InputError, match=r"pip install .*gym-pybullet-drones"):
        amswarm_env.parallel_env(physics="aviary")


def test_aviary_is_silent_and_needs_no_pkg_resources():
    pytest.importorskip("gym_pybullet_drones")
    code = """
import sys
sys.modules["pkg_resources"] = None
import amswarm_env
env = amswarm_env.parallel_env(physics="aviary", num_drones=1)
env.reset(seed=0)
env.step({"drone_0": [0, 0, 0]})
env.close()
"""
    done = subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", code],
                          capture_output=True, text=True, check=True)  # fmt: skip
    assert done.stdout == ""
    assert "pybullet build time" not in done.stderr


@pytest.mark.parametrize("physics", ["pybullet", "aviary"])
@pytest.mark.parametrize("contacts", [False, True])
def test_a_box_stops_a_drone_only_with_contacts(physics, contacts):
    obstacles = [Obstacle((-1, 1), 0.1, (0, 1)), Box((0.5, -1, 0), (0.7, 1, 1.5))]
    scene = Scene(ROOM, [[0, 0, 1], [0, 0, 1.8]], [[2, 0, 1], [2, 0, 1.8]], obstacles)
    env = make(physics, scene=scene, contacts=contacts, **ENDLESS)
    env.reset()
    for _ in range(20):
        *_, infos = env.step(
            dict.fromkeys(env.agents, env.action_space("drone_0").high * [0.2, 0, 0])
        )
    low, high = env.positions[:, 0]
    assert (low < 0.5) == contacts and high > 0.8
    assert [info["collided"] for info in infos.values()] == [1, 0]
