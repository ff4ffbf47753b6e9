"""The sequential convex programming baselines. They need the extra `baselines`."""

from amswarm_env.planners.scp.planner import SCPPlanner, SCPSettings

__all__ = ["SCPPlanner", "SCPSettings"]
