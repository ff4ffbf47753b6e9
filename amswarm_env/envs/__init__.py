"""The swarm task, with PettingZoo, Gymnasium and vector faces over one core."""

from amswarm_env.envs.actions import actions_to_waypoints, waypoints_to_actions
from amswarm_env.envs.flight import Flight
from amswarm_env.envs.observations import observation_layout
from amswarm_env.envs.outcomes import OUTCOMES
from amswarm_env.envs.parallel import parallel_env
from amswarm_env.envs.vector import vector_env

__all__ = [
    "OUTCOMES",
    "Flight",
    "actions_to_waypoints",
    "observation_layout",
    "parallel_env",
    "vector_env",
    "waypoints_to_actions",
]
