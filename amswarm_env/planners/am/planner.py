"""The paper's planner: every drone solves at once, against the others' previous plans."""

import numpy as np

from amswarm_env._compile.jit import compiled, kernel
from amswarm_env._types import Floats
from amswarm_env.planners.am.matrices import Variant, build_tables
from amswarm_env.planners.am.records import WORK, Record
from amswarm_env.planners.am.solver import control_points, solve
from amswarm_env.planners.base import Memory, Planner, Snapshot
from amswarm_env.planners.settings import AMSettings, settings_of
from amswarm_env.planners.tracks import (
    Airspace,
    clear,
    file_body,
    forget_conflicts,
    predict_cylinder,
    select_conflicts,
    shape_body,
    trace,
)


class AMPlanner(Planner):
    """AMSwarm (Adajania, Zhou, Singh and Schoellig, ICRA 2023), Sections II and III.

    As in the paper, a plan is used whether or not it converged, and nothing checks it.
    """

    def __init__(self, settings: AMSettings | None = None, *, step: float = 0.1) -> None:
        self.settings = settings = settings_of(AMSettings, settings)
        super().__init__(settings.degree, settings.duration, step)
        self._problem, self._modes = build_tables(settings, Variant(axiswise=settings.axiswise))
        self._work = np.zeros(1, WORK)
        self._work["speed_limit"] = settings.max_speed
        self._space = Airspace.empty(0, 1)

    def _renew(self, snapshot: Snapshot, memory: Memory) -> None:
        bodies = snapshot.goals.shape[1] + snapshot.obstacles.shape[1]
        if len(self._space.bodies) != bodies:
            self._space = Airspace.empty(bodies, int(self._problem["blocks"][0]))
        tables = (self._problem, self._modes, self._work)
        _plan_worlds(tables, tuple(self._space), tuple(snapshot), tuple(memory), self.step)


@kernel
def _plan_worlds(tables: Record, scratch: Record, now: Record, held: Record, step: float) -> None:
    # Plain tuples cross into compiled code many times faster than named ones.
    space, snapshot, memory = Airspace(*scratch), Snapshot(*now), Memory(*held)
    problem, modes, work = tables[0][0], tables[1], tables[2][0]
    for world in range(snapshot.fresh.size):
        share_plans(problem, work, space, snapshot, memory, world, step)
        for drone in range(snapshot.goals.shape[1]):
            track = space.bodies[drone].track
            pose_problem(work, snapshot.states[world, drone], snapshot.bounds[world])
            for axis in range(3):
                for k in range(problem.last + 1):
                    work.target[axis, k] = snapshot.goals[world, drone, axis]
                    work.track[axis, k] = track[axis, k]
            select_conflicts(problem, work, space, drone, track)
            converged = solve(problem, modes, work, space.bodies, space.conflicts, True)
            control_points(problem, work, memory.points[world, drone])
            memory.age[world, drone] = 0.0
            memory.converged[world, drone] = converged
            memory.iterations[world, drone] = work.iterations


@compiled
def pose_problem(work: Record, state: Floats, bounds: Floats) -> None:
    """Begin a drone's turn: its initial state, its room and no conflicts yet."""
    for axis in range(3):
        for order in range(3):
            work.state[order, axis] = state[order, axis]
        work.bounds[0, axis], work.bounds[1, axis] = bounds[0, axis], bounds[1, axis]
        work.target[axis, 0] = state[0, axis]
    work.iterations = 0
    forget_conflicts(work)


@compiled
def share_plans(
    problem: Record,
    work: Record,
    space: Airspace,
    snapshot: Snapshot,
    memory: Memory,
    world: int,
    step: float,
) -> None:
    """Age every previous plan by one step, then file it, and every cylinder."""
    drones = snapshot.goals.shape[1]
    clear(work, space)
    for drone in range(drones):
        body, points = space.bodies[drone], memory.points[world, drone]
        if snapshot.fresh[world]:
            for axis in range(3):
                for n in range(points.shape[1]):
                    points[axis, n] = snapshot.states[world, drone, 0, axis]
        age = 0.0 if snapshot.fresh[world] else memory.age[world, drone] + step
        memory.age[world, drone] = age
        shape_body(problem, body, problem.drone_xy, problem.drone_z, problem.drone_gamma)
        trace(problem, points, age, body.track)
        file_body(problem, work, space, drone)
    for index in range(snapshot.obstacles.shape[1]):
        row = snapshot.obstacles[world, index]
        if row[4] > 0.0:
            predict_cylinder(problem, space.bodies[drones + index], row)
            file_body(problem, work, space, drones + index)
