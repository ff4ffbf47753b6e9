"""What actions do, in both versions."""

from importlib.resources import files

import numpy as np
import pytest

from amswarm_env import InputError, Scene, make_policy, parallel_env, swarm_v1, vector_env
from amswarm_env.scenes import level

SKY = Scene([[-50, -50, 0], [50, 50, 100]], [[0, 0, 50]], [[0, 40, 50]])
DIRECTIONS = np.array([[1, 0, 0], [1, 1, 0], [0, 0, 1], [0, 0, -1], [1, 1, 1], [1, -1, -1]])
UNITS = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.parametrize("dt", [1 / 30, 0.1, 0.25, 0.5])
def test_a_held_waypoint_is_kept_within_2_cm_and_overshot_by_under_10(version, dt):
    units, distances = np.tile(UNITS, (4, 1)), np.repeat([0.01, 0.5, 3, 10], len(UNITS))
    envs = vector_env(len(units), scene=SKY, env_version=version, dt=dt, max_cycles=1000)
    envs.reset(seed=0)
    waypoints, errors = envs.positions + (units * distances[:, None])[:, None], []
    for _ in range(round(25 / dt)):
        envs.step(envs.to_actions(waypoints))
        errors.append(envs.core.worlds.drones.trace[:, 0] - waypoints)
    assert np.einsum("swtk,wk->swt", errors, units).max() < 0.1
    settled = 20 if version == 0 else 10  # version 0 flies at 0.6 m/s with the longest step
    assert np.linalg.norm(errors[round(settled / dt) :], axis=-1).max() < 0.02


@pytest.mark.parametrize("version", [0, 1])
def test_waypoints_and_actions_are_inverses(version):
    env, rng = parallel_env(env_version=version, physics="fast"), np.random.default_rng(0)
    env.reset(seed=0)
    actions, near = rng.uniform(-1, 1, (10, 3)), env.positions + rng.uniform(-1, 1, (10, 3))
    assert env.to_actions(env.to_waypoints(actions)) == pytest.approx(actions, abs=1e-6)
    assert env.to_waypoints(env.to_actions(near)) == pytest.approx(near, abs=1e-5)
    far = env.to_waypoints(env.to_actions(env.positions + np.array([300, 0, 400]))) - env.positions
    assert far / np.linalg.norm(far, axis=1)[:, None] == pytest.approx(
        np.tile([0.6, 0, 0.8], (10, 1)), abs=1e-6
    )
    with pytest.raises(InputError, match=r"waypoints must have shape \(10, 3\)"):
        env.to_actions(near[:2])


@pytest.mark.parametrize(
    ("action", "world"), [([1, 0, 0], [0, 1, 0]), ([0, 1, 0], [-1, 0, 0]), ([0, 0, -1], [0, 0, -1])]
)
def test_the_whole_box_is_useful_and_x_points_at_the_goal(action, world):
    sizes = np.linspace(0.2, 1, 5)
    envs = swarm_v1.vector_env(5, scene=SKY)
    envs.reset(seed=0)
    for step in range(25):
        envs.step(np.outer(sizes, action)[:, None])
        if step == 4:
            early = (envs.positions - SKY.starts)[:, 0] @ world
    assert (np.diff(early) > 0.03).all()
    assert envs.core.velocities[:, 0] @ world == pytest.approx(2.5 * sizes, rel=0.04)


@pytest.mark.parametrize("name", ["expert", "am"])
@pytest.mark.parametrize("options", [{}, {"action_delay": 1}, {"physics": "ideal"}])
def test_a_planner_flies_the_same_way_in_both_versions(name, options):
    ends = []
    for version in (0, 1):
        envs = vector_env(
            1, scene=level(4, seed=0), env_version=version, launch_acceleration=7.5, **options
        )
        policy, _ = make_policy(name, envs), envs.reset(seed=1)
        for _ in range(20):
            envs.step(policy())
        ends.append(envs.positions)
    assert np.abs(ends[0] - envs.scene(0).starts).max() > 0.7
    assert ends[1] == pytest.approx(ends[0], abs=0.01)


def test_weights_of_version_0_fly_version_1():
    envs = swarm_v1.vector_env(6, num_drones=5, autoreset_mode="disabled", observed_drones=2)
    policy = make_policy("learned", envs, weights=files("amswarm_env.policies") / "learned.npz")
    observations, infos = envs.reset(seed=0)
    while not infos["outcome"].all():
        observations, *_, infos = envs.step(policy(observations))
    assert infos["is_success"].sum() >= 5
