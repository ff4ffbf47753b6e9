"""Scripted and learned policies: observations in, waypoint actions out."""

from amswarm_env.policies.base import Policy
from amswarm_env.policies.registry import POLICY_NAMES, make_policy

__all__ = ["POLICY_NAMES", "Policy", "make_policy"]
