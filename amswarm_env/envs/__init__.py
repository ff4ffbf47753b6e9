"""The PettingZoo, Gymnasium and vector environments: thin classes over one task core."""

from amswarm_env.envs.keywords import EnvKeywords
from amswarm_env.envs.parallel import SwarmParallelEnv, parallel_env
from amswarm_env.envs.vector import SwarmVectorEnv, vector_env
from amswarm_env.task.actions.velocity import actions_to_waypoints, waypoints_to_actions
from amswarm_env.task.flight import Flight
from amswarm_env.task.functions import WorldState
from amswarm_env.task.observations.version_0 import observation_layout
from amswarm_env.task.outcomes import OUTCOMES

__all__ = [
    "OUTCOMES",
    "EnvKeywords",
    "Flight",
    "SwarmParallelEnv",
    "SwarmVectorEnv",
    "WorldState",
    "actions_to_waypoints",
    "observation_layout",
    "parallel_env",
    "vector_env",
    "waypoints_to_actions",
]
