import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from amswarm_env import InputError, Scene
from amswarm_env.cli import main
from amswarm_env.scenes import Box, Obstacle, load_suite
from amswarm_env.scenes.formats import movingai

MAP = "type octile\nheight 3\nwidth 5\nmap\n.@@.T\n.OW.G\nS....\n"
SCENARIO = (
    "version 1\n0\tyard.map\t5\t3\t0\t0\t3\t0\t7.0\n"
    "1\tyard.map\t5\t3\t4\t1\t0\t2\t4.41\n1\tyard.map\t5\t3\t2\t2\t3\t1\t1.41\n"
)
WORLD = "0.0,0.5,1.25,0.5,1.0,2.5\n1.5,-1.0,1.25,0.2,0.4,2.5\n"
MISSION = {
    "quadrotors": {
        "small": {"max_vel": [1, 1, 1], "radius": 0.1, "downwash": 2.0},
        "Big-One": {"max_vel": [1, 1, 1], "radius": 0.2, "downwash": 1.5},
    },
    "world": [{"dimension": [-3, -2, 0, 3, 2, 2.5]}],
    "agents": [
        {"type": "small", "cid": 1, "start": [-2, 0, 1.5], "goal": [2, 0, 1.5]},
        {"type": "Big-One", "cid": 2, "start": [2, 1, 1.5], "goal": [-2, 1, 1.5]},
    ],
    "obstacles": [],
}
PLANAR = """
environment:
  min: [0, -1]
  max: [6, 3.5]
  obstacles:
    - {type: box, center: [3, 0.1], size: [.4, 0.4]}
    - {type: sphere, center: [3, 2], size: [0.3]}
robots:
  - {type: unicycle_first_order_0_sphere, start: [0.5, 1, 3.14], goal: [5.5, 1, 0]}
  - {type: double_integrator_0, start: [5.5, 2, 0, 0], goal: [0.5, 2, 0, 0]}
"""
SPATIAL = """
name: shelf
environment:
  min: [-2, -2, 0]
  max: [2, 2, 3]
  obstacles:
    - {type: box, center: [0, 0, 1.5], size: [1, 2, .2]}
    - {type: sphere, center: [1, 1, 0.5], size: [0.25]}
robots:
  - {type: quad3d_v0, start: [0, 0, 0.8, 0, 0, 0, 1], goal: [0., 00, 2.5, 0, 0, 0, 1]}
"""
FILES = {
    "yard.map": MAP,
    "yard-1.scen": SCENARIO,
    "world.csv": WORLD,
    "mission.json": json.dumps(MISSION),
    "planar.yaml": PLANAR,
    "spatial.yaml": SPATIAL,
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def imported(line):
    assert main(["import", *line.split(), "--out", "out.yaml"]) == 0
    return Scene.load("out.yaml")


def edit(name, old, new):
    assert old in FILES[name]
    Path(name).write_text(FILES[name].replace(old, new))


def with_obstacle(**obstacle):
    Path("mission.json").write_text(json.dumps(MISSION | {"obstacles": [obstacle]}))


def test_a_grid_becomes_a_flat_room_with_y_down_the_rows(capfd):
    scene = imported("yard-1.scen yard.map --drones 2")
    assert (scene.name, scene.drone_size) == ("yard-1", (0.15, 0.15, 0.3))
    assert scene.bounds.tolist() == [[0, 0, 0.9], [2.5, 1.5, 1.1]]
    assert scene.starts.tolist() == [[0.25, 0.25, 1], [2.25, 0.75, 1]]
    assert scene.goals.tolist() == [[1.75, 0.25, 1], [0.25, 1.25, 1]]
    assert Box((0.5, 0, 0), (1.5, 1, 2.5)) in scene.obstacles
    said = capfd.readouterr().out
    assert all(words in said for words in ("cell is 0.5 m", "flat", "[0.15, 0.15, 0.3]"))


def test_the_options_change_what_the_files_leave_open():
    scene = imported("yard.map yard-1.scen --cell 1.1 --no-flat --drone-size 0.2,0.2,0.25")
    assert scene.bounds.tolist() == [[0, 0, 0.2], [5.5, 3.3, 2.2]]
    assert (scene.starts[2].tolist(), scene.drone_size) == ([2.75, 2.75, 1], (0.2, 0.2, 0.25))
    assert imported("spatial.yaml --flat --drone-size [.01,.01,.2]").bounds[0, 2] == 1.55


@settings(derandomize=True, deadline=None, max_examples=60)
@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=9), fill=st.nothing()))
def test_boxes_cover_each_blocked_cell_and_the_border_once(blocked):
    blocked[0, 0] = False
    scenario = movingai.Scenario("a.map", blocked.shape[::-1], np.zeros((1, 2, 2), int), [2])
    covered = np.zeros(np.add(blocked.shape, 2), int)
    for box in movingai.problem("a", blocked, scenario, 1.0, None).obstacles:
        (left, top), (right, bottom) = np.array([box.low[:2], box.high[:2]], int) + 1
        covered[top:bottom, left:right] += 1
    assert np.array_equal(covered, np.pad(blocked, 1, constant_values=True))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("yard-1.scen", "\t", " "),
        ("yard-1.scen", "\t", ";"),
        ("yard-1.scen", "version 1\n", ""),
        ("yard-1.scen", "version 1", "Version 1.0"),
        ("yard-1.scen", "yard.map", "my maps\\yard 2.map"),
        ("yard-1.scen", ".41", ",41"),
        ("yard-1.scen", "7.0", "inf"),
        ("yard-1.scen", "\t3\t", "\t3.0\t"),
        ("yard.map", "\n", " \r\n"),
        ("yard.map", "height 3\nwidth 5", "WIDTH\t5\nheight 3"),
        ("yard.map", "S....", "s....\n"),
    ],
)
def test_a_grid_may_be_written_in_other_ways(name, old, new):
    expected = imported("yard.map yard-1.scen")
    edit(name, old, new)
    assert imported("yard.map yard-1.scen") == expected


def test_a_scenario_for_single_agents_is_taken_up_to_its_first_repeat(capfd):
    edit("yard-1.scen", "2\t2\t3\t1", "0\t0\t3\t1")
    assert imported("yard.map yard-1.scen").num_drones == 2
    assert "lines 2 and 4 have the same start" in capfd.readouterr().out
    assert main(["import", "yard.map", "yard-1.scen", "--drones", "3", "--out", "a.json"]) == 2
    assert "--drones can be at most 2" in capfd.readouterr().err


def test_a_mission_at_one_height_among_walls_is_flat():
    scene = imported("world.csv mission.json")
    assert scene.bounds.tolist() == [[-3, -2, 1.4], [3, 2, 1.6]]
    assert scene.obstacles == (
        Box((-0.25, 0, 0), (0.25, 1, 2.5)),
        Box((1.4, -1.2, 0), (1.6, -0.8, 2.5)),
    )
    assert (scene.goals[1].tolist(), scene.drone_size) == ([-2, 1, 1.5], (0.2, 0.2, 0.3))
    assert imported("mission.json --drones 1").drone_size == (0.1, 0.1, 0.2)


@pytest.mark.parametrize(
    "change", [("world.csv", "1.25,0.5,1.0,2.5", "1,0.5,1.0,2"), ("mission.json", "1.5]}]", "2]}]")]
)
def test_a_mission_with_a_low_box_or_a_climb_keeps_its_height(change):
    edit(*change)
    assert imported("mission.json world.csv").bounds[:, 2].tolist() == [0, 2.5]


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z,sx,sy,sz\n" + WORLD,
        "# boxes\n\n" + WORLD.replace(",", " ") + "\n\n",
        WORLD.replace(",", ";").replace(".", ","),
        WORLD.replace("\n", ",\n").replace("0.2", '"2e-1"'),
    ],
)
def test_a_world_may_be_written_in_other_ways(text):
    expected = imported("mission.json world.csv")
    Path("world.txt").write_text(text, encoding="utf-16")
    assert imported("mission.json world.txt") == expected


@pytest.mark.parametrize(
    ("obstacle", "places"),
    [
        ({"type": "straight", "start": [0, -1, 1], "goal": [0, 1, 1]}, [[0, 0], [0, 1], [0, 1]]),
        (
            {"type": "patrol", "waypoints": [{"waypoint": [0, y, 1]} for y in (-1, 1)]},
            [[0, 0], [0, 0], [0, -1]],
        ),
        (
            {"type": "spin", "axis_position": [0, 0, 1], "axis_ori": [0, 0, -1]}
            | {"start": [2 / np.pi, 0, 1]},
            np.array([[0, -1], [0, 1], [1, 0]]) * 2 / np.pi,
        ),
    ],
)
def test_a_mission_s_moving_obstacles_keep_their_ways(obstacle, places):
    with_obstacle(**obstacle, size=0.2, speed=0.5)
    rows = imported("mission.json").obstacle_states(np.array([2.0, 6.0, 16.0]))[:, 0]
    np.testing.assert_allclose(rows[:, :2], places, atol=0.02)
    assert rows[0, 4] == 0.2


def test_a_mission_s_static_obstacle_has_half_sizes():
    with_obstacle(type="static", pose=[0, 0, 1], dimensions=[0.1, 0.2, 1])
    assert imported("mission.json").obstacles == (Box((-0.1, -0.2, 0), (0.1, 0.2, 2)),)


def test_a_planar_robot_s_heading_is_not_its_height():
    scene = imported("planar.yaml")
    assert scene.bounds.tolist() == [[0, -1, 0.9], [6, 3.5, 1.1]]
    assert scene.starts.tolist() == [[0.5, 1, 1], [5.5, 2, 1]]
    assert scene.obstacles == (Box((2.8, -0.1, 0), (3.2, 0.3, 2.5)), Obstacle((3, 2), 0.3))
    assert (scene.drone_size[0], imported("planar.yaml --drones 1").drone_size[0]) == (0.1, 0.4)


def test_a_spatial_problem_keeps_its_heights(capfd):
    scene = imported("spatial.yaml")
    assert (scene.name, scene.bounds[:, 2].tolist()) == ("shelf", [0, 3])
    assert (scene.starts.tolist(), scene.goals.tolist()) == ([[0, 0, 0.8]], [[0, 0, 2.5]])
    assert scene.obstacles == (
        Box((-0.5, -1, 1.4), (0.5, 1, 1.6)),
        Box((0.75, 0.75, 0.25), (1.25, 1.25, 0.75)),
    )
    assert "a sphere becomes the cube round it" in capfd.readouterr().out


def test_files_are_known_by_content_and_several_problems_make_a_suite(capfd):
    Path("other.map").write_text(MAP.replace(".@@.T", "....."))
    Path("b.txt").write_text(SCENARIO.replace("yard", "other"))
    Path("c.json").write_text(json.dumps(yaml.safe_load(PLANAR)))
    Path("d").write_text(WORLD.split("\n")[0])
    files = ["b.txt", "world.csv", "yard.map", "c.json", "d", "mission.json", "other.map"]
    assert main(["import", *files, "yard-1.scen", "--out", "all.jsonl", "--json"]) == 0
    names = [scene["name"] for scene in json.loads(capfd.readouterr().out)["scenes"]]
    assert names == ["b", "yard-1", "mission in world", "mission in d", "c"]
    suite = load_suite("all.jsonl")
    assert suite[0].obstacles != suite[1].obstacles == imported("yard.map yard-1.scen").obstacles
    assert [len(scene.obstacles) for scene in suite[2:]] == [2, 1, 2]


GRID, LSC = "yard.map yard-1.scen", "mission.json world.csv"


@pytest.mark.parametrize(
    ("line", "change", "message"),
    [
        ("yard.map", None, "give a scenario"),
        ("yard-1.scen", None, "give its map, yard.map"),
        ("world.csv", None, "give its mission"),
        (f"{GRID} --drones 4", None, "only 3"),
        (f"{GRID} --cell 0.2", None, "--drone-size changes it"),
        (f"{GRID} --cell nan", None, "--cell must be finite"),
        (f"{GRID} --drone-size 0.1", None, "must be [x, y, z]"),
        (f"{GRID} planar.yaml", None, "must be a .jsonl suite"),
        ("planar.yaml --cell 1", None, "--cell is for MovingAI"),
        (GRID, ("yard.map", "S....\n", ""), "height 3, but there are 2 rows"),
        (GRID, ("yard.map", "S....", "S..."), "line 7 has 4 cells"),
        (GRID, ("yard.map", "S....", "S..#."), "line 7: '#' is not a kind of terrain"),
        (GRID, ("yard.map", "S....", "S.@.."), "line 4: the start (2, 2) is not a free cell"),
        (GRID, ("yard-1.scen", "\t5\t3", "\t6\t3"), "of 6 x 3 cells"),
        (GRID, ("yard-1.scen", "\t4\t1", "\t4.5\t1"), "line 3: expected bucket"),
        (LSC, ("world.csv", "0.4,2.5", "0.4"), "line 2: expected a box's centre"),
        (LSC, ("world.csv", "0.0,0.5", "O.0,0.5"), "line 1: expected a box's centre"),
        (LSC, ("world.csv", "0.0,0.5", "#DIV/0!,0.5"), "line 1: expected a box's centre"),
        (GRID, ("yard-1.scen", "\t0\t7.0", "\t7.0"), "line 2: expected bucket"),
        (LSC, ("world.csv", "0.2,", "-0.2,"), "line 2: a box's sizes must not be negative"),
        (LSC, ("world.csv", "0.0,", "xmin,ymin,zmin,xmax,ymax,zmax\n0.0,"), "are corners"),
        (LSC, ("mission.json", '"type": "small"', '"type": "smal"'), "did you mean 'small'"),
        (LSC, ("mission.json", "[]", '[{"type": "chasing"}]'), "has no fixed way"),
        ("planar.yaml", ("planar.yaml", "obstacles", "obstacle"), "did you mean 'obstacles'"),
        ("planar.yaml", ("planar.yaml", "type: box", "type: octomap"), "'octomap' cannot be read"),
        ("planar.yaml", ("planar.yaml", "double_integrator_0", "acrobot_v0"), "linked system"),
        ("spatial.yaml", ("spatial.yaml", "quad3d", "unicycle1"), "moves in 2 dimensions"),
        ("planar.yaml", ("planar.yaml", PLANAR, "starts: []"), "needs no import"),
    ],
)
def test_what_cannot_be_imported_is_refused_with_its_cause(line, change, message, capfd):
    if change:
        edit(*change)
    assert main(["import", *line.split(), "--out", "out.yaml"]) == 2
    assert message in capfd.readouterr().err
    assert not Path("out.yaml").exists()


@pytest.mark.parametrize("out", ["planar.yaml", "link.yaml"])
def test_an_input_is_never_overwritten(out):
    Path("link.yaml").symlink_to("planar.yaml")
    assert main(["import", "planar.yaml", "--out", out]) == 2
    assert Path("planar.yaml").read_text() == PLANAR


@pytest.mark.parametrize("name", FILES)
def test_such_a_file_given_as_a_scene_says_how_to_import_it(name):
    with pytest.raises(InputError, match=f"`amswarm import {name} .*--out scene.yaml`"):
        Scene.load(name)


def test_a_robot_list_is_told_from_a_scene():
    Path("cf.yaml").write_text("fileversion: 3\nrobots:\n  cf1: {initial_position: [0, 0, 0]}")
    with pytest.raises(InputError, match=r"Crazyswarm2 robot list.*Write a scene"):
        Scene.load("cf.yaml")
