"""Version 1 of the environment, under PettingZoo's usual names.

It differs from version 0 in its action, its observation and its defaults; see docs/environment.md.
"""

from amswarm_env.envs.pinned import PinnedVersion

__all__ = ["env", "parallel_env", "raw_env", "vector_env"]

_VERSION = PinnedVersion(1)
env = _VERSION.env
raw_env = _VERSION.raw_env
parallel_env = _VERSION.parallel_env
vector_env = _VERSION.vector_env
