"""The off-the-shelf optimal-control baseline. It needs the extra `baselines`."""

from amswarm_env.planners.nlp.planner import NLPPlanner
from amswarm_env.planners.nlp.settings import NLPSettings

__all__ = ["NLPPlanner", "NLPSettings"]
