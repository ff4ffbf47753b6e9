"""Why a drone has stopped getting on."""

from amswarm_env._compile.jit import inlined
from amswarm_env.geometry.vectors import Vector, as_vector, distance
from amswarm_env.planners.base import Stall
from amswarm_env.planners.expert.records import Progress, Tuning
from amswarm_env.planners.expert.route import Route, end_of
from amswarm_env.planners.expert.search import NO_WAY, REACHED
from amswarm_env.scenes.rules import GOAL_TOLERANCE


@inlined
def stall_of(tuning: Tuning, progress: Progress, route: Route, here: Vector) -> int:
    """The value of a `Stall`. A drone that waits its turn in a schedule has not stalled."""
    goal = as_vector(progress.goal)
    if distance(here, goal) <= GOAL_TOLERANCE or not (
        progress.given_up or progress.stuck > tuning.stall_time
    ):
        return Stall.NONE.value
    if progress.search != REACHED:
        return Stall.NO_ROUTE.value if progress.search == NO_WAY else Stall.SEARCH_LIMIT.value
    if progress.given_up:
        return Stall.NO_ORDER.value
    # A goal that lies deep inside an obstacle's margin has a route that ends short of it.
    short = (
        not (progress.scheduled or route.cut_short)
        and distance(end_of(route), goal) > GOAL_TOLERANCE
    )
    return Stall.NO_ROUTE.value if short else Stall.HELD_UP.value
