"""The tracker's Kalman gain, against the filter's own recursion."""

import numpy as np
import pytest

from amswarm_env.policies.tracking import closed_loop, gains
from amswarm_env.task.settings import Settings


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"position_noise": 0.01, "velocity_noise": 0.05},
        {"dt": 1 / 120, "position_noise": 0.002},
        {"dt": 1.0, "control_hz": 60, "physics_hz": 60},
    ],
)
def test_the_gain_is_the_one_that_a_kalman_filter_settles_on(keywords):
    settings = Settings.from_keywords(keywords)
    noisy = "position_noise" in keywords
    process = np.diag(np.square(gains._CALM_MODEL_ERROR if noisy else gains._MODEL_ERROR))
    sensing = np.diag(np.square([settings.position_noise, settings.velocity_noise, 0.0]))
    for axis in gains.axis_gains(closed_loop.suited_plant(settings)):
        transition, covariance = axis["model"][:, : gains.STATES], process
        for _ in range(4000 if noisy else 1000):
            covariance = transition @ covariance @ transition.T + process
            gain = covariance[:, :3] @ np.linalg.inv(covariance[:3, :3] + sensing)
            covariance = covariance - gain @ covariance[:3]
            covariance = (covariance + covariance.T) / 2
        np.testing.assert_allclose(axis["observer"][-1], gain, atol=1e-5)
