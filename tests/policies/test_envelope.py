"""The expert either keeps drones apart under an environment's settings, or warns beforehand."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amswarm_env


def fly(seed, own=None, seconds=20, **task):
    """The outcome, and the warnings that came before the flight."""
    cycles = round(seconds / task.get("dt", 0.1))
    env = amswarm_env.parallel_env(**{"physics": "fast", "max_cycles": cycles} | task)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        policy = amswarm_env.make_policy("expert", env, **own or {})
    env.reset(seed=seed)
    while env.agents:
        env.step(policy())
    return env.outcome, [str(warning.message) for warning in caught]


def legal_settings(rng):
    """Any value that is accepted, though mostly the default of each."""

    def sometimes(chance, **choices):
        return {key: value for key, value in choices.items() if rng.random() < chance}

    airframe = str(rng.choice(["cf2x", "cf21", "cf21b"]))
    hertz = int(rng.choice([60, 120, 240] if airframe == "cf2x" else [120, 240, 500]))
    ticks = hertz ** rng.uniform(0.1, 1) if rng.random() < 0.5 else hertz / rng.uniform(15, 60)
    task = {
        "env_version": int(rng.integers(2)),
        "airframe": airframe,
        "control_hz": hertz,
        "physics_hz": hertz * int(rng.integers(1, 3)),
        "dt": int(ticks) / hertz,
        "num_drones": int(rng.integers(2, 30)),
    }
    delay = int(rng.integers(1, 7))
    task |= sometimes(0.5, action_delay=delay) or sometimes(
        0.3, ranges={"action_delay": (0, delay)}
    )
    if airframe != "cf2x" and rng.random() < 0.3:
        own, name = amswarm_env.Airframe.named(airframe), rng.choice(["motor_lag", "inertia"])
        figure = np.multiply(getattr(own, name), rng.uniform(0.7, 1.3))
        if rng.random() < 0.5:
            task["airframe"] = {
                "base": airframe,
                name: figure,
                "mass": own.mass * rng.uniform(0.9, 1.2),
            }
        else:
            task.setdefault("ranges", {})[name] = sorted([figure[0], getattr(own, name)[0]])
    task |= sometimes(0.5, launch_acceleration=rng.uniform(1, 7.5))
    task |= sometimes(0.2, drag=True, ground_effect=True)
    task |= sometimes(0.15, downwash=True, wind=rng.uniform(-1, 1, 3) * rng.uniform(0, 3))
    task |= sometimes(
        0.15, mass_variation=rng.uniform(0, 0.2), thrust_variation=rng.uniform(0, 0.1)
    )
    task |= sometimes(0.03, position_noise=rng.uniform(0, 0.1), gusts=rng.uniform(0, 5))
    if task["env_version"]:
        task["family"] = rng.choice(["level", "volume", "mixed", "rooms", "window"])
        task |= sometimes(0.4, action=str(rng.choice(["thrust_rates", "motors"])))
        task |= sometimes(0.3, drone_size=rng.uniform(0.03, 0.1, 3))
    own = sometimes(0.1, max_speed=rng.uniform(0.3, 3), max_acceleration=rng.uniform(0.5, 6))
    own |= sometimes(0.1, horizon=int(rng.integers(13, 66)), degree=int(rng.integers(8, 13)))
    own |= sometimes(
        0.1, smoothness_weight=10 ** rng.uniform(-4, 2), max_iterations=int(rng.integers(1, 9))
    )
    own |= sometimes(
        0.05, obstacle_margin=rng.uniform(0.01, 0.1), sample_time=rng.uniform(0.08, 0.3)
    )
    return task, own


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_no_collision_comes_without_a_warning(seed):
    task, own = legal_settings(np.random.default_rng(seed))
    outcome, warned = fly(seed, own, seconds=5, **task)
    assert warned or outcome in ("success", "timeout"), (task, own)


@pytest.mark.parametrize("env_version", [0, 1])
@pytest.mark.parametrize(
    "task", [{"dt": 1 / 30}, {"dt": 0.25}, {"dt": 0.5}, {"launch_acceleration": 1}], ids=str
)
def test_long_steps_and_a_low_launch_limit_are_flown_without_a_warning(task, env_version):
    assert fly(0, num_drones=30, env_version=env_version, seconds=30, **task) == ("success", [])


@pytest.mark.parametrize("airframe", ["cf2x", "cf21", "cf21b"])
@pytest.mark.parametrize("delay", [0, 1, 3])
def test_at_a_short_step_the_tracker_comes_to_rest(airframe, delay):
    """Feedback that is too stiff for the step keeps a drone at its goal swinging."""
    options = {"dt": 1 / 30, "action_delay": delay, "max_cycles": 300, "airframe": airframe}
    envs = amswarm_env.vector_env(2, num_drones=2, terminate_on_success=False, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        policy = amswarm_env.make_policy("expert", envs)
    envs.reset(seed=0)
    for _ in range(280):
        envs.step(policy())
    assert np.abs(envs.core.spins).max() < 0.01


def test_four_centimetres_of_noise_are_flown_with_a_warning():
    results = [
        fly(seed, num_drones=30, position_noise=0.04, velocity_noise=0.2) for seed in range(5)
    ]
    assert [outcome for outcome, _ in results] == ["success"] * 5
    assert all(
        "does not cover position_noise, velocity_noise" in warned[0] for _, warned in results
    )


@pytest.mark.parametrize(
    ("task", "own", "message"),
    [
        ({"dt": 1.0}, {}, "dt=1 (a drone may stray 0.060 m; it holds up to 0.04 m)"),
        ({"airframe": "cf21", "wind": (4, 0, 0)}, {}, "wind (a drone may stray"),
        ({"airframe": "cf21", "thrust_variation": 0.3}, {}, "left to steer with"),
        ({"airframe": "cf21", "ranges": {"motor_lag": (0.1, 0.27)}}, {}, "range of motor_lag"),
        ({"ranges": {"gusts": (0, 0.1)}}, {}, "gusts"),
        ({"dt": 0.5}, {"max_speed": 1.65}, "max_speed=1.65 (it holds up to 0.51 here)"),
        ({"action_delay": 20}, {}, "action_delay=20"),
        ({}, {"obstacle_margin": 0.02}, "obstacle_margin=0.02 (it holds from 0.05 here)"),
    ],
)
def test_the_warning_names_the_setting(task, own, message):
    (warned,) = fly(0, own, seconds=1, **task)[1]
    assert message in warned
