"""A quadrotor-swarm environment on Crazyflie physics, with the AMSwarm planner as its expert."""

from importlib import import_module
from typing import Any

import gymnasium
import pettingzoo

__version__ = "0.1.0"

# Loaded on first use, so that importing the package loads neither Numba nor PyBullet.
_HOMES = {
    "Flight": "amswarm_env.envs",
    "InputError": "amswarm_env._io.checks",
    "Scene": "amswarm_env.scenes",
    "load_dataset": "amswarm_env.datasets",
    "make_policy": "amswarm_env.policies",
    "parallel_env": "amswarm_env.envs",
    "vector_env": "amswarm_env.envs",
}
__all__ = list(_HOMES)

# By name only: nothing is imported until an environment is made.
pettingzoo.register("parallel", "amswarm/swarm-v0", "amswarm_env.envs:parallel_env")
gymnasium.register("amswarm/Swarm-v0", "amswarm_env.envs.swarm:SwarmEnv")
gymnasium.register("amswarm/SingleDrone-v0", "amswarm_env.envs.single_drone:SingleDroneEnv")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'amswarm_env' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
