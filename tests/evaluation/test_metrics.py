import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import pdist

from amswarm_env.evaluation import metrics
from amswarm_env.scenes import Obstacle, Scene

ROOM = [[-5, -5, 0], [5, 5, 3]]
SHAPES = st.tuples(st.integers(1, 5), st.integers(2, 12), st.just(3))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(arrays(float, SHAPES, elements=st.integers(-30, 30).map(lambda n: n / 10)))
def test_drone_distances_equal_those_of_all_pairs(positions):
    expected = [pdist(sample).min() for sample in positions]
    assert metrics.drone_distances(positions) == pytest.approx(expected)


def test_a_flight_with_known_answers(monkeypatch):
    """One drone hovers; one passes it at 0.6 m/s^2 from rest; a cylinder creeps up."""
    monkeypatch.setattr(metrics, "_CHUNK", 14)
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
