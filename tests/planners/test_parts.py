"""The planners' building blocks, each against brute force or SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BPoly

from amswarm_env import InputError
from amswarm_env.planners import AMPlanner, Trajectories
from amswarm_env.planners.bernstein import evaluate
from amswarm_env.scenes import volume

seeded = settings(max_examples=15, deadline=None, derandomize=True)
seeds = st.integers(0, 2**32)


@seeded
@given(seeds, st.integers(5, 12))
def test_trajectories_equal_scipys_and_rest_afterwards(seed, degree):
    random = np.random.default_rng(seed)
    points, age = random.normal(size=(2, 3, degree + 1)), np.array([0.0, 0.7])
    curves, times = Trajectories(points, 2.5, age), random.uniform(0, 1.8, 5)
    for order, method in enumerate([curves.position, curves.velocity, curves.acceleration]):
        for drone in range(2):
            expected = BPoly(points[drone].T[:, None], [0, 2.5])(times + age[drone], order)
            np.testing.assert_allclose(method(times)[drone], expected, atol=1e-9)
            scalar = evaluate(points[drone, 1], times[0] + age[drone], 2.5)[order]
            assert scalar == pytest.approx(expected[0, 1], abs=1e-9)
        np.testing.assert_allclose(method(9.0), points[..., -1] * (order == 0))
    with pytest.raises(InputError, match="from 0 on"):
        curves.position(-1)


def test_the_spatial_index_finds_the_conflicts_that_brute_force_does():
    bounds = [[-7, -7, 0.2], [7, 7, 2.2]]
    scene, planner = volume(400, 60, seed=0, bounds=bounds), AMPlanner()
    obstacles, counts = scene.obstacle_states(0.0), []
    for last in range(0, 400, 40):  # the scratch space keeps the last drone's conflicts
        starts, goals = np.roll(scene.starts, last, axis=0), np.roll(scene.goals, last, axis=0)
        planner.reset()
        first = planner.plan(starts, goals, bounds=bounds, obstacles=obstacles).trajectories
        planner.plan(first.position(0.1), goals, bounds=bounds, obstacles=obstacles)
        tracks = first.position(np.arange(2, 31) * 0.1)
        drones = np.linalg.norm((tracks[:-1] - tracks[-1]) / [0.37, 0.37, 0.65], axis=2).min(axis=1)
        cylinders = np.linalg.norm(tracks[-1, :, None, :2] - obstacles[:, :2], axis=2).min(axis=0)
        expected = {*np.flatnonzero(drones < 1), *(400 + np.flatnonzero(cylinders < 0.435))}
        assert set(planner._tracks.conflicts[: planner._work["conflicts"][0]]) == expected
        counts.append(len(expected))
    assert sum(counts) > 30
