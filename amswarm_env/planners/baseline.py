"""What the baselines share: AM's basis, cost and conflicts, posed for a solver from outside.

The unknowns are `z`, of shape `(3, WIDTH)`: each axis's free control points, in the
coordinates in which the cost (1a) is `cost_scale |z - optimum|^2 / 2` plus a constant.
"""

from abc import abstractmethod
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from typing import Any

import numpy as np

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Packed, Records
from amswarm_env._compile.simd import WIDTH, load, splat, store
from amswarm_env._io.checks import InputError, flag
from amswarm_env._types import Floats
from amswarm_env.planners.am.conflicts import select_conflicts
from amswarm_env.planners.am.matrices import build_problem, paper_formulation
from amswarm_env.planners.am.problem import PaperPlanner, pose_problem, share_plans
from amswarm_env.planners.am.records import Body, Problem, Work
from amswarm_env.planners.am.residuals import NUDGE
from amswarm_env.planners.am.solver import control_points
from amswarm_env.planners.am.tracks import Tracks
from amswarm_env.planners.base import Memory, Snapshot
from amswarm_env.planners.obstacles import Obstacles, standing_in
from amswarm_env.planners.settings import ProblemSettings

UNKNOWNS = 3 * WIDTH

_WORST_CONDITION = 1e14
_WALL_PLAY = 1e-4
"""Metres. It leaves a flat room, or a drone that rests on a wall, an interior to plan in."""


@dataclass(frozen=True, kw_only=True)
class BaselineSettings(ProblemSettings):
    """The problem, and the one constraint that the baselines add to it."""

    between_samples: bool = True
    """Also keep clear of each conflict at the moment when the previous plan passed closest.

    A solver that is held to the samples alone times a fast pass to fall between two of them.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(flag, "between_samples")


class Status(Enum):
    """How a solve ended."""

    SOLVED = "The plan meets every constraint."
    RELAXED = "The plan is the best there is, but it needs slack on a collision constraint."
    FAILED = "There is no plan."


def import_solver(name: str) -> Any:
    """The module `name` of the extra `baselines`."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"this baseline needs {name}, which is not installed; "
            'in a checkout of amswarm-env, run: pip install ".[baselines]"'
        ) from None


class BaselinePlanner(PaperPlanner):
    """Every drone solves at once, against the others' previous plans, as in `AMPlanner`.

    A drone whose solve fails keeps its previous plan, whose `age` grows. A plan that needs
    slack is flown. Neither counts as `converged`.
    """

    def __init__(self, settings: ProblemSettings, step: float) -> None:
        problem, self._cost_scale = whitened_problem(settings)
        super().__init__(settings, problem, step)

    def _renew(self, snapshot: Snapshot, memory: Memory) -> None:
        self._take_in(snapshot)
        problem, work = self._problem, self._work
        shared = problem, work, tuple(self._tracks), tuple(self._obstacles)
        for world in range(len(snapshot.fresh)):
            _share(*shared, tuple(snapshot), tuple(memory), world, self.step)
            present = snapshot.states[world], snapshot.goals[world], snapshot.bounds[world]
            for drone in range(snapshot.goals.shape[1]):
                status, iterations = self._solve(_pose(*shared, present, world, drone))
                if status is not Status.FAILED:
                    _adopt(problem, work, memory.points[world, drone])
                    memory.age[world, drone] = 0.0
                memory.converged[world, drone] = status is Status.SOLVED
                memory.iterations[world, drone] = iterations

    @abstractmethod
    def _solve(self, conflicts: int) -> tuple[Status, int]:
        """Solve the problem in `_work` into its `free`; return the status and the iterations.

        Going in, `free` is the previous plan, `track` its samples and `pull` the `optimum`.
        Samples are `coasting + basis z`.
        """


def whitened_problem(settings: ProblemSettings) -> tuple[Records[Problem], float]:
    """AM's `Problem` record, in the coordinates of this module, and `cost_scale`."""
    problems, cost = build_problem(Problem, settings, paper_formulation(settings))
    problem: Any = problems[0]
    size = len(cost)
    if np.linalg.cond(cost) > _WORST_CONDITION:
        raise InputError(
            "smoothness_weight and goal_weight are so far apart that one cost is lost in the "
            "rounding of the other; bring them closer, or lower smoothness_order"
        )
    whiten = np.eye(WIDTH)
    whiten[:size, :size] = np.linalg.inv(np.linalg.cholesky(cost))
    # One unit of z then moves the plan by up to a metre, which suits the solvers' tolerances.
    scale = float(np.square(whiten @ problem["basis"][0]).sum(axis=0).max() ** -1)
    whiten *= scale**0.5
    for name in ("basis", "free_points"):
        problem[name] = whiten @ problem[name]
    for name in ("state_cost", "target_cost"):
        problem[name] = problem[name] @ whiten.T / scale
    problem["fit"] = problem["fit"] @ np.linalg.inv(whiten)
    return problems, scale


@inlined
def scaled_offset(work: Work, body: Body, k: int, margin: float) -> tuple[float, float, float]:
    """From a body to `work.track` at sample `k`, in semi-axes that have grown by `margin`."""
    level, upright = 1.0 / (body.xy + margin), 1.0 / (body.z + margin)
    return (
        (work.track[0, k] - body.track[0, k] + body.nudge * NUDGE[0]) * level,
        (work.track[1, k] - body.track[1, k] + body.nudge * NUDGE[1]) * level,
        (work.track[2, k] - body.track[2, k] + body.nudge * NUDGE[2]) * upright,
    )


@compiled
def closest_pass(work: Work, body: Body, last: int) -> tuple[int, float]:
    """`(k, share)`: `work.track` passes a body closest `share` of the way from `k - 1` to `k`.

    `k` is 0 if no pass falls between two samples. The first step is too soon to change.
    """
    found, found_share, least = 0, 0.0, np.inf
    x, y, z = scaled_offset(work, body, 1, 0.0)
    for k in range(2, last + 1):
        after = scaled_offset(work, body, k, 0.0)
        dx, dy, dz = after[0] - x, after[1] - y, after[2] - z
        towards, length = -(x * dx + y * dy + z * dz), dx * dx + dy * dy + dz * dz
        if 0.0 < towards < length:
            square = x * x + y * y + z * z - towards * towards / length
            if square < least:
                found, found_share, least = k, towards / length, square
        x, y, z = after
    return found, found_share


@kernel
def _share(
    problems: Records[Problem],
    works: Records[Work],
    scratch: Packed,
    known: Packed,
    now: Packed,
    held: Packed,
    world: int,
    dt: float,
) -> None:
    tracks, obstacles = Tracks(*scratch), Obstacles(*known)
    share_plans(problems[0], works[0], tracks, obstacles, Snapshot(*now), Memory(*held), world, dt)


@kernel
def _pose(
    problems: Records[Problem],
    works: Records[Work],
    scratch: Packed,
    known: Packed,
    present: Packed,
    world: int,
    drone: int,
) -> int:
    """Write one drone's problem into `works`; return its number of conflicts."""
    problem, work, tracks = problems[0], works[0], Tracks(*scratch)
    states, goals, bounds = present
    track = tracks.bodies[drone].track
    pose_problem(work, states[drone], bounds)
    for axis in range(3):
        # The walls are hard constraints: a drone that has strayed past one could never plan.
        work.bounds[0, axis] = min(bounds[0, axis] - _WALL_PLAY, work.state[0, axis])
        work.bounds[1, axis] = max(bounds[1, axis] + _WALL_PLAY, work.state[0, axis])
        _pose_axis(problem, work, axis, goals[drone, axis], track)
    select_conflicts(problem, work, tracks, standing_in(Obstacles(*known), world), drone, track)
    return work.conflicts


@compiled
def _pose_axis(problem: Problem, work: Work, axis: int, goal: float, track: Floats) -> None:
    """The initial conditions (1b), the cost's optimum, and the fit to the previous plan."""
    p, v, a = work.state[0, axis], work.state[1, axis], work.state[2, axis]
    for order in range(3):
        rows = problem.coasting[order]
        for k in range(problem.last + 1):
            work.coasting[order, axis, k] = p * rows[0, k] + v * rows[1, k] + a * rows[2, k]
    optimum = 0.0 - v * load(problem.state_cost, (1, 0)) - a * load(problem.state_cost, (2, 0))
    guess = splat(0.0)
    work.track[axis, 0] = p
    for k in range(1, problem.last + 1):
        work.track[axis, k] = track[axis, k]
        optimum += (goal - p) * load(problem.target_cost, (k, 0))
        guess += (track[axis, k] - work.coasting[0, axis, k]) * load(problem.fit, (k, 0))
    store(work.pull, (axis, 0), optimum)
    store(work.free, (axis, 0), guess)


@kernel
def _adopt(problems: Records[Problem], works: Records[Work], points: Floats) -> None:
    control_points(problems[0], works[0], points)
