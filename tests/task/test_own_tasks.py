"""New goals, the lifelong task, and the user's functions."""

import pickle

import gymnasium
import numpy as np
import pytest

from amswarm_env import InputError, Scene, make_policy, swarm_v1
from amswarm_env.evaluation import benchmark, summarize
from amswarm_env.evaluation.tables import markdown
from amswarm_env.scenes import level, volume

ROOM = [[-2, -2, 0.2], [2, 2, 2.2]]
ALONE = Scene(ROOM, [[0, 0, 1]], [[1, 0, 1]])
OWN = {
    "scene": lambda rng: volume(3, int(rng.integers(0, 12)), seed=int(rng.integers(99))),
    "reward": lambda world: world.positions[..., 2] + world.time[:, None],
    "extra_observation": lambda world: world.to_frame(world.goals - world.positions),
    "physics": "fast",
    "max_cycles": 4,
}


def test_new_goals_earn_nothing_in_themselves_and_must_be_reached():
    envs = swarm_v1.vector_env(1, scene=ALONE, terminate_on_success=False, max_cycles=60)
    envs.reset(seed=0)
    for _ in range(40):
        infos = envs.step(envs.to_actions(envs.goals))[-1]
    assert infos["arrived"].all()
    waypoints = envs.positions
    envs.set_goals([[[1, 1.5, 1]]])
    for _ in range(20):
        observations, rewards, _, truncated, infos = envs.step(envs.to_actions(waypoints))
        assert abs(rewards.item()) < 0.05
    assert infos["distance"].item() == pytest.approx(1.5, abs=0.02)
    assert observations[0, 0, envs.observation_layout["goal.direction"]][0] > 0.99
    assert truncated.item() and not infos["is_success"].item()
    envs.reset()
    assert envs.goals.tolist() == [[[1, 0, 1]]]


def test_the_expert_follows_new_goals():
    env = swarm_v1.parallel_env(num_drones=4, physics="fast")
    policy, _ = make_policy("expert", env), env.reset(seed=3)
    for _ in range(10):
        env.step(policy())
    env.set_goals(env.scene.starts)
    while env.agents:
        env.step(policy())
    assert env.outcome == "success"
    assert np.linalg.norm(env.positions - env.scene.starts, axis=1).max() <= 0.2


def test_bad_goals_change_nothing():
    env = swarm_v1.parallel_env(scene=ALONE, physics="fast")
    with pytest.raises(InputError, match=r"call reset\(\)"):
        env.set_goals([[0, 0, 1]])
    env.reset(seed=0)
    for goals, message in (
        ([[9, 0, 1]], "outside"),
        ([0, 0, 1], "shape"),
        ([[np.nan] * 3], "finite"),
    ):
        with pytest.raises(InputError, match=message):
            env.set_goals(goals)
    assert env.goals.tolist() == [[1, 0, 1]]


def test_lifelong_goals_are_counted_clear_and_within_reach():
    wall = {"box": [[-0.05, -3, 0], [0.05, 3, 3]]}  # seals one drone into each half
    obstacles = [wall, {"center": [1, 0], "radius": 0.4}]
    scene = Scene(ROOM, [[-1, 1, 1], [1, 1, 1]], [[-1, 1, 1], [1.7, 1.5, 1.5]], obstacles)
    envs = swarm_v1.vector_env(
        4,
        scene=scene,
        task="lifelong",
        physics="ideal",
        extra_observation=lambda world: world.arrivals,
    )
    envs.reset(seed=0)
    changes, drawn = np.zeros((4, 2)), [envs.goals[:, 0]]
    for _ in range(200):
        before = envs.goals
        seen, rewards, terminated, _, infos = envs.step(envs.to_actions(before))
        changed = (envs.goals != before).any(axis=-1)
        assert (changed == (np.linalg.norm(envs.positions - before, axis=-1) <= 0.2)).all()
        assert (infos["distance"][changed] >= 1).all() and not terminated.any()
        assert (rewards[changed & (infos["collision"] == 0)] > 3).all()
        assert (envs.goals[..., 0] * [-1, 1] > 0).all()
        assert (seen[..., -1] == changed).all()
        changes += changed
        drawn.append(envs.goals[changed])
    drawn = np.concatenate(drawn)
    assert (infos["goals_reached"] == changes).all() and changes.min() >= 4
    assert (infos["is_success"] == ~infos["collided"].any(axis=1)).all()
    assert scene.shapes().nearest(drawn).distance.min() > 0.11
    assert drawn[:, 2].min() >= 1 and drawn[:, 2].max() <= 1.5 and np.ptp(drawn[:, 1]) > 3


def test_bench_scores_goals_a_drone_a_minute(tmp_path):
    scene, settings = level(3, 4, seed=0), {"task": "lifelong", "env_version": 1, "physics": "fast"}
    env = swarm_v1.parallel_env(scene=scene, **settings)
    policy, _ = make_policy("expert", env), env.reset(seed=0)
    while env.agents:
        infos = env.step(policy())[-1]
    goals = sum(info["goals_reached"] for info in infos.values())
    for _ in range(2):  # the second call reads the stored rows
        rows = benchmark(
            {"expert": "expert"}, {"one": [scene]}, env_settings=settings, out=tmp_path
        )
        (summary,) = summarize(rows)
        assert summary["goals_per_minute"] == pytest.approx(goals / 3 / (20 / 60)) and goals > 9
        assert summary["success_rate"] == 1 and summary["mission_time"] is None
    assert "Goals a drone" in markdown([summary])


@pytest.mark.parametrize("mode", ["next_step", "same_step"])
def test_functions_give_a_vector_world_the_pettingzoo_episodes(mode):
    envs, env = (
        swarm_v1.vector_env(3, threads=2, autoreset_mode=mode, **OWN),
        swarm_v1.parallel_env(**OWN),
    )
    batch, single, scenes = envs.reset(seed=5)[0], env.reset(seed=7)[0], set()
    for step in range(20):
        assert np.array_equal(batch[2], list(single.values())) and envs.scene(2) == env.scene
        offset = env.goals - env.positions
        ahead = np.column_stack([np.hypot(*offset.T[:2]), np.zeros(3), offset[:, 2]])
        assert pytest.approx(ahead, abs=1e-5) == batch[2, :, envs.observation_layout["extra"]]
        scenes.add(env.scene)
        envs = pickle.loads(pickle.dumps(envs)) if step == 9 else envs
        batch, rewards, *_ = envs.step(np.full((3, 3, 3), 0.3))
        if flying := bool(env.agents):
            single = env.step(dict.fromkeys(env.agents, (0.3, 0.3, 0.3)))[0]
        assert rewards[2] == pytest.approx(flying * (env.positions[:, 2] + env.time))
        if not (env.agents if mode == "same_step" else flying):
            single = env.reset()[0]
    assert len({len(scene.obstacles) for scene in scenes}) > 2


@pytest.mark.parametrize("name", ["Swarm-v1", "SingleDrone-v1"])
def test_functions_and_goals_work_on_the_gymnasium_classes(name):
    env = gymnasium.make(f"amswarm/{name}", **OWN)
    env.reset(seed=0)
    env.unwrapped.set_goals(env.unwrapped.positions + np.array([0, 0, 0.1]))
    observation, reward, terminated, *_ = env.step(np.zeros(env.action_space.shape, np.float32))
    heights = env.unwrapped.positions[:, 2]
    assert reward == pytest.approx(0.1 + (heights.mean() if name == "Swarm-v1" else heights[0]))
    assert terminated and observation[..., -1] == pytest.approx(0.1, abs=0.01)


def test_a_scene_function_may_change_the_number_of_agents_but_not_of_a_vectors_drones():
    def scene(rng):
        return level(int(rng.integers(1, 9)), 0, seed=0)

    env, counts = swarm_v1.env(scene=scene, physics="fast"), set()
    for seed in range(5):
        env.reset(seed=seed)
        assert env.agents == env.possible_agents and len(env.agents) == env.scene.num_drones
        counts.add(len(env.agents))
    assert len(counts) > 1
    with pytest.raises(InputError, match="drones that this environment's spaces"):
        swarm_v1.vector_env(8, scene=scene).reset(seed=0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reward": 3}, "reward must be a function"),
        ({"reward": lambda world: world.positions}, r"reward function's result .* \(2, 10\)"),
        ({"reward": lambda world: world.distances * np.nan}, "must be finite"),
        ({"extra_observation": lambda world: world.time}, "extra_observation function's result"),
        ({"scene": lambda rng: None}, "must return a Scene"),
        ({"task": "life long"}, "did you mean 'lifelong'"),
        ({"env_version": 0}, "swarm_v1 cannot make"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        envs = swarm_v1.vector_env(2, **keywords)
        envs.reset(seed=0)
        envs.step(np.zeros((2, 10, 3)))


def test_new_goals_after_a_success_and_a_collision_leave_the_collision():
    scene = Scene(ROOM, [[0, 0, 1]], [[0, 0, 1.1]], [{"center": [0.6, 0], "radius": 0.1}])
    env = swarm_v1.parallel_env(scene=scene, physics="fast", terminate_on_success=False)
    env.reset(seed=0)
    for _ in range(30):
        env.step({"drone_0": env.to_actions([[1.2, 0, 1]])[0]})
    env.set_goals([[-1.5, 1.5, 2]])
    while env.agents:
        env.step({"drone_0": np.zeros(3)})
    assert env.outcome == "obstacle_collision" and env.mission_time is None


def test_goals_that_creep_under_the_drones_pay_for_one_success():
    envs = swarm_v1.vector_env(1, scene=ALONE, terminate_on_success=False)
    envs.reset(seed=0)
    rewards = []
    for step in range(4):
        envs.set_goals([[[0.01 * step, 0, 1]]])
        rewards.append(envs.step(np.zeros((1, 1, 3)))[1].item())
    assert rewards == pytest.approx([2, 0, 0, 0], abs=0.01)


def test_num_obstacles_gives_the_state_one_size_under_a_scene_function():
    first = swarm_v1.parallel_env(scene=OWN["scene"], num_obstacles=12, physics="fast")
    env, counts = swarm_v1.parallel_env(**first.settings), set()
    for seed in range(5):
        env.reset(seed=seed)
        counts.add(len(env.scene.obstacles))
        assert env.state().shape == (16 * 3 + 11 * 12 + 10,)
    assert len(counts) > 1
