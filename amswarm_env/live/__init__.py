"""Flies real drones: measured positions in, full-state setpoints out."""

from amswarm_env.live.controller import SwarmController
from amswarm_env.live.setpoints import Setpoints

__all__ = ["Setpoints", "SwarmController"]
