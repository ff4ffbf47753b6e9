"""The expert among boxes, in large rooms and in one-lane traffic, with physics in the loop."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from grid_scenes import crowded_maze, from_picture, maze_between_halls

import amswarm_env
from amswarm_env import scenes
from amswarm_env.planners import ExpertPlanner, Stall
from amswarm_env.scenes import Box, Obstacle, Scene

ENVS = Path(__file__).parents[2] / "envs"
ROOM = [[-2, -2, 0.2], [2, 2, 2.2]]


def fly(scene, seconds=20, name="expert", **settings):
    settings = {"physics": "fast", "max_cycles": 10 * seconds, "record": True} | settings
    env = amswarm_env.parallel_env(scene=scene, **settings)
    policy, (observations, _) = amswarm_env.make_policy(name, env), env.reset(seed=0)
    while env.agents:
        observations, *_ = env.step(policy(observations))
    return env, policy


@pytest.mark.parametrize("name", ["window", "thin-wall"])
def test_two_drones_pass_what_flying_straight_hits(name):
    scene = Scene.load(ENVS / f"{name}.yaml")
    assert fly(scene, physics="pybullet")[0].outcome == "success"
    assert fly(scene, name="straight", physics="pybullet")[0].outcome == "obstacle_collision"


@pytest.mark.parametrize("physics", ["ideal", "fast", "pybullet", "aviary"])
def test_over_one_wall_and_under_the_next(physics):
    walls = [Box((-0.6, -3, 0), (-0.58, 3, 1.5)), Box((0.6, -3, 0.9), (0.7, 3, 3))]
    scene = Scene(ROOM, [[-1.5, 0, 1]], [[1.5, 0, 1.8]], walls, drone_size=(0.1, 0.1, 0.2))
    env, _ = fly(scene, physics=physics)
    x, _, z = env.flight.positions[:, 0].T
    assert env.outcome == "success"
    assert np.interp(-0.59, x, z) > 1.6 and np.interp(0.65, x, z) < 0.8


@pytest.mark.parametrize("family", ["window", "rooms", "maze", "warehouse", "mixed"])
@pytest.mark.parametrize("size", [(0.065, 0.065, 0.2), (0.15, 0.15, 0.3)])
def test_every_family(family, size):
    assert fly(getattr(scenes, family)(10, seed=1, drone_size=size), 60)[0].outcome == "success"


@pytest.mark.parametrize("seed", [9, 12, 14])  # in these, a schedule gets stuck at the opening
def test_a_crowd_of_large_drones_files_through_one_window(seed):
    scene = scenes.window(18, seed=seed, drone_size=(0.15, 0.15, 0.3))
    assert fly(scene, 90)[0].outcome == "success"


def test_a_window_is_found_in_a_wall_ten_kilometres_wide():
    y, z, far = 3000.0, 400.0, 5000.0
    around = [
        Box((0, -far, 0), (1, y - 0.2, far)),
        Box((0, y + 0.2, 0), (1, far, far)),
        Box((0, y - 0.2, 0), (1, y + 0.2, z - 0.2)),
        Box((0, y - 0.2, z + 0.2), (1, y + 0.2, far)),
    ]
    scene = Scene([[-far, -far, 1], [far, far, far]], [[-5, 0, 2]], [[5, 0, 2]], around)
    planner, position = ExpertPlanner(), scene.starts
    for _ in range(30):
        plan = planner.plan(position, scene.goals, bounds=scene.bounds, obstacles=scene.shapes())
        position = plan.trajectories.position(0.1)
    heading = plan.trajectories.velocity(0)[0]
    assert heading[1] > 1 and heading[2] / heading[1] == pytest.approx((z - 2) / y, abs=0.02)


def test_a_detour_round_a_long_row_of_cylinders():
    row = [Obstacle((0, y), 0.15) for y in np.arange(-15, 13, 0.3)]
    scene = Scene([[-15, -15, 0.2], [15, 15, 2.2]], [[-1, -10, 1]], [[1, -10, 2]], row)
    assert fly(scene, 40)[0].outcome == "success"


PUZZLES = {
    "change order in a dead end": ["aB.", "##.", "bA.", "..."],
    "one niche in a corridor": ["aB....Ab", "####.###"],
    "past drones that have arrived": ["a..bcd.A", "#.##.#.#"],
    "round a ring": ["aBb", "A#C", "c.."],
}


@pytest.mark.parametrize("name", PUZZLES)
def test_drones_take_turns(name):
    assert fly(from_picture(*PUZZLES[name]), 60)[0].outcome == "success"


@pytest.mark.parametrize("seed", range(2))
def test_one_lane_mazes(seed):
    assert fly(crowded_maze(24, 13, 0.35, seed), 60)[0].outcome == "success"
    assert fly(maze_between_halls(6, 5, seed), 60)[0].outcome == "success"


def is_still(env, seconds=2):
    last = env.flight.positions[-120 * seconds :]
    return np.ptp(last, axis=0).max() < 0.01


def test_drones_that_cannot_pass_say_so_and_hold_still():
    env, policy = fly(from_picture("aB...Ab"), 40)
    assert env.outcome == "timeout" and is_still(env)
    assert Stall.NO_ORDER in policy.stalls and set(policy.stalls[0]) <= {Stall.NO_ORDER, Stall.NONE}


def test_a_drone_whose_goal_is_walled_in_says_so_and_holds_still():
    ring = [Obstacle((0.6 * np.cos(a), 0.6 * np.sin(a)), 0.2) for a in np.arange(12) * np.pi / 6]
    env, policy = fly(Scene(ROOM, [[-1.5, 0, 1], [1.5, 0, 1]], [[0, 0, 1], [-1.5, 1, 1]], ring), 10)
    assert env.outcome == "timeout" and is_still(env)
    assert policy.stalls.tolist() == [[Stall.NO_ROUTE, Stall.NONE]]


def test_a_copy_made_in_mid_schedule_flies_the_same():
    env = amswarm_env.parallel_env(
        scene=from_picture(*PUZZLES["one niche in a corridor"]), physics="fast"
    )
    policy, _ = amswarm_env.make_policy("expert", env), env.reset(seed=0)
    while not policy._planner._progress["scheduled"].any():
        env.step(policy())
    twin_env, twin = pickle.loads(pickle.dumps((env, policy)))
    while env.agents:
        env.step(policy())
        twin_env.step(twin())
    np.testing.assert_array_equal(env.positions, twin_env.positions)


def test_a_drone_does_not_pause_when_its_goal_changes():
    scene = Scene(
        [[-9, -2, 0.2], [9, 2, 2.2]], [[-8, 0, 1]], [[0, 0, 1]], [Box((3, -1, 0), (4, 1, 3))]
    )
    env = amswarm_env.parallel_env(scene=scene, physics="fast")
    policy, _, speeds = amswarm_env.make_policy("expert", env), env.reset(seed=0), []
    for step in range(80):
        if step == 30:
            env.set_goals([[8, 0, 1]])
        env.step(policy())
        speeds.append(np.linalg.norm(env.velocities))
    assert min(speeds[20:]) > 1.2


def test_lifelong_traffic_keeps_flowing_in_a_one_lane_maze():
    env = amswarm_env.parallel_env(
        scene=crowded_maze(12, 9, 0.3, 0), physics="fast", task="lifelong", max_cycles=600
    )
    policy, _, reached = amswarm_env.make_policy("expert", env), env.reset(seed=0), []
    while env.agents:
        env.step(policy())
        reached.append(env.core.scores.goals_reached.sum())
    assert env.outcome == "success" and (np.diff(reached[::150]) > 4).all()


@pytest.mark.parametrize("seed", [5046, 5049])
def test_a_crowd_with_room_above_is_not_made_to_take_turns(seed):
    assert fly(scenes.level(50, seed=seed), seconds=9)[0].outcome == "success"


@pytest.mark.parametrize("x", [0.5, 0.45])
def test_a_goal_on_the_far_side_of_a_box_is_reached_round_it(x):
    wall = Box((-0.5, -2, 0), (0.5, 2, 3))
    scene = Scene([[-3, -3, 0.2], [3, 3, 2.2]], [[-2, 0, 1]], [[x, 0, 1]], [wall])
    env = amswarm_env.parallel_env(scene=scene, physics="fast")
    policy, _ = amswarm_env.make_policy("expert", env), env.reset(seed=0)
    while env.agents:
        env.step(policy())
    assert env.outcome == "success"
