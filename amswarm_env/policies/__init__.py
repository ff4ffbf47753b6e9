"""Scripted and learned policies: observations in, waypoint actions out."""

from amswarm_env.policies.base import Policy
from amswarm_env.policies.registry import POLICY_NAMES, make_policy
from amswarm_env.policies.safety.filter import SafetyFilter

__all__ = ["POLICY_NAMES", "Policy", "SafetyFilter", "make_policy"]
