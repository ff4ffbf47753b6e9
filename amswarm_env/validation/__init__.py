"""Flies trajectories from anywhere through the controller and the physics, and judges them."""

from amswarm_env.validation.judge import validate
from amswarm_env.validation.quantities import Reading
from amswarm_env.validation.report import Limits, Report

__all__ = ["Limits", "Reading", "Report", "validate"]
