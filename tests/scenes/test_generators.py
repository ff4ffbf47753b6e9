from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.stats import ks_2samp

from amswarm_env import InputError, scenes
from amswarm_env.geometry.shape import Shape
from amswarm_env.scenes.families import make_family

SUITES = Path(__file__).parents[2] / "envs" / "suites"
APART = [0.3, 0.3, 0.6]


def axes(scene):
    return scene.obstacle_states()[:, :2]


def features(scene):
    """One number of each kind a scene, so that samples are independent."""
    return [
        np.abs(axes(scene)).mean(),
        pdist(axes(scene)).min(),
        np.abs(scene.starts[:, :2]).mean(),
        scene.goals[:, 2].std().round(9),
        pdist(scene.starts / APART).min(),
        cdist(scene.goals[:, :2], axes(scene)).min(axis=1).mean(),
        np.linalg.norm(scene.goals - scene.starts, axis=1).mean(),
    ]


@pytest.mark.parametrize(("family", "drones"), [("level", 10), ("level", 50), ("volume", 50)])
def test_forests_are_drawn_like_the_benchmark_suites(family, drones):
    suite = np.array([features(s) for s in scenes.load_suite(SUITES / f"{family}-{drones}.jsonl")])
    ours = np.array([features(getattr(scenes, family)(drones, seed=s)) for s in range(300)])
    # The suites are rounded to millimetres, which blurs the smallest spacings.
    blur = np.array([0, 0.001, 0, 0, 0.003, 0, 0]) * np.random.default_rng(0).normal(
        size=ours.shape
    )
    assert ks_2samp(suite, ours + blur / 2).pvalue.min() > 0.002


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 2**64 - 1), st.integers(2, 60), st.integers(2, 16), st.booleans())
def test_forests_keep_their_distances(seed, drones, cylinders, level):
    scene = (scenes.level if level else scenes.volume)(drones, cylinders, seed=seed)
    assert pdist(axes(scene)).min() >= 0.6
    assert np.abs(axes(scene)).max() <= 1.65
    for points in (scene.starts, scene.goals):
        assert pdist(points / APART).min() >= 1
        assert cdist(points[:, :2], axes(scene)).min() >= 0.36
        assert np.all(np.abs(points - [0, 0, 1.2]) <= [1.85, 1.85, 0.85])
    assert (sorted(scene.starts.tolist()) == sorted(scene.goals.tolist())) == level
    assert np.all(scene.starts[:, 2] == 0.5) == level


def test_every_permutation_of_goals_is_equally_likely():
    starts, goals = np.zeros((2, 6000, 3, 3))
    seeds, which = np.arange(6000, dtype=np.uint64), np.ones(6000, bool)
    make_family("level", 3, 0).fill(seeds, which, starts, goals, Shape.zero_rows(6000, 0))
    orders = (goals[:, :, None, 0] == starts[:, None, :, 0]).argmax(axis=2)
    np.testing.assert_allclose(np.unique(orders, axis=0, return_counts=True)[1], [1000] * 6, 0.1)


def test_a_thousand_drones_fill_a_room_anywhere():
    scene = scenes.level(1000, 320, seed=0, bounds=[[10, -30, 1], [28, -12, 3]])
    assert pdist(scene.starts).min() >= 0.3
    np.testing.assert_allclose(scene.starts.mean(axis=0), [19, -21, 1.3], atol=0.4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((500, 16), "num_drones: 500 drones do not fit"),
        ((5, 100), "num_obstacles: 100 cylinders do not fit"),
        ((0, 16), "num_drones must be from 1"),
        ((10**9, 16), "num_drones must be from 1 to 20000"),
        ((5, -1), "num_obstacles must be from 0"),
    ],
)
def test_what_does_not_fit_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        scenes.level(*arguments, seed=0)


@pytest.mark.parametrize("count", [2, 3, 4, 8, 16, 32, 100, 1000])
def test_circles_are_exactly_symmetric_and_roomy(count):
    scene = scenes.circle(count)
    ring = {tuple(point) for point in scene.starts[:, :2]}
    assert np.array_equal(scene.goals[:, :2], -scene.starts[:, :2])
    assert ring == {(x, -y) for x, y in ring}
    assert count % 4 or ring == {(-y, x) for x, y in ring}
    assert pdist(scene.starts).min() >= 0.3
    assert np.abs(scene.starts[:, :2]).max() <= scene.bounds[1, 0] - 0.49


def test_the_square_is_head_on():
    empty, full = scenes.square(False), scenes.square(True)
    assert (empty.num_drones, len(empty.obstacles), len(full.obstacles)) == (12, 0, 6)
    assert np.all(np.abs(full.starts[:, :2]).max(axis=1) == 1.5)
    assert np.array_equal(full.goals[:, :2], -full.starts[:, :2])


def test_the_person_starts_clear_keeps_walking_and_gets_in_the_way():
    times = np.arange(0, 60, 0.05)
    blind_hits = 0
    for seed in range(40):
        scene = scenes.person(seed=seed)
        walk = scene.obstacle_states(times)[:, 0]
        speeds = np.linalg.norm(walk[:, 2:4], axis=1)
        assert 0.4 < speeds.min() < speeds.max() <= 0.7
        assert len(np.unique(speeds[times < 20])) >= 8
        assert cdist(scene.starts[:, :2], walk[:1, :2]).min() > 1.1
        assert np.abs(walk[:, :2]).max() <= 1.5
        share = np.minimum(times[:60] / 3, 1)[:, None, None]
        straight = scene.starts + share * (scene.goals - scene.starts)
        blind_hits += np.linalg.norm(straight[..., :2] - walk[:60, None, :2], axis=2).min() < 0.315
    assert blind_hits >= 36
    assert scenes.person(seed=3) == scenes.person(seed=3)
    assert scenes.person(seed=3).obstacles != scenes.person(seed=4).obstacles
