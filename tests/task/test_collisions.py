"""Collisions and neighbour search against brute force in NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amswarm_env
from amswarm_env import Scene
from amswarm_env.envs import OUTCOMES
from amswarm_env.scenes import Box, Obstacle, volume

ROOM = [[-2, -2, 0.2], [2, 2, 2.2]]


def brute_force(flight):
    """Whether each drone breaks each rule at each tick, (ticks, 3, drones), in code order."""
    p, scene = flight.positions[1:], flight.scene
    gaps = (((p[:, :, None] - p[:, None]) / (2 * np.array(scene.drone_size))) ** 2).sum(-1)
    drones = (gaps < 1).sum(-1) > 1
    forest = [o for o in scene.obstacles if isinstance(o, Obstacle)]
    rows = np.reshape([[*o.center, *o.velocity, o.radius] for o in forest], (-1, 5))
    axes = rows[..., :2] + flight.times[1:, None, None, None] * rows[..., 2:4]
    distances = np.linalg.norm(p[:, :, None, :2] - axes, axis=-1)
    cylinders = (distances < rows[..., 4] + scene.drone_size[0]).any(-1)
    moves = np.linspace(flight.positions[:-1], p, 400 if len(p) <= 12 else 10)
    for box in (o for o in scene.obstacles if isinstance(o, Box)):
        gaps = np.linalg.norm(moves - np.clip(moves, box.low, box.high), axis=-1)
        cylinders |= gaps.min(axis=0) < scene.drone_size[0]
    outside = ((p < scene.bounds[0] - 0.1) | (p > scene.bounds[1] + 0.1)).any(-1)
    return np.stack([drones, cylinders, outside], axis=1)


def first_code(broken):
    return 2 + broken.ravel().argmax() % 3 if broken.any() else 0


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    drones=st.sampled_from([1, 5, 32, 33, 150]),
    cylinders=st.sampled_from([0, 3, 32, 45]),
    physics=st.sampled_from(["fast", "ideal"]),
    moving=st.booleans(),
    rooms=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_every_collision_is_found_and_no_other(drones, cylinders, physics, moving, rooms, seed):
    rng = np.random.default_rng(seed)
    scene = volume(drones, cylinders, seed=seed, bounds=[[-3, -3, 0.2], [3, 3, 2.2]])
    obstacles = [
        Obstacle(o.center, rng.uniform(0.02, 0.28), rng.uniform(-4, 4, 2) * moving * (k % 2))
        for k, o in enumerate(scene.obstacles)
    ]
    size = rng.uniform(0.02, 0.075, 3) if rooms else scene.drone_size
    for low in rng.uniform([-3, -3, 0], [2, 2, 2], (6 * rooms, 3)):
        high = low + rng.permutation([0.02, 1, 2])
        ends = np.r_[scene.starts, scene.goals]
        if np.linalg.norm(ends - np.clip(ends, low, high), axis=1).min() > 0.08:
            obstacles.insert(1, Box(low, high))
    scene = Scene(scene.bounds, scene.starts, scene.goals, obstacles, drone_size=size)
    env = amswarm_env.parallel_env(
        scene=scene, physics=physics, record=True, terminate_on_collision=False, max_cycles=12
    )
    env.reset(seed=0)
    heading, codes = rng.uniform(-1, 1, (drones, 3)), []
    while env.agents:
        *_, infos = env.step(dict(zip(env.agents, heading, strict=True)))
        codes.append([info["collision"] for info in infos.values()])
    broken = brute_force(env.flight)
    by_step = broken.reshape(len(codes), -1, 3, drones)
    assert codes == [[first_code(step[..., i]) for i in range(drones)] for step in by_step]
    assert [info["collided"] for info in infos.values()] == broken.any(axis=(0, 1)).tolist()
    assert env.outcome == (OUTCOMES[first_code(broken.any(-1))] or "timeout")


@pytest.mark.parametrize(
    ("offset", "outcome"),
    [
        ((0.1299, 0, 0), "drone_collision"),
        ((0, -0.1299, 0), "drone_collision"),
        ((0, 0, 0.3999), "drone_collision"),
        ((0.1301, 0, 0), None),
        ((0, 0, 0.4001), None),
        ((0.1, 0, 0.3), None),
        ((1 - 0.2649, 0, 0), "obstacle_collision"),
        ((1 - 0.2651, 0, 0), None),
        ((-2.1001, 0, 0), "out_of_bounds"),
        ((0, 0, -0.9001), "out_of_bounds"),
        ((0, 2.0999, 1.2999), None),
    ],
)
def test_the_thresholds(offset, outcome):
    goals = [[-1, 1, 1], [-1, -1, 1]]
    scene = Scene(ROOM, [[0, 0, 1], [0, 1, 1]], goals, [Obstacle((1, 0), 0.2)])
    env = amswarm_env.parallel_env(scene=scene, physics="ideal")
    env.reset()
    env.core.positions[0, 1] = np.add([0, 0, 1], offset)
    env.step(dict.fromkeys(env.agents, np.zeros(3)))
    assert env.outcome == outcome


@pytest.mark.parametrize(("physics", "outcome"), [("fast", "obstacle_collision"), ("ideal", None)])
def test_a_cylinder_that_crosses_between_two_steps(physics, outcome):
    dart = Obstacle((0.5, 0), 0.1, path=[(0.05, 0.1, 0), (0.1, 0.5, 0)])
    scene = Scene(ROOM, [[0, 0, 1]], [[0, 1, 1]], [dart])
    env = amswarm_env.parallel_env(scene=scene, physics=physics)
    env.reset()
    env.step({"drone_0": np.zeros(3)})
    assert env.outcome == outcome


@pytest.mark.parametrize("physics", ["ideal", "fast", "pybullet"])
def test_no_drone_is_quick_enough_to_pass_through_a_thin_wall(physics):
    scene = Scene(ROOM, [[-1.65, 0, 1]], [[1.5, 0, 1]], [Box((0, -2, 0), (0.02, 2, 3))])
    env = amswarm_env.parallel_env(scene=scene, physics=physics)
    env.reset()
    while env.agents:
        env.step({"drone_0": [1, 0, 0]})
    assert env.outcome == "obstacle_collision"


def test_version_0_refuses_what_it_cannot_observe():
    scene = Scene(ROOM, [[0, 0, 1]], [[1, 0, 1]], drone_size=[0.1, 0.1, 0.2])
    assert amswarm_env.parallel_env(scene=scene, physics="ideal").settings["env_version"] == 1
    with pytest.raises(amswarm_env.InputError, match="env_version=1"):
        amswarm_env.parallel_env(scene=scene, env_version=0)
    with pytest.raises(amswarm_env.InputError, match="env_version=1"):
        amswarm_env.parallel_env(physics="ideal").reset(options={"scene": scene})
