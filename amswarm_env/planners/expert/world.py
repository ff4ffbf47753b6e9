"""One world, as the expert's Python code sees it."""

from typing import NamedTuple

from amswarm_env._compile.records import Records
from amswarm_env._types import Bools, Floats
from amswarm_env.planners.expert.records import Progress
from amswarm_env.planners.expert.route import Route
from amswarm_env.planners.obstacles import Standing


class World(NamedTuple):
    """Views of the planner's arrays, for one step."""

    number: int
    time: float
    bounds: Floats
    """(2, 3)"""
    standing: Standing
    states: Floats
    """(drones, 3, 3): position, velocity and acceleration."""
    external: Bools
    """(drones,): those that someone else flies."""
    progress: Records[Progress]
    routes: Records[Route]
    ellipsoid: Floats
    """(3,): the semi-axes that plans keep between two drones."""
    clearance: float
    """What plans keep between a drone's centre and a surface."""
    least: float
    """What the check insists on there."""
