"""Version 1's observation, against a plain reading of the manual."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError, Scene, parallel_env, swarm_v1
from amswarm_env.geometry import Shapes
from amswarm_env.scenes import Box, level, person
from amswarm_env.scenes.families import make_family


def nearness(gap):
    return 2 / (1 + 2 * np.maximum(gap, -0.05)) ** 2


def expected_fields(env, i):
    core, scene = env.core, env.scene
    p, v, size = env.positions, env.velocities, np.array(scene.drone_size)
    offset = env.goals[i] - p[i]
    angle = np.arctan2(offset[1], offset[0])
    turn = np.array(
        [[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    )
    distance, spin = np.linalg.norm(offset), turn @ core.spins[0, i]
    low, high = nearness(p[i] - scene.bounds[0] + 0.1), nearness(scene.bounds[1] + 0.1 - p[i])
    fields = {
        "velocity": turn @ v[i],
        "acceleration": turn @ core.accelerations[0, i] / 4,
        "command": turn @ core.worlds.drones.target_velocities[0, i],
        "tilt_rate": np.array([spin[1], -spin[0]]) / 3,
        "radius": size[0] / 0.2,
        "goal.direction": turn @ offset / max(distance, 0.5),
        "goal.distance": 2 * distance / (distance + 2),
        "walls": (turn @ (high - low))[:2],
        "floor": low[2],
        "ceiling": high[2],
    }
    bodies = {"drone": [], "surface": []}
    for j in set(range(len(p))) - {i}:
        round_ = (p[j] - p[i]) * size[0] / size
        towards = round_ / np.linalg.norm(round_)
        closing = -towards @ ((v[j] - v[i]) * size[0] / size)
        bodies["drone"].append(
            (np.linalg.norm(round_) - 2 * size[0], towards, closing, v[j] - v[i])
        )
    shapes = scene.shapes(env.time)
    alone = [(Shapes([row]), [*row[2:4], 0]) for row in shapes.cylinders]
    for shape, own in alone + [(Shapes(boxes=[box]), np.zeros(3)) for box in shapes.boxes]:
        gap, normal, _ = shape.nearest(p[i])
        bodies["surface"].append((gap - size[0], -normal, normal @ (own - v[i]), own - v[i]))
    for kind, listed in bodies.items():
        listed = sorted(listed, key=lambda body: round(float(body[0]), 6))
        listed += [(np.inf, np.zeros(3), 0, np.zeros(3))] * 3
        for k, (gap, towards, closing, velocity) in enumerate(listed[:3]):
            values = 1, turn @ towards, closing, turn @ velocity
            for name, value in zip(
                ("nearness", "direction", "closing", "velocity"), values, strict=True
            ):
                fields[f"{kind}_{k}.{name}"] = nearness(gap) * value
    angles = angle + np.arange(5) * 2 * np.pi / 5
    units = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(5)])
    walls = (np.where(units > 0, scene.bounds[1] + 0.1, scene.bounds[0] - 0.1) - p[i])[:, :2]
    gaps = np.minimum(shapes.ray(p[i], units) - size[0], (walls / units[:, :2]).min(axis=1))
    return fields | {"rays": nearness(np.minimum(gaps, 5))}


@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    family=st.sampled_from(["volume", "mixed", "maze", "person"]),
    drones=st.sampled_from([2, 6, 36]),
    size=st.sampled_from([None, (0.08, 0.06, 0.1)]),
    seed=st.integers(0, 99),
)
def test_each_field_is_what_the_manual_says(family, drones, size, seed):
    if family == "person":
        scene = person(drones, seed=seed)
    else:
        scene = make_family(family, drones, drone_size=size).scene(seed)
    parts = ["state", "goal", "neighbours", "surfaces", "rays"]
    counts = {"observed_drones": 3, "observed_obstacles": 3, "num_rays": 5}
    env = swarm_v1.parallel_env(scene=scene, physics="fast", observation_parts=parts, **counts)
    env.reset(seed=0)
    for actions in np.random.default_rng(seed).uniform(-0.6, 0.6, (3, drones, 3)):
        observations, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
    for i in range(2):
        expected, seen = expected_fields(env, i), observations[f"drone_{i}"]
        assert set(expected) == set(env.observation_layout)
        for name, place in env.observation_layout.items():
            assert seen[place] == pytest.approx(np.ravel(expected[name]), abs=1e-4), name


def test_a_turned_scene_looks_and_flies_alike():
    scene, quarter = level(6, 10, seed=1), np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    posts = [{"center": (-o.center[1], o.center[0]), "radius": o.radius} for o in scene.obstacles]
    goals = np.roll(scene.starts, 1, axis=0)
    seen = []
    for own in (
        Scene(scene.bounds, scene.starts, goals, scene.obstacles),
        Scene(scene.bounds, scene.starts @ quarter, goals @ quarter, posts),
    ):
        envs = swarm_v1.vector_env(1, scene=own, num_rays=7, physics="ideal")
        envs.reset(seed=0)
        seen.append([envs.step(np.tile([0.2, 0.1, 0.05], (1, 6, 1)))[0] for _ in range(5)])
    assert np.array(seen[0]) == pytest.approx(np.array(seen[1]), abs=1e-5)


def test_the_route_goes_round_what_stands_and_ignores_what_moves():
    def hint(**motion):
        post = {"center": [0, 0.05], "radius": 0.4, **motion}
        scene = Scene([[-2, -2, 0], [2, 2, 2]], [[0, -1.5, 1]], [[0.1, 1.5, 1]], [post])
        env = swarm_v1.parallel_env(scene=scene, physics="fast")
        seen = env.reset(seed=0)[0]["drone_0"]
        return {name: seen[place] for name, place in env.observation_layout.items()}

    standing, moving = hint(), hint(velocity=[0.1, 0])
    assert standing["route.direction"][1] < -0.25  # to the right, where the goal is
    assert standing["route.length"] > standing["goal.distance"] and not standing["route.missing"]
    assert moving["route.direction"] == pytest.approx([1, 0, 0], abs=1e-6)


def test_a_part_is_the_same_whichever_others_are_on():
    whole = swarm_v1.vector_env(2, num_rays=16)
    everything, widths = whole.reset(seed=0)[0], 0
    for part in ("state", "goal", "route", "neighbours", "surfaces", "rays"):
        envs = swarm_v1.vector_env(2, observation_parts=[part])
        seen = envs.reset(seed=0)[0]
        widths += seen.shape[-1]
        for name, place in envs.observation_layout.items():
            assert np.array_equal(seen[..., place], everything[..., whole.observation_layout[name]])
    assert widths == everything.shape[-1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"env_version": 1, "observation_parts": ["neighbors"]}, "did you mean 'neighbours'"),
        ({"env_version": 1, "observation_parts": []}, "observation is empty"),
        ({"env_version": 1, "observation_parts": 3}, "list of names"),
        ({"env_version": 1, "num_rays": 0}, "num_rays must be from 1"),
        ({"num_rays": 8}, "num_rays needs env_version=1"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        parallel_env(**keywords)


@pytest.mark.parametrize(("spare", "through"), [(0.005, False), (0.04, True)])
def test_the_route_hint_avoids_a_gap_that_is_too_tight_to_fly(spare, through):
    half = 0.065 + spare
    walls = [Box((-0.1, -1.5, 0), (0.1, -half, 3)), Box((-0.1, half, 0), (0.1, 1.5, 3))]
    scene = Scene([[-2, -2, 0.2], [2, 2, 2.2]], [[-1, 0, 1]], [[1, 0, 1]], walls)
    envs = swarm_v1.vector_env(1, scene=scene)
    row, layout = envs.reset(seed=0)[0][0, 0], envs.observation_layout
    assert not row[layout["route.missing"]].any()
    assert (row[layout["route.direction"]][0] > 0.99) == through
