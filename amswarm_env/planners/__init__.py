"""Swarm planners: arrays in, trajectories out."""

from amswarm_env.planners.am.planner import AMPlanner
from amswarm_env.planners.base import Plan, Stall
from amswarm_env.planners.custom import CustomPlanner, Paths, Situation
from amswarm_env.planners.expert.planner import ExpertPlanner
from amswarm_env.planners.expert.settings import ExpertSettings
from amswarm_env.planners.settings import AMSettings
from amswarm_env.planners.trajectories import Trajectories

__all__ = [
    "AMPlanner",
    "AMSettings",
    "CustomPlanner",
    "ExpertPlanner",
    "ExpertSettings",
    "Paths",
    "Plan",
    "Situation",
    "Stall",
    "Trajectories",
]
