"""Files that a release wrote must open in every later one. Add files here; never rewrite one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import amswarm_env
from amswarm_env.datasets import collect
from amswarm_env.evaluation import benchmark
from amswarm_env.scenes import Box, Obstacle, Scene

FORMATS = Path(__file__).parent / "data" / "formats"
BRIEF = {"physics": "fast", "num_drones": 2, "max_cycles": 6}
SCENE = Scene(
    [[-2, -2, 0.2], [2, 2, 2.2]],
    starts=[[-1, 0, 1], [1, 0, 1]],
    goals=[[-1, 0.4, 1], [1, 0, 1.4]],
    obstacles=[
        Obstacle((0, 0), 0.13),
        Obstacle((0, 1.5), 0.2, velocity=(0.1, 0)),
        Obstacle((0, -1.5), 0.25, path=[[1, 0.5, -1.5], [3, 0.5, -1.8]]),
    ],
    name="version 1",
)


@pytest.mark.parametrize("name", ["scene-v1.json", "scene-v1.yaml"])
def test_scene(name):
    assert Scene.load(FORMATS / name) == SCENE


def test_scene_with_boxes():
    scene = Scene.load(FORMATS / "scene-v2.yaml")
    assert scene.obstacles == (SCENE.obstacles[1], Box((-0.1, -2, 0), (0.1, 1, 1.4)))
    assert (scene.drone_size, scene.goals.tolist()) == ((0.15, 0.15, 0.3), SCENE.goals.tolist())


def test_airframe():
    own = amswarm_env.parallel_env(airframe=FORMATS / "airframe-v1.yaml").settings["airframe"]
    assert (own["mass"], own["motor_lag"], own["max_thrust"]) == (0.046, [0.07, 0.07], 0.2)
    assert own["linear_drag"] == [0.02, 0.02, 0.03]


def test_flight():
    flight = amswarm_env.Flight.load(FORMATS / "flight-v1.npz")
    assert flight.scene == SCENE
    np.testing.assert_allclose(flight.times, np.arange(145) / 120)
    np.testing.assert_allclose(flight.positions[-1], [[-1, 0.2108, 1], [1, 0, 1.2109]], atol=1e-4)


@pytest.mark.parametrize("version", [1, 2])
def test_dataset_still_replays(version):
    """This also holds in place the observations, rewards and dynamics of both environments."""
    dataset = amswarm_env.load_dataset(FORMATS / f"dataset-v{version}")
    (episode,) = dataset
    assert dataset.env_settings.get("env_version", 0) == version - 1
    if version == 1:
        assert (episode.scene, episode.outcome, len(episode.actions)) == (SCENE, "success", 12)
    env = amswarm_env.parallel_env(**dataset.env_settings)
    env.reset(seed=episode.seed, options={"scene": episode.scene})
    for step, actions in enumerate(episode.actions):
        observations, rewards, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
        np.testing.assert_allclose(
            [*observations.values()], episode.observations[step + 1], atol=1e-5
        )
        np.testing.assert_allclose([*rewards.values()], episode.rewards[step], atol=1e-5)


@pytest.mark.parametrize(
    ("version", "options"),
    [
        (1, {"scenes": [SCENE], "env_settings": {"physics": "fast"}}),
        (2, {"pilot": "straight", "pilot_share": 0.5, "mix": ["rooms"], "env_settings": BRIEF}),
    ],
)
def test_dataset_resumes_whole(version, options, tmp_path):
    (old,) = amswarm_env.load_dataset(FORMATS / f"dataset-v{version}")
    folder = shutil.copytree(FORMATS / f"dataset-v{version}", tmp_path / "data")
    dataset = collect(folder, 2, **options)
    assert dataset.complete and dataset.manifest["version"] == version
    assert dataset[0].labels.tobytes() == old.labels.tobytes()
    assert old.piloted is None if version == 1 else old.piloted.shape == (6, 2)


@pytest.mark.parametrize(
    ("version", "expected"),
    [(1, [-0.0013826, -0.0043072, -0.0007743]), (2, [-0.1328143, 0.152529, -0.0867217])],
)
def test_weights(version, expected):
    env = amswarm_env.parallel_env(scene=SCENE, physics="fast", env_version=version - 1)
    policy = amswarm_env.make_policy("learned", env, weights=FORMATS / f"weights-v{version}.npz")
    action = policy(env.reset(seed=0)[0])["drone_0"]
    np.testing.assert_allclose(action, expected, atol=1e-6)


def test_benchmark_folder_resumes(tmp_path):
    folder = shutil.copytree(FORMATS / "benchmark-v1", tmp_path / "results")
    settings = {"physics": "ideal"}
    with pytest.warns(UserWarning, match="begun by amswarm-env 0.1.0"):
        (row,) = benchmark(
            {"straight": "straight"}, {"one": [SCENE]}, env_settings=settings, out=folder
        )
    assert row["solve_ms"] == 0.018254624819746823  # read back, not flown again
