import copy
import dataclasses
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError
from amswarm_env.scenes import Box, Obstacle, Scene, load_suite, person

ENVS = Path(__file__).parents[2] / "envs"
BASE = {
    "bounds": [[-2, -2, 0.2], [2, 2, 2.2]],
    "starts": [[1.5, 0, 0.5], [-1.5, 0, 0.5]],
    "goals": [[-1.5, 0, 0.5], [1.5, 0, 0.5]],
    "obstacles": [{"center": [0, 0], "radius": 0.13}],
}
BLOCK = [[-0.5, -0.5, 0], [0.5, 0.5, 1]]


def scene(**changes):
    return Scene.from_dict(BASE | changes)


def cylinder(x=0, y=0, radius=0.13, **motion):
    return {"center": [x, y], "radius": radius, **motion}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"starts": [[0, 1, 1], [1, math.nan, 1]]}, r"starts\[1\]\[1\] must be finite"),
        ({"goals": np.array([[0, 1, 1], [1, math.inf, 1]])}, r"goals\[1\]\[1\] must be finite"),
        ({"starts": [[0, 1, 1], [1, True, 1]]}, r"starts\[1\]\[1\] must be a number"),
        ({"starts": [[0, 1, 1], [1, 1]]}, r"starts\[1\] must be \[x, y, z\]"),
        ({"starts": [[0, 1, 1], [1, 5, 0, 0, 5]]}, "decimals written with a comma"),
        ({"starts": [[0, 1, 1]]}, "1 starts but 2 goals"),
        ({"starts": [], "goals": []}, "at least one drone"),
        ({"starts": None}, "starts must be a list"),
        ({"starts": np.zeros((20_001, 3))}, "limit of 20,000"),
        ({"starts": [[1, 1, 1], [0.19, 0, 1]]}, r"starts\[1\].*inside the cylinder obstacles\[0\]"),
        ({"starts": [[1, 1, 1], [1, 1, 1]]}, r"starts\[0\].*starts\[1\].*in collision"),
        ({"starts": [[1, 1, 1], [1, 1, 1.39]]}, "in collision"),
        ({"starts": [[1, 1, 1], [1, 2.11, 1]]}, r"starts\[1\].*outside the room: y"),
        ({"goals": [[1, 1, 1], [1, 0, 2.21]]}, r"goals\[1\].*outside the room: z"),
        ({"goals": [[1, 1, 1], [0.1, 0, 1]], "obstacles": [cylinder(radius=0.3)]}, r"goals\[1\]"),
        ({"bounds": [[2, -2, 0], [-2, 2, 2]]}, "x_min .* must be below x_max"),
        ({"bounds": [[-2, 2], [-2, 2], [0, 2]]}, "two corners"),
        ({"obstacles": [cylinder(radius=0)]}, r"obstacles\[0\]: radius must be above 0"),
        ({"obstacles": [{"center": [0, 0], "radus": 1}]}, r"obstacles\[0\].*did you mean 'radius'"),
        ({"obstacles": [{"center": [0, 0]}]}, "'radius' is missing"),
        ({"obstacles": [[0, 0, 1]]}, "must be a mapping"),
        ({"obstacles": [cylinder(path=[[1, 0, 1], [1, 1, 1]])]}, r"path\[1\].*times must rise"),
        ({"obstacles": [cylinder(path=[[0, 0, 1]])]}, r"path\[0\].*at center"),
        ({"obstacles": [cylinder(path=[[1e-300, 0, 1]])]}, "limit of 100 m/s"),
        ({"obstacles": [cylinder(path=[[1, 0, 1]], velocity=[1, 0])]}, "not both"),
        ({"obstacle": []}, "did you mean 'obstacles'"),
        ({"version": 3, "wind": 1}, "version 3.*upgrade"),
        ({"obstacles": [{"box": [[0, 0, 1], [1, 1, 0]]}]}, r"obstacles\[0\].*z goes from 1 down"),
        ({"obstacles": [{"box": [0, 0, 0, 1, 1, 1]}]}, "box must be two corners"),
        ({"obstacles": [{"box": [[0, 0], [1, 1]]}]}, r"box\[0\] must be \[x, y, z\]"),
        ({"obstacles": [{"box": BLOCK, "velocity": [1, 0]}]}, "stands still; remove 'velocity'"),
        ({"obstacles": [{"boxes": BLOCK}]}, "did you mean 'box'"),
        ({"obstacles": [{"box": BLOCK}], "starts": [[1, 1, 1], [0, 0, 1.06]]}, "inside the box"),
        ({"obstacles": [{"box": BLOCK}], "goals": [[1, 1, 1], [0, 0, 0.86]]}, r"goals\[1\].*box"),
        ({"drone_size": 0.15}, r"drone_size must be \[x, y, z\]"),
        ({"drone_size": [0.1, 0, 0.1]}, r"drone_size\[1\] must be from 0.01"),
        ({"drone_size": [0.3] * 3, "starts": [[1, 1, 1], [1, 0.41, 1]]}, "0.6 m apart"),
        ({"drone_size": [0.3] * 3, "starts": [[1, 1, 1], [0.42, 0, 1]]}, "needs 0.3 m"),
        ({"name": 7}, "name must be text"),
    ],
)
def test_an_impossible_scene_names_the_item(changes, message):
    with pytest.raises(InputError, match=message):
        scene(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"goals": BASE["starts"]},
        {"starts": [[1, 0, 0.5], [1, 0, 0.91]], "goals": [[1, 0, 0.91], [1, 0, 0.5]]},
        {"goals": [[1, 1, 1], [1, 1, 1]]},
        {"goals": [[2, 2, 2.2], [0.15, 0, 1]]},
        {"starts": [[1, 0, 0.11], [0.196, 0, 1]]},
        {"obstacles": []},
        {"obstacles": [{"box": BLOCK}], "starts": [[1, 1, 1], [0, 0, 1.07]]},
        {"obstacles": [{"box": [[0, -9, -9], [0, 9, 9]]}]},
        {"obstacles": [cylinder(9, 9)]},
        {"obstacles": [cylinder(0, y) for y in np.arange(-2, 2.1, 0.2)]},
        {"goals": [[1, 1, 1], [0, 0, 1]], "obstacles": [cylinder(radius=0.5, velocity=[0, 1])]},
    ],
)
def test_an_odd_but_possible_scene_is_kept(changes):
    made = scene(**changes)
    assert np.array_equal(made.goals, (BASE | changes)["goals"])
    assert len(made.obstacles) == len((BASE | changes)["obstacles"])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 2**32), st.integers(1, 9), st.integers(0, 4))
def test_refusals_agree_with_testing_every_pair(seed, drones, cylinders):
    rng = np.random.default_rng(seed)
    starts = rng.uniform([-1, -1, 0.5], [1, 1, 1.0], (drones, 3))
    rows = rng.uniform([-2, -2, 0.01], [2, 2, 0.5], (cylinders, 3))
    hit = any(math.dist(p[:2], row[:2]) < row[2] + 0.065 for p in starts for row in rows) or any(
        np.linalg.norm((p - q) / [0.13, 0.13, 0.4]) < 1
        for i, p in enumerate(starts)
        for q in starts[:i]
    )
    try:
        scene(starts=starts, goals=starts, obstacles=[cylinder(*row) for row in rows])
        refused = False
    except InputError:
        refused = True
    assert refused == hit


def test_obstacles_drift_and_walk():
    walker = cylinder(0, 1, path=[[0, 0, 1], [2, 1, 1], [3, 1, 0.5]])
    made = scene(obstacles=[cylinder(velocity=[0.5, -1]), walker])
    np.testing.assert_allclose(made.obstacle_states(2.0)[0], [1, -2, 0.5, -1, 0.13])
    walked = made.obstacle_states(np.array([0, 1, 2, 2.5, 3, 50]))[:, 1, :4]
    expected = [[0, 1, 0.5, 0], [0.5, 1, 0.5, 0], [1, 1, 0, -0.5], [1, 0.75, 0, -0.5]]
    np.testing.assert_allclose(walked, expected + [[1, 0.5, 0, 0]] * 2)
    assert scene(obstacles=[]).obstacle_states(1.0).shape == (0, 5)


def test_a_scene_is_a_frozen_value():
    starts = np.array(BASE["starts"])
    made = scene(starts=starts)
    starts[0, 0] = 0.5
    for twin in (made, pickle.loads(pickle.dumps(made)), copy.deepcopy(made)):
        assert twin == scene()
        assert hash(twin) == hash(scene())
        with pytest.raises(ValueError, match="read-only"):
            twin.starts[0, 0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        made.name = "other"
    assert dataclasses.replace(made, obstacles=[Obstacle((0, 0), 0.14)]) != made
    assert dataclasses.replace(made, name="other") == scene(name="other") != made


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.text(max_size=30) | st.sampled_from(["007", "no", "1e-2", "a\xa0b", "~", "\u2028"]),
    st.floats(1e-30, 0.5),
    st.sampled_from([".json", ".yaml", ".YML", ".jsonl"]),
)
def test_saving_and_loading_changes_nothing(tmp_path_factory, name, radius, suffix):
    walker = Obstacle((0, 0), 0.2, path=person(seed=1).obstacles[0].path[:3])
    made = scene(name=name, obstacles=[cylinder(radius=radius, velocity=[radius, 0]), walker])
    path = tmp_path_factory.getbasetemp() / f"saved{suffix}"
    made.save(path)
    assert Scene.load(path) == made


def test_saving_to_an_unknown_suffix_keeps_the_file(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(InputError, match="must end in"):
        scene().save(path)
    assert path.read_text() == "mine"


def test_a_suite_names_the_faulty_line(tmp_path):
    path = tmp_path / "suite.jsonl"
    scene().save(path)
    line = path.read_text()
    path.write_text(f"{line}\n\ufeff{line}{line.replace('goals', 'gaols')}", encoding="utf-8")
    assert load_suite(path, limit=2) == [scene(), scene()]
    with pytest.raises(InputError, match=r"suite.jsonl, line 4: .*did you mean 'goals'"):
        load_suite(path)
    with pytest.raises(InputError, match="suite of several"):
        Scene.load(path)


@pytest.mark.parametrize("path", sorted(ENVS.glob("*.yaml")), ids=lambda path: path.name)
def test_ready_made_scenes_load(path):
    assert Scene.load(path).name == path.stem


AUTHORS_LAYOUT = {
    "num_drone": 2,
    "num_obs": 1,
    "free_space": False,
    "kappa": 5,
    "x_lim": [-3, 3],
    "y_lim": [-1, 2],
    "z_lim": [0, 1.5],
    "pos_static_obs": [[0, 1, 0], [0, -1, 0]],
    "dim_static_obs": [[0.2, 0.2, 5], [0.3, 0.3, 5]],
    "init_drone": [[1, 0, 1], [2, 0, 1], [9, 9, 9]],
    "goal_drone": [[-1, 0, 1], [-2, 0, 1]],
}


def test_the_authors_layout_is_cut_to_its_counts():
    expected = Scene(
        [[-3, -1, 0], [3, 2, 1.5]],
        [[1, 0, 1], [2, 0, 1]],
        [[-1, 0, 1], [-2, 0, 1]],
        [Obstacle((0, 1), 0.2)],
    )
    assert Scene.from_dict(AUTHORS_LAYOUT) == expected
    assert Scene.from_dict(AUTHORS_LAYOUT | {"free_space": True}).obstacles == ()


@pytest.mark.parametrize(
    ("drop", "changes", "message"),
    [
        (None, {"num_drone": 3}, "goal_drone lists 2 items, but num_drone calls for 3"),
        ("num_drone", {}, "goal_drone lists 2 items, but init_drone calls for 3"),
        ("num_drone", {"num_drones": 1}, "did you mean 'num_drone'"),
        ("z_lim", {}, "'z_lim' is missing"),
        (None, {"dim_static_obs": [[0.1, 0.4, 5]]}, r"dim_static_obs\[0\] is an ellipse"),
        (None, {"free_space": "false"}, "true or false"),
    ],
)
def test_faults_in_the_authors_layout_are_named(drop, changes, message):
    data = {key: value for key, value in AUTHORS_LAYOUT.items() if key != drop}
    with pytest.raises(InputError, match=message):
        Scene.from_dict(data | changes)


def test_only_a_scene_that_needs_it_is_written_as_version_2(tmp_path):
    assert scene().to_dict()["version"] == 1
    for changes in ({"drone_size": [0.1, 0.2, 0.3]}, {"obstacles": [cylinder(), {"box": BLOCK}]}):
        made = scene(**changes)
        assert made.to_dict()["version"] == 2
        assert made != scene() and pickle.loads(pickle.dumps(made)) == made
        for name in ("scene.yaml", "scene.json", "scene.jsonl"):
            made.save(tmp_path / name)
            assert Scene.load(tmp_path / name) == made


def test_shapes_keep_the_order_of_the_obstacles():
    made = scene(obstacles=[Box(*BLOCK), cylinder(0, 1.5, velocity=[1, 0])])
    assert made.shapes(1).nearest([[0, 0, 2], [1, 1, 2]]).obstacle.tolist() == [0, 1]
    assert made.shapes(1).cylinders.tolist() == [[1, 1.5, 1, 0, 0.13]]
    assert made.shapes().boxes.tolist() == [BLOCK]
    with pytest.raises(InputError, match=r"has boxes.*scene\.shapes"):
        made.obstacle_states()
