"""Version 0 of the environment, under PettingZoo's usual names. It stays as release 0.1.0 had it.

A drone at rest accelerates at no more than 3 m/s², and one that is told the same point at every
step swings about it unless `env.to_actions` makes the actions. New work should use `swarm_v1`,
from which an ordinary learner can learn.
"""

from amswarm_env.envs.pinned import PinnedVersion

__all__ = ["env", "parallel_env", "raw_env", "vector_env"]

_VERSION = PinnedVersion(0)
env = _VERSION.env
raw_env = _VERSION.raw_env
parallel_env = _VERSION.parallel_env
vector_env = _VERSION.vector_env
