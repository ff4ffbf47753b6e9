import numpy as np
import pytest

from amswarm_env.evaluation import metrics
from amswarm_env.scenes import Obstacle, Scene

ROOM = [[-5, -5, 0], [5, 5, 3]]


def test_a_flight_with_known_answers():
    """One drone hovers; one passes it at 0.6 m/s^2 from rest; a cylinder creeps up."""
    times = np.arange(241) / 120
    x = -0.33075 + 0.3 * times**2  # level with the other at 1.05 s, between two steps
    positions = np.zeros((241, 2, 3)) + [[0, 0, 1], [0, 0.5, 1]]  # noqa: RUF005
    positions[:, 1, 0] = x
    cylinder = Obstacle((0, -2), 0.2, velocity=(0, 0.5))
    scene = Scene(ROOM, positions[0], [[0, 0, 1.19], [3, 3, 1]], [cylinder])
    assert metrics.flight_metrics(scene, times, positions, 0.1) == pytest.approx(
        {
            "arrived": 0.5,
            "path_length": 1.2 / 2,
            "smoothness": 0.6 / np.sqrt(2),
            "min_drone_distance": 0.5,
            "mean_drone_distance": np.hypot(x[::12], 0.5).mean(),
            "min_obstacle_distance": 0.8,
            "mean_obstacle_distance": 1.3,
        }
    )


def test_what_does_not_exist_is_none():
    scene = Scene(ROOM, [[0, 0, 1]], [[0, 0, 1]])
    found = metrics.flight_metrics(scene, np.array([0, 0.1]), np.stack([scene.starts] * 2), 0.1)
    assert {key: value for key, value in found.items() if value is not None} == {
        "arrived": 1.0,
        "path_length": 0.0,
    }
