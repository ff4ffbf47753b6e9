"""The start of a step: has each drone kept to its plan and its route, and is it getting on?"""

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._types import Floats
from amswarm_env.geometry.queries import clearance
from amswarm_env.geometry.vectors import Vector, as_vector, assign, distance, row_of
from amswarm_env.planners.bernstein import evaluate
from amswarm_env.planners.expert.records import Progress, Tuning
from amswarm_env.planners.expert.route import ROUTE_LEFT, Route, advance
from amswarm_env.planners.expert.routing import head_for_goal
from amswarm_env.planners.obstacles import Standing
from amswarm_env.scenes.rules import GOAL_TOLERANCE

PROGRESS = 0.25
"""A drone that has moved this many metres is getting on."""
ARRIVED = 0.75 * GOAL_TOLERANCE

_GAP_WEIGHTS = (1.0, 0.1, 0.01)
"""Turn differences in position, velocity and acceleration into metres."""
_SAME_STATE = 1e-6
_NEAR_STATE = 0.08
_OFF_ROUTE = 0.6


@compiled
def compare_with_plan(
    progress: Progress, state: Floats, points: Floats, age: float, duration: float, external: bool
) -> None:
    """Note whether a drone's `state` has left the plan that began `age` ago."""
    gap = 0.0
    for axis in range(3):
        planned = evaluate(points[axis], age, duration)
        for order in range(3):
            gap = max(gap, abs(planned[order] - state[order, axis]) * _GAP_WEIGHTS[order])
    progress.restarted = gap > _SAME_STATE
    progress.afresh = gap > _NEAR_STATE or (external and progress.restarted)


@inlined
def begin_mission(progress: Progress, route: Route, here: Vector) -> None:
    """Forget the last one."""
    progress.restarted = progress.afresh = True
    progress.wants_route = progress.blocked = False
    progress.stuck, progress.wait, route.count = 0.0, 0.0, 0
    assign(progress.anchor, here)


@compiled
def review_route(
    tuning: Tuning,
    standing: Standing,
    margin: float,
    progress: Progress,
    route: Route,
    here: Vector,
    goal: Vector,
    outdated: bool,
) -> None:
    """Keep a drone's route and its stall clock up to date."""
    outdated |= route.count == 0 or distance(goal, as_vector(progress.goal)) > 0.0
    assign(progress.goal, goal)
    progress.wait -= tuning.step
    progress.stuck += tuning.step
    moved = distance(here, as_vector(progress.anchor)) > PROGRESS
    if moved or progress.wants_route or (distance(here, goal) < ARRIVED and not progress.scheduled):
        assign(progress.anchor, here)
        progress.stuck, progress.blocked = 0.0, False
    if progress.scheduled:
        return
    if not outdated:
        off, start = advance(route, here), row_of(route.corners, route.leg)
        outdated = (
            progress.afresh or off > _OFF_ROUTE or (route.cut_short and route.length < ROUTE_LEFT)
        )
        if off > margin:  # a thin wall may have come between the drone and its route
            outdated |= (
                clearance(standing.nodes, standing.shapes, here, start, 0.01, standing.scratch)
                < 0.01
            )
    if outdated:
        head_for_goal(standing, margin, progress, route, here)
