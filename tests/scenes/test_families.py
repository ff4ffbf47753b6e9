import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.distance import pdist

from amswarm_env import InputError, Scene, parallel_env, scenes, vector_env
from amswarm_env.geometry.shape import box_corners, cylinder_rows
from amswarm_env.scenes import Box
from amswarm_env.scenes.families import FAMILIES
from amswarm_env.scenes.rules import DRONE_SIZE
from amswarm_env.task.settings import Settings

ENVS = Path(__file__).parents[2] / "envs"
WALLED = ["window", "rooms", "maze", "warehouse"]
LARGE = (0.15, 0.15, 0.3)
CELL = 0.05


def distance(obstacle, x, y, z):
    if not isinstance(obstacle, Box):
        return np.hypot(x - obstacle.center[0], y - obstacle.center[1]) - obstacle.radius + 0 * z
    ends = zip((x, y, z), obstacle.low, obstacle.high, strict=True)
    return np.sqrt(sum((at - np.clip(at, low, high)) ** 2 for at, low, high in ends))


def regions(scene, spare, beyond=0.0):
    """A flood fill: the regions of the starts and of the goals, for a drone `spare` larger."""
    axes = [np.arange(low - beyond, high + beyond + 1e-9, CELL) for low, high in scene.bounds.T]
    free = np.ones([len(axis) for axis in axes], bool)
    for obstacle in scene.obstacles:
        free &= distance(obstacle, *np.ix_(*axes)) > scene.drone_size[0] + spare
    labels = ndimage.label(free)[0]
    cells = np.round((np.array([scene.starts, scene.goals]) - scene.bounds[0] + beyond) / CELL)
    return labels[tuple(np.minimum(cells.astype(int), np.array(free.shape) - 1).T)].T


def assert_solvable(scene, spare=0.1):
    found = regions(scene, spare)
    assert found.min() == found.max() > 0


@pytest.mark.parametrize("family", FAMILIES)
@settings(derandomize=True, deadline=None, max_examples=10)
@given(
    seed=st.integers(0, 2**64 - 1),
    radius=st.floats(0.02, 0.3),
    sides=st.tuples(st.floats(3, 8), st.floats(3, 6), st.floats(0.1, 2.5)),
    loose=st.integers(0, 8),
)
def test_every_start_is_joined_to_its_goal_with_room_to_spare(family, seed, radius, sides, loose):
    size, low = np.array([radius, radius, 2 * radius]), np.array([1.0, -7.0, 0.5])
    room = {"bounds": [low, low + sides], "drone_size": size}
    try:
        scene = getattr(scenes, family)(8, 0 if family == "maze" else loose, seed=seed, **room)
    except InputError:
        assume(False)
    assert_solvable(scene, 0.07 if family in ("level", "volume") else 0.1)
    for points in (scene.starts, scene.goals):
        assert pdist(points / (2 * size + [0.17, 0.17, 0.2])).min() >= 1 - 1e-9
        assert all(distance(o, *points.T).min() >= radius + 0.164 for o in scene.obstacles)


@pytest.mark.parametrize("family", ["mixed", *WALLED])
@pytest.mark.parametrize(("drones", "size"), [(1, LARGE), (100, DRONE_SIZE), (40, LARGE)])
def test_the_default_rooms_hold_what_the_manual_says(family, drones, size):
    made = [getattr(scenes, family)(drones, seed=seed, drone_size=size) for seed in range(5)]
    assert len({scene.obstacles for scene in made}) == 5
    assert_solvable(made[0])


@pytest.mark.parametrize(
    ("make", "drones", "size"),
    [(scenes.level, 80, DRONE_SIZE), (scenes.volume, 100, DRONE_SIZE), (scenes.level, 20, LARGE)],
)
def test_so_do_the_forests(make, drones, size):
    assert_solvable(make(drones, seed=0, drone_size=size), 0.07)


@pytest.mark.parametrize("name", ["mixed", "thin-wall", *WALLED])
def test_the_ready_made_scenes_are_solvable(name):
    assert_solvable(Scene.load(ENVS / f"{name}.yaml"))


@pytest.mark.parametrize("scene", [scenes.window(6, seed=0), Scene.load(ENVS / "window.yaml")])
def test_the_window_is_the_only_way_and_is_60_cm_wide(scene):
    assert np.all(np.sign(scene.starts[:, 0]) == np.resize([-1, 1], scene.num_drones))
    left, right, below, above = scene.obstacles
    assert (right.low[1] - left.high[1], above.low[2] - below.high[2]) == pytest.approx((0.6, 0.6))
    pane = Box((-0.05, left.high[1], below.high[2]), (0.05, right.low[1], above.low[2]))
    shut = Scene(scene.bounds, scene.starts, scene.goals, [*scene.obstacles, pane])
    starts, goals = regions(shut, 0.0, beyond=0.1)
    assert np.all(starts != goals)


@pytest.mark.parametrize("seed", range(5))
def test_a_maze_has_no_loop_and_its_corridors_hold_two_drones(seed):
    scene = scenes.maze(4, seed=seed)
    x, y = np.ix_(*[np.arange(-2.5, 2.51, CELL)] * 2)
    gaps = np.min([distance(wall, x, y, 1.0) for wall in scene.obstacles], axis=0)
    assert ndimage.label(np.pad(gaps < 0.01, 1, constant_values=True))[1] == 1  # no island
    assert ndimage.label(gaps > 0.33)[1] == 1


def test_a_mixed_forest_is_mixed():
    shapes = scenes.mixed(1, 200, seed=0, bounds=[[0, 0, 0.2], [20, 20, 2.2]]).shapes()
    radii, (low, high) = shapes.cylinders[:, 4], shapes.boxes.swapaxes(0, 1)
    assert radii.min() < 0.05 < 0.4 < radii.max()
    assert high[:, 2].min() < 0.5 < 1.5 < low[:, 2].max()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_environment_flies_the_scene_of_each_world_s_seed(family):
    envs = vector_env(3, family=family, num_drones=4, drone_size=LARGE, physics="ideal")
    envs.reset(seed=5)
    core = envs.core
    assert core.settings.env_version == 1
    assert Settings.from_keywords(core.settings.to_keywords()) == core.settings
    for w in range(3):
        scene = getattr(scenes, family)(4, seed=int(core.episode_seeds[w]), drone_size=LARGE)
        assert core.scene(w) == scene
        assert np.array_equal([core.positions[w], core.goals[w]], [scene.starts, scene.goals])
        assert tuple(core.drone_sizes[w]) == LARGE
        boxes, rows = box_corners(core.obstacles[w]), cylinder_rows(core.obstacles[w])
        assert np.array_equal(boxes[rows[:, 4] == 0], scene.shapes().boxes)
        assert np.array_equal(rows[rows[:, 4] > 0], scene.shapes().cylinders)


@pytest.mark.parametrize("keywords", [{"family": "maze"}, {"drone_size": LARGE}])
def test_version_0_refuses_what_it_cannot_observe(keywords):
    with pytest.raises(InputError, match="env_version=1"):
        parallel_env(env_version=0, **keywords)


@pytest.mark.parametrize(
    ("family", "keywords", "message"),
    [
        ("maze", {"bounds": [[0, 0, 0], [1, 9, 2]]}, "floor of at least 1.66 x 1.66 m"),
        ("rooms", {"drone_size": [1, 1, 1]}, "floor of at least 25.8 x 12.9 m"),
        ("maze", {"bounds": [[0, 0, 0], [900, 900, 2]]}, "more than the limit of 50,000"),
        ("maze", {"num_obstacles": 40}, "num_obstacles: 40 loose obstacles do not fit"),
        ("window", {"num_drones": 400}, "num_drones: 400 drones do not fit"),
    ],
)
def test_what_does_not_fit_is_refused(family, keywords, message):
    with pytest.raises(InputError, match=message):
        getattr(scenes, family)(**{"num_drones": 4} | keywords, seed=0)


def test_the_first_release_s_forests_are_unchanged():
    room = [[0.3, -1.7, 1], [5.1, 4.3, 2.2]]
    made = [
        make(40, seed=s, bounds=room) for make in (scenes.level, scenes.volume) for s in range(9)
    ]
    # Rounded, since processors differ in the last bit.
    points = [[s.starts, s.goals, s.obstacle_states()] for s in made]
    text = json.dumps([[part.round(6).tolist() for part in parts] for parts in points])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "573a2e03fe3d7174"
