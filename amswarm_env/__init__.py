"""A quadrotor-swarm environment on Crazyflie physics, with the AMSwarm planner as its expert."""

from amswarm_env import _interrupts  # noqa: F401  # before the slow imports

# isort: split
from importlib import import_module
from typing import TYPE_CHECKING

import gymnasium
import pettingzoo

from amswarm_env._version import __version__ as __version__

if TYPE_CHECKING:
    from amswarm_env import swarm_v0, swarm_v1
    from amswarm_env._io.checks import InputError
    from amswarm_env.datasets import load_dataset
    from amswarm_env.envs import Flight, parallel_env, vector_env
    from amswarm_env.physics.airframe import Airframe
    from amswarm_env.policies import make_policy
    from amswarm_env.scenes import Scene

__all__ = [
    "Airframe",
    "Flight",
    "InputError",
    "Scene",
    "load_dataset",
    "make_policy",
    "parallel_env",
    "swarm_v0",
    "swarm_v1",
    "vector_env",
]

# Loaded on first use, so that importing the package loads neither Numba nor PyBullet.
_HOMES = {
    "Airframe": "amswarm_env.physics.airframe",
    "Flight": "amswarm_env.envs",
    "InputError": "amswarm_env._io.checks",
    "Scene": "amswarm_env.scenes",
    "load_dataset": "amswarm_env.datasets",
    "make_policy": "amswarm_env.policies",
    "parallel_env": "amswarm_env.envs",
    "vector_env": "amswarm_env.envs",
}

# By name only: nothing is imported until an environment is made.
if hasattr(pettingzoo, "register"):  # older versions have no registry
    pettingzoo.register("parallel", "amswarm/swarm-v0", "amswarm_env.envs:parallel_env")
    pettingzoo.register("aec", "amswarm/swarm-v0", "amswarm_env.swarm_v0:env")
    pettingzoo.register("parallel", "amswarm/swarm-v1", "amswarm_env.swarm_v1:parallel_env")
    pettingzoo.register("aec", "amswarm/swarm-v1", "amswarm_env.swarm_v1:env")

gymnasium.register("amswarm/Swarm-v0", "amswarm_env.envs.swarm:SwarmEnv")
gymnasium.register("amswarm/SingleDrone-v0", "amswarm_env.envs.single_drone:SingleDroneEnv")

gymnasium.register(
    "amswarm/Swarm-v1",
    "amswarm_env.envs.swarm:SwarmEnv",
    vector_entry_point="amswarm_env.envs.swarm:make_vec",
    kwargs={"env_version": 1},
)
gymnasium.register(
    "amswarm/SingleDrone-v1",
    "amswarm_env.envs.single_drone:SingleDroneEnv",
    kwargs={"env_version": 1},
)


if not TYPE_CHECKING:  # a type checker that saw it would accept any name

    def __getattr__(name: str) -> object:
        if name in ("swarm_v0", "swarm_v1"):
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'amswarm_env' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
