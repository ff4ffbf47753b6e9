"""The paper's planner: every drone solves at once, against the others' previous plans."""

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import Packed, Records
from amswarm_env.planners.am.conflicts import select_conflicts
from amswarm_env.planners.am.constraints import project
from amswarm_env.planners.am.matrices import build_modes, build_problem, paper_formulation
from amswarm_env.planners.am.problem import PaperPlanner, pose_problem, share_plans
from amswarm_env.planners.am.records import Modes, Problem, Work
from amswarm_env.planners.am.solver import control_points, solve
from amswarm_env.planners.am.tracks import (
    Tracks,
)
from amswarm_env.planners.base import Memory, Snapshot
from amswarm_env.planners.obstacles import Obstacles, standing_in
from amswarm_env.planners.settings import AMSettings, settings_of

_COUNTED_CONFLICTS = range(128)
"""Further conflicts are still enforced; they only stop adding to the linear system's damping."""


class AMPlanner(PaperPlanner):
    """AMSwarm (Adajania, Zhou, Singh and Schoellig, ICRA 2023), Sections II and III.

    As in the paper, a plan is used whether or not it converged, and nothing checks it. It refuses
    boxes.
    """

    def __init__(self, settings: AMSettings | None = None, *, step: float = 0.1) -> None:
        self.settings = settings = settings_of(AMSettings, settings)
        problem, cost = build_problem(Problem, settings, paper_formulation(settings))
        problem["axiswise"] = settings.axiswise
        self._modes = build_modes(problem, cost, _COUNTED_CONFLICTS)
        super().__init__(settings, problem, step)

    def _renew(self, snapshot: Snapshot, memory: Memory) -> None:
        self._take_in(snapshot)
        scratch = tuple(self._tracks), tuple(self._obstacles)
        now, held = tuple(snapshot), tuple(memory)
        _plan_worlds(self._problem, self._modes, self._work, *scratch, now, held, self.step)


@kernel
def _plan_worlds(
    problems: Records[Problem],
    modes: Records[Modes],
    works: Records[Work],
    scratch: Packed,
    known: Packed,
    now: Packed,
    held: Packed,
    step: float,
) -> None:
    tracks, obstacles = Tracks(*scratch), Obstacles(*known)
    problem, work, snapshot, memory = problems[0], works[0], Snapshot(*now), Memory(*held)
    for world in range(snapshot.fresh.size):
        share_plans(problem, work, tracks, obstacles, snapshot, memory, world, step)
        for drone in range(snapshot.goals.shape[1]):
            track = tracks.bodies[drone].track
            pose_problem(work, snapshot.states[world, drone], snapshot.bounds[world])
            for axis in range(3):
                for k in range(problem.last + 1):
                    work.target[axis, k] = snapshot.goals[world, drone, axis]
                    work.track[axis, k] = track[axis, k]
            select_conflicts(problem, work, tracks, standing_in(obstacles, world), drone, track)
            converged = solve(problem, modes, work, tracks.bodies, tracks.conflicts, True, project)
            control_points(problem, work, memory.points[world, drone])
            memory.age[world, drone] = 0.0
            memory.converged[world, drone] = converged
            memory.iterations[world, drone] = work.iterations
