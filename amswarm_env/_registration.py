"""The environment ids."""

import pettingzoo


def register() -> None:
    """Register every id by name only: nothing is imported until an environment is made."""
    pettingzoo.register("parallel", "amswarm/swarm-v0", "amswarm_env.envs:parallel_env")
