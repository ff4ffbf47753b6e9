"""The paper's problem, as AM and the baselines all pose it: each drone plans against the
others' previous plans."""

from amswarm_env._compile.jit import compiled
from amswarm_env._compile.records import Records
from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.geometry.shape import only_cylinders
from amswarm_env.geometry.vectors import row_of
from amswarm_env.planners.am.conflicts import forget_conflicts
from amswarm_env.planners.am.records import Body, Problem, Work
from amswarm_env.planners.am.tracks import (
    Tracks,
    clear,
    file_body,
    outline,
    predict_cylinder,
    shape_body,
    size_drones,
    trace,
)
from amswarm_env.planners.base import Memory, Planner, Snapshot
from amswarm_env.planners.obstacles import Obstacles, take_note
from amswarm_env.planners.settings import ProblemSettings


class PaperPlanner(Planner):
    """What AM and the baselines share: the paper's problem, which knows only cylinders."""

    def __init__(self, settings: ProblemSettings, problem: Records[Problem], step: float) -> None:
        super().__init__(settings.degree, settings.duration, step)
        self._problem, self._work = problem, Work.zeros(1)
        self._make_room(0, 0, 0)

    def _make_room(self, worlds: int, drones: int, obstacles: int) -> None:
        self._size = worlds, drones, obstacles
        self._tracks = Tracks.empty(Body, drones + obstacles, int(self._problem["blocks"][0]))
        self._obstacles = Obstacles.empty(worlds, obstacles)

    def _take_in(self, snapshot: Snapshot) -> None:
        if not only_cylinders(snapshot.obstacles):
            raise InputError(
                f"{type(self).__name__} solves the AMSwarm paper's problem, whose obstacles are "
                'cylinders, but this scene has boxes; use the policy "expert" (ExpertPlanner)'
            )
        size = (*snapshot.external.shape, snapshot.obstacles.shape[1])
        if size != self._size:
            self._make_room(*size)


@compiled
def pose_problem(work: Work, state: Floats, bounds: Floats) -> None:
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
    problem: Problem,
    work: Work,
    tracks: Tracks,
    obstacles: Obstacles,
    snapshot: Snapshot,
    memory: Memory,
    world: int,
    step: float,
) -> None:
    """Age every previous plan by one step, then file it, and every moving cylinder."""
    drones, shapes, fresh = (
        snapshot.goals.shape[1],
        snapshot.obstacles[world],
        snapshot.fresh[world],
    )
    size_drones(problem, work, row_of(snapshot.drone_sizes, world))
    take_note(obstacles, world, shapes, fresh)
    clear(work, tracks)
    for drone in range(drones):
        body, points = tracks.bodies[drone], memory.points[world, drone]
        if fresh:
            for axis in range(3):
                for n in range(points.shape[1]):
                    points[axis, n] = snapshot.states[world, drone, 0, axis]
        age = memory.age[world, drone] = 0.0 if fresh else memory.age[world, drone] + step
        shape_body(body, work.drone_xy, work.drone_z, problem.drone_gamma)
        trace(problem, points, age, body.track)
        for block in range(problem.blocks):
            outline(body, block, 1.0)
        file_body(problem, work, tracks, drone)
    for j in range(len(shapes)):
        if obstacles.has_moved[world, j]:
            predict_cylinder(problem, work, tracks.bodies[drones + j], shapes[j])
            file_body(problem, work, tracks, drones + j)
