"""`SwarmController` flies crazyflow's drones, with that package's copy of the firmware."""

import crazyflow_oracle
import numpy as np
import pytest

from amswarm_env.scenes import level
from amswarm_env.validation import Limits, validate

pytestmark = pytest.mark.heavy


@pytest.mark.parametrize("airframe", ["cf21", "cf21b"])
@pytest.mark.parametrize(("policy", "seconds"), [("expert", 9), ("learned", 20)])
def test_thirty_drones_cross_a_forest(airframe, policy, seconds):
    scene = level(30, seed=77)
    flown = crazyflow_oracle.close_loop(airframe, policy, scene, seconds * crazyflow_oracle.HZ)
    times = np.arange(len(flown)) / crazyflow_oracle.HZ
    report = validate((times, flown), scene, physics="ideal", limits=Limits(max_speed=2))
    assert report.passed, report.violations
    assert np.linalg.norm(flown[-1] - scene.goals, axis=1).max() < 0.2
