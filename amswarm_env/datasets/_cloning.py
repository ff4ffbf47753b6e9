"""The recipe of `for_cloning`: data from which a plain network learns to fly.

The default expert cuts close, relies on plans that no observation shows, and never gets into
trouble. A network that copies it errs a little, and has then seen no way out.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env.evaluation.policy_spec import PolicySpec

SPEED = 0.7  # m/s
TEACHER = {
    "others": "all",  # so that a label follows from how the neighbours move, not from their plans
    "max_speed": SPEED,
    "ellipsoid": [0.24, 0.24, 0.5],
    "obstacle_margin": 0.13,
    # A slow drone needs only short, simple plans, which are quicker to make.
    "horizon": 16,
    "degree": 8,
}
PILOT, PILOT_SHARE = PolicySpec("straight", {"speed": SPEED}), 0.5
"""It heads blindly for the goal, and so into the near misses that a learner must get out of."""
NOISE = 0.1
ENVIRONMENT = {"env_version": 1, "terminate_on_collision": False}

_CYCLES = (20, 1000)


def teacher(policy: PolicySpec) -> PolicySpec:
    """The expert with room for error, under the caller's own settings. Other policies stay."""
    if policy.name != "expert":
        return policy
    return PolicySpec("expert", TEACHER | dict(policy.settings), source=policy.source)


def max_cycles(rooms: Iterable[ArrayLike], dt: float) -> int:
    """The steps to cross the longest of `rooms` (2, 3). Later steps would mostly show hovering."""
    side = max(float(np.ptp(np.asarray(bounds), axis=0).max()) for bounds in rooms)
    return int(np.clip(math.ceil(side / SPEED / dt), *_CYCLES))
