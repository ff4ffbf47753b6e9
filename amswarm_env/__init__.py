"""A quadrotor-swarm environment on Crazyflie physics, with the AMSwarm planner as its expert."""

from importlib import import_module
from typing import Any

from amswarm_env import _registration

__version__ = "0.1.0"

# Loaded on first use, so that importing the package loads neither Numba nor PyBullet.
_HOMES = {
    "Flight": "amswarm_env.envs",
    "InputError": "amswarm_env._checks",
    "Scene": "amswarm_env.scenes",
    "load_dataset": "amswarm_env.datasets",
    "make_policy": "amswarm_env.policies",
    "parallel_env": "amswarm_env.envs",
    "vector_env": "amswarm_env.envs",
}
__all__ = list(_HOMES)

_registration.register()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'amswarm_env' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
