import json

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from amswarm_env import Scene, scenes
from amswarm_env.cli import main
from amswarm_env.evaluation import PolicySpec
from amswarm_env.export import UnsafeExportError, export_flight, fly_from_ground
from amswarm_env.export._retiming import delayed
from amswarm_env.scenes import Box, Obstacle
from amswarm_env.validation import validate
from amswarm_env.validation.margin import least_gap

FAST = {"physics": "fast"}
ROOM = [[-2, -2, 0.2], [2, 2, 2.2]]


def exported(scene, folder, policy="expert"):
    """The export and its paths, checked to go from the floor to the floor and to pass."""
    result = export_flight(fly_from_ground(scene, policy, env_settings=FAST), folder, **FAST)
    report = validate(folder, **FAST)
    assert report.passed
    assert not report.notes
    assert max(result.pieces) <= 31
    assert not json.loads((folder / "export.json").read_text())["hazards"]
    assert report.commanded[[0, -1], :, 2] == pytest.approx(0, abs=1e-6)
    low = report.commanded[1:, :, 2] < 0.1  # near the floor, only straight up and down
    assert np.linalg.norm(np.diff(report.commanded[..., :2], axis=0), axis=2)[low].sum() < 0.05
    return result, report.commanded


def nearest_visit(paths, points):
    """The tick at which all drones together are nearest to `points`, and the largest miss."""
    misses = np.linalg.norm(paths - points, axis=2).max(axis=1)
    return misses.argmin(), misses.min()


def assert_flies_the_mission(paths, scene):
    first, miss = nearest_visit(paths, scene.starts)
    assert miss < 0.003
    assert nearest_visit(paths[first:], scene.goals)[1] < 0.05


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_volume_scene_is_flown_from_spaced_places_with_room_for_error(tmp_path, seed):
    scene, folder = scenes.volume(16, seed=seed), tmp_path
    result, paths = exported(scene, folder)
    assert_flies_the_mission(paths, scene)
    assert min(pdist(paths[0]).min(), pdist(paths[-1]).min()) > 0.275
    assert result.margin >= 0.05
    assert validate(folder, scene, **FAST).passed
    robots = yaml.safe_load((folder / "crazyflies.yaml").read_text())["robots"].values()
    np.testing.assert_allclose([r["initial_position"] for r in robots], paths[0], atol=1e-6)


def test_a_tower_of_drones_in_a_corner_turns_upside_down(tmp_path):
    tower = np.array([[1.9, 1.9, z] for z in (0.3, 0.9, 1.5, 2.1)])
    scene = Scene(ROOM, tower, tower[::-1] * [-1, 1, 1])
    assert_flies_the_mission(exported(scene, tmp_path)[1], scene)


def test_a_scene_without_the_room_gets_smaller_margins_and_says_so(tmp_path, capfd):
    fence = [Obstacle((0, y), 0.3) for y in (-0.425, 0.425)]
    Scene([[-2, -0.5, 0.2], [2, 0.5, 1]], [[-1, 0.2, 0.5]], [[1, 0.2, 0.5]], fence).save(
        tmp_path / "gap.yaml"
    )
    command = ["export", str(tmp_path / "gap.yaml"), "--out", str(tmp_path / "out")]
    assert main([*command, "--from-ground", "--physics", "fast", "--json"]) == 0
    assert 0.03 < json.loads(capfd.readouterr().out)["margin"] <= 0.0601


def test_starts_on_the_floor_take_off_by_themselves(tmp_path, capfd):
    starts = np.array([[-1.2, 0.5, 0], [1.2, -0.5, 0], [1.2, -0.5, 0.5]])
    goals = np.array([[1.2, 0.5, 0], [-1.2, -0.5, 0], [0, 0, 1]])
    Scene([[-3, -3, 0], [3, 3, 2.5]], starts, goals).save(tmp_path / "floor.yaml")
    out = tmp_path / "out"
    assert main(["export", str(tmp_path / "floor.yaml"), "--out", str(out), "--physics=fast"]) == 0
    assert "The margin left for each drone's tracking error is" in capfd.readouterr().out
    paths = validate(out, **FAST).commanded
    np.testing.assert_allclose(paths[[0, -1], :2], [starts[:2], goals[:2]], atol=1e-6)
    assert paths[np.abs(paths[:, 0, 0]) < 1.1, 0, 2].min() > 0.2


def test_the_users_speed_and_margins_hold_for_the_whole_flight(tmp_path):
    scene = Scene(ROOM, [[-1, 0, 0.5], [-1, 0, 1.5]], [[0, 0, 1.5], [0, 0, 0.5]])
    policy = PolicySpec("expert", {"max_speed": 0.6, "ellipsoid": [0.5, 0.5, 0.8]})
    _, paths = exported(scene, tmp_path, policy)
    assert np.linalg.norm(np.diff(paths, axis=0), axis=2).max() * 120 < 0.61
    assert least_gap(paths, np.array([0.13, 0.13, 0.4])) > 0.27


def test_moving_obstacles_wait_for_the_take_off(tmp_path):
    walker = Obstacle((0, -1), 0.2, velocity=(0, 0.4))
    scene = Scene(ROOM, [[-1.5, 0, 1]], [[1.5, 0, 1]], [walker])
    _, paths = exported(scene, tmp_path)
    begun = 1 / 120 * np.flatnonzero(np.linalg.norm(paths[:, 0] - scene.starts, axis=1) < 1e-3)
    cylinder = Scene.load(tmp_path / "scene.json").shapes(begun.mean() + 2).cylinders[0]
    assert cylinder[:2] == pytest.approx([0, -0.2], abs=0.05)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(-20, 20), st.floats(0, 30))
def test_a_delay_shifts_each_obstacles_clock(seconds, time):
    obstacles = [
        Obstacle((1, 1), 0.1, velocity=(30, -0.2)),
        Obstacle((1, -1), 0.1, path=[[2, 0, -1], [9, 1, -2]]),
    ]
    before, after = (
        Scene(ROOM, [[-2, 2, 1]], [[-2, 2, 1]], own)
        for own in (obstacles, delayed(obstacles, seconds))
    )
    expected = before.shapes(max(time - seconds, 0)).cylinders[:, :2]
    assert after.shapes(time).cylinders[:, :2] == pytest.approx(expected, abs=1e-4)


def test_a_floor_with_no_free_place_is_refused():
    scene = Scene(ROOM, [[-1, 0, 1]], [[-1, 0.5, 1]], [Box([-3, -3, 0], [3, 3, 0.3])])
    with pytest.raises(UnsafeExportError, match=r"no take-off was found: drone_0 finds no free"):
        fly_from_ground(scene, "straight", env_settings=FAST)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 2**32))
def test_the_margin_is_the_distance_to_the_collision_ellipsoid(seed):
    rng, axes = np.random.default_rng(seed), np.array([0.13, 0.13, 0.4])
    positions = rng.uniform(0, 1.5, (2, 5, 3))
    offsets = np.vstack([(p[:, None] - p)[np.triu_indices(5, 1)] for p in positions])
    angles = np.linspace(0, np.pi / 2, 5000)
    outline = np.column_stack([axes[0] * np.cos(angles), axes[2] * np.sin(angles)])
    flat = np.column_stack([np.hypot(*offsets[:, :2].T), np.abs(offsets[:, 2])])
    distances = np.linalg.norm(flat[:, None] - outline, axis=2).min(axis=1)
    distances[np.linalg.norm(offsets / axes, axis=1) < 1] = 0
    assert least_gap(positions, axes) == pytest.approx(distances.min(), abs=1e-4)


def test_places_are_clear_of_a_table_and_a_shelf_for_a_larger_drone(tmp_path):
    table, shelf = Box([-1.9, -1, 0.9], [-0.7, 1, 1]), Box([0.8, -3, 0], [3, 0.5, 0.8])
    starts = [[-1.3, 0, 0.45], [-1.3, 0, 1.5], [-1.3, 0.6, 0]]  # under, above and under the table
    goals = [[1.4, 0, 1.2], [1.4, -1, 1.2], [-1.3, -0.6, 0.45]]
    scene = Scene([[-2, -2, 0], ROOM[1]], starts, goals, [table, shelf], "", [0.15, 0.15, 0.3])
    result, paths = exported(scene, tmp_path)
    assert result.margin >= 0.05
    assert nearest_visit(paths[:, :2], scene.starts[:2])[1] < 0.003
    assert nearest_visit(paths, scene.goals)[1] < 0.05
    np.testing.assert_allclose(paths[0, [0, 2]], [[-1.3, 0, 0], starts[2]], atol=1e-6)
    assert min(pdist(paths[0]).min(), pdist(paths[-1]).min()) > 0.445
    for box in (table, shelf):
        assert np.linalg.norm(paths - np.clip(paths, box.low, box.high), axis=2).min() > 0.2


def test_paths_that_miss_the_scenes_goal_get_their_note_also_from_the_ground(tmp_path):
    times = np.linspace(0, 3, 61)
    path = np.column_stack([-0.5 * np.cos(np.pi * times / 3), 0 * times, 1 + 0 * times])
    scene = Scene(ROOM, [[-0.5, 0, 1]], [[1.5, 0, 1]])
    result = export_flight((times, path[:, None]), tmp_path, scene=scene, from_ground=True, **FAST)
    assert "drone_0 ends 1.00 m from its goal" in result.notes
