"""The environment ids."""

import gymnasium
import pettingzoo


def register() -> None:
    """Register every id by name only: nothing is imported until an environment is made."""
    pettingzoo.register("parallel", "amswarm/swarm-v0", "amswarm_env.envs:parallel_env")
    gymnasium.register("amswarm/Swarm-v0", "amswarm_env.envs.swarm:SwarmEnv")
    gymnasium.register("amswarm/SingleDrone-v0", "amswarm_env.policies.single_drone:SingleDroneEnv")
