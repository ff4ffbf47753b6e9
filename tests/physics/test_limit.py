"""The limit on the PID's demand: no flips, and no effect on sensible commands."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import amswarm_env
from amswarm_env.physics import limiter
from amswarm_env.physics.airframe import CF2X

ZERO, UP = (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)
WEIGHT = np.array([0.0, 0.0, 9.8])
ENDLESS = {"terminate_on_collision": False, "terminate_on_success": False, "max_cycles": 1000}


def limited(acceleration, *, velocity=ZERO, spin=ZERO, launch=7.5):
    """What the PID is left asking for, in m/s^2, when it would have asked for `acceleration`."""
    limits = limiter.Limiter.of(CF2X, launch)
    return limiter.limited(limits, WEIGHT + acceleration, velocity, UP, spin) - WEIGHT


def tilt(attitudes):
    ups = Rotation.from_quat(attitudes.reshape(-1, 4)).apply(UP)
    return np.degrees(np.arccos(ups[:, 2].min().clip(-1, 1)))


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 7.4), st.floats(0, 7), st.floats(-3.6, 7.9))
def test_sensible_demands_pass_unchanged(sideways, heading, vertical):
    demand = [sideways * np.cos(heading), sideways * np.sin(heading), vertical]
    assert limited(demand) == pytest.approx(demand, abs=1e-9)


def test_the_stated_limits():
    assert limited([30, 40, 0]) == pytest.approx([4.5, 6, 0])
    assert limited([0, 0, 50]) == pytest.approx([0, 0, 8])
    assert limited([0, 0, -50]) == pytest.approx([0, 0, -5.2])
    assert limited([50, 0, -50]) == pytest.approx([1.2 * 4.6, 0, -5.2])
    assert limited([0, 0, -50], spin=(4.0, 0.0, 0.0)) == pytest.approx([0, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("velocity", "demand", "expected"),
    [
        (ZERO, (30, 40, 50), (1.8, 2.4, 8)),
        (ZERO, (2.9, 0, -50), (2.9, 0, -3)),
        ((0.5, 0, -1), (50, 0, -50), (3, 0, -3)),
        ((0.2, 0, 0.1), (-50, 0, -50), (-4.8, 0, -3.9)),
        ((0.5, 0, 0), (-50, 0, 0), (-7.5, 0, 0)),
        ((0, 0, 0.5), (0, 0, -50), (0, 0, -5.2)),
        ((1, 0, 0), (0, 50, 0), (0, 4.8, 0)),
        ((0, 1.6, 0), (0, 50, 0), (0, 7.5, 0)),
    ],
)
def test_a_launch_is_gentle_and_braking_or_speed_gives_full_authority(velocity, demand, expected):
    assert limited(demand, velocity=velocity, launch=3) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("version", [{}, {"launch_acceleration": 7.5}, {"env_version": 1}])
@pytest.mark.parametrize(
    ("drones", "options"),
    [
        (200, {"physics": "fast"}),
        (200, {"physics": "fast", "control_hz": 60}),
        (200, {"physics": "fast", "mass_variation": 0.3, "thrust_variation": 0.3, "gusts": 5}),
        (30, {"physics": "fast", "drag": True, "ground_effect": True, "downwash": True}),
        (4, {"physics": "pybullet"}),
    ],
)
def test_extreme_actions_flip_no_drone(drones, options, version):
    options = {**options, **version}
    forest = {"num_obstacles": 4, "family": "volume", "bounds": [[-3, -3, 0.2], [3, 3, 3]]}
    env = amswarm_env.vector_env(1, num_drones=drones, **forest, **ENDLESS, **options)
    rng = np.random.default_rng(0)
    changes = rng.choice([1.0, 0.5, 0.25, 0.1], (drones, 1))  # from chatter to long pulls
    actions, attitudes = np.zeros((drones, 3)), []
    env.reset(seed=0)
    for _ in range(1000):
        new = rng.choice([-1.0, -1.0, 0.0, 1.0, 1.0], (drones, 3))
        actions = np.where(rng.random((drones, 1)) < changes, new, actions)
        observations, rewards, *_ = env.step(actions[None])
        assert np.isfinite(rewards).all() and observations in env.observation_space
        attitudes.append(env.core.attitudes.copy())
    assert env.core.steps[0] == 1000 and env.core.scores.collided.all()
    assert 35 < tilt(np.array(attitudes)) < 65


@pytest.mark.parametrize("launch", [3, 7.5])
def test_pumping_the_swing_flips_no_drone(launch):
    """Each drone pushes the way it is turning, and cuts its thrust to a rhythm of its own."""
    env = amswarm_env.vector_env(
        64, num_drones=1, num_obstacles=0, launch_acceleration=launch, **ENDLESS
    )
    env.reset(seed=0)
    periods, attitudes = np.arange(64)[:, None] % 8 + 1, []
    for step in range(300):
        spins = env.core.spins + 1e-9
        climb = (step + np.arange(64)[:, None] // 8) // periods % 2 * 2 - 1
        env.step(np.stack([np.sign(spins[..., 1]), -np.sign(spins[..., 0]), climb], axis=-1))
        attitudes.append(env.core.attitudes.copy())
    assert 20 < tilt(np.array(attitudes)) < 65
