"""Swarm planners: arrays in, trajectories out."""

from amswarm_env.planners.am.planner import AMPlanner
from amswarm_env.planners.base import Plan
from amswarm_env.planners.expert.planner import ExpertPlanner
from amswarm_env.planners.expert.settings import ExpertSettings
from amswarm_env.planners.settings import AMSettings
from amswarm_env.planners.trajectories import Trajectories

__all__ = ["AMPlanner", "AMSettings", "ExpertPlanner", "ExpertSettings", "Plan", "Trajectories"]
