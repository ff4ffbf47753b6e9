"""Observations and the global state against NumPy, and against the table in the docs."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import amswarm_env
from amswarm_env import Scene
from amswarm_env.envs import observation_layout
from amswarm_env.scenes import Obstacle, circle, volume

DOCS = Path(__file__).parents[2] / "docs" / "versions.md"


def expected_parts(env, i, action, near_drones, near_obstacles):
    core, scene = env.core, env.scene
    p, v = core.sensed.positions[0], core.sensed.velocities[0]
    parts = {
        "velocity": v[i],
        "acceleration": core.accelerations[0, i],
        "up": Rotation.from_quat(core.attitudes[0, i]).apply([0, 0, 1]),
        "spin": core.spins[0, i],
        "last_action": np.clip(action, -1, 1),
        "goal": scene.goals[i] - p[i],
        "walls": [*(p[i] - scene.bounds[0]), *(scene.bounds[1] - p[i])],
    }
    order = np.argsort(np.linalg.norm(p - p[i], axis=1), kind="stable")
    for k, j in enumerate(order[order != i][:near_drones]):
        fields = p[j] - p[i], v[j] - v[i], scene.goals[j] - p[j], 1
        names = (f"drone_{k}.{name}" for name in ("position", "velocity", "goal", "present"))
        parts |= dict(zip(names, fields, strict=True))
    rows = scene.obstacle_states(env.time)
    gaps = np.linalg.norm(rows[:, :2] - p[i, :2], axis=1) - rows[:, 4]
    for k, row in enumerate(rows[np.argsort(gaps)[:near_obstacles]]):
        fields = row[:2] - p[i, :2], row[2:4] - v[i, :2], row[4], 1
        names = (f"obstacle_{k}.{name}" for name in ("position", "velocity", "radius", "present"))
        parts |= dict(zip(names, fields, strict=True))
    return parts


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    drones=st.sampled_from([1, 3, 32, 33, 120]),
    cylinders=st.sampled_from([0, 2, 32, 60]),
    near=st.sampled_from([(6, 6), (0, 1), (1, 0), (13, 7), (64, 64)]),
    room=st.sampled_from([(4, 4, 2.2), (30, 0.8, 0.6), (4, 4, 20)]),
    noise=st.sampled_from([0, 0.3]),
    seed=st.integers(0, 1000),
)
def test_observations_match_brute_force(drones, cylinders, near, room, noise, seed):
    rng = np.random.default_rng(seed)
    x, y, z = room
    scene = volume(drones, cylinders, seed=seed, bounds=[[-x, -y, 0.2], [x, y, z]])
    obstacles = [
        Obstacle(o.center, rng.uniform(0.02, 0.28), rng.uniform(-1, 1, 2)) for o in scene.obstacles
    ]
    env = amswarm_env.parallel_env(
        scene=Scene(scene.bounds, scene.starts, scene.goals, obstacles),
        physics="fast",
        observed_drones=near[0],
        observed_obstacles=near[1],
        position_noise=noise,
        velocity_noise=noise,
    )
    env.reset(seed=seed)
    env.core.positions[0, 0] += rng.choice([0, 25])  # a stray stretches the grid
    actions = rng.uniform(-1.5, 1.5, (drones, 3))
    observations, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
    layout = observation_layout(*near)
    for i, (agent, observation) in enumerate(observations.items()):
        expected = np.zeros(24 + 10 * near[0] + 6 * near[1])
        for name, value in expected_parts(env, i, actions[i], *near).items():
            expected[layout[name]] = value
        np.testing.assert_allclose(observation, expected, atol=1e-5)
        assert observation in env.observation_space(agent)


def test_ties_go_to_the_lower_index_in_a_crowd_too():
    for count in (8, 64):
        env = amswarm_env.parallel_env(scene=circle(count), physics="ideal")
        seen = env.reset()[0]["drone_0"][observation_layout()["drone_0.position"]]
        assert seen == pytest.approx(env.positions[1] - env.positions[0], abs=1e-6)


def test_drones_all_in_one_place_see_each_other():
    env = amswarm_env.parallel_env(num_drones=50, physics="ideal")
    env.reset(seed=0)
    env.core.positions[:] = 1.0
    observations, *_, infos = env.step(dict.fromkeys(env.agents, np.zeros(3)))
    assert all(o[observation_layout()["drone_5.present"]] == 1 for o in observations.values())
    assert all(info["collided"] for info in infos.values())


def test_far_values_are_clipped_into_the_space():
    far = Obstacle((9000, 0), 500, (0, 90))
    scene = Scene([[-1e4] * 3, [1e4] * 3], [[-9e3] * 3, [9e3] * 3], [[0, 0, 0], [0, 0, 9]], [far])
    env = amswarm_env.parallel_env(scene=scene, physics="fast")
    observation = env.reset()[0]["drone_0"]
    assert observation in env.observation_space("drone_0") and env.state() in env.state_space
    assert observation[observation_layout()["goal"]].tolist() == [100, 100, 100]


def test_the_state_holds_drones_then_cylinders_then_room_and_time():
    env = amswarm_env.parallel_env(num_drones=2, num_obstacles=3, physics="fast", position_noise=1)
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, np.ones(3)))
    core, scene = env.core, env.scene
    drones = np.hstack(
        [env.positions, env.velocities, core.attitudes[0], core.spins[0], scene.goals]
    )
    parts = drones.ravel(), scene.obstacle_states(0.1).ravel(), scene.bounds.ravel(), [0.1]
    assert np.array_equal(env.state(), np.concatenate(parts).astype(np.float32))


def test_the_table_in_the_docs_is_the_layout():
    rows = re.findall(
        r"^\| `(\d+):(\d+)` \| `([\w.]+)` \| ([^|]+) \|", DOCS.read_text("utf-8"), re.M
    )
    space = amswarm_env.parallel_env(physics="ideal").observation_space("drone_0")
    layout = observation_layout()
    firsts = {name: span for name, span in layout.items() if not re.search(r"_[1-9]", name)}
    assert {name: slice(int(a), int(b)) for a, b, name, _ in rows} == firsts
    for _, _, name, limits in rows:
        low, high = map(float, limits.split(" to "))
        assert (space.low[layout[name]] == low).all() and (space.high[layout[name]] == high).all()
    assert space.shape == (120,)
