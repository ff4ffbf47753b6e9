"""Algorithm 1 for one drone. `tests/algorithm_one.py` has it in the paper's own terms.

Because `b = Az - residual`, step S1 reads

    (Q + rho A'A) z_next = lambda - q + rho (A'A z - A' residual),

and in the modes that diagonalise both `Q` and `A'A` it is one division.
"""

from collections.abc import Callable
from typing import TypeVar

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Records
from amswarm_env._compile.simd import WIDTH, Lanes, lane, load, splat, store
from amswarm_env._types import Floats, Ints
from amswarm_env.planners.am.records import ORDERS, Body, Modes, Problem, Work
from amswarm_env.planners.am.residuals import sample

P = TypeVar("P", bound=Problem)
W = TypeVar("W", bound=Work)
B = TypeVar("B", bound=Body)


@compiled
def solve(
    problem: P,
    modes: Records[Modes],
    work: W,
    bodies: Records[B],
    conflicts: Ints,
    warm: bool,
    project: Callable[[P, W, Records[B], Ints], float],
) -> bool:
    """Plan from `work.state` towards `work.target`; return whether the residual met the tolerance.

    It starts from the guess in `work.track` if `warm`, else from the unconstrained optimum,
    and leaves the solution's samples in `work.track`. `project` does steps S2 to S4 for the
    caller's constraints, as `constraints.project` does for the paper's.
    """
    # Cylinders do not constrain the height, so z has fewer conflicts than x and y.
    level = modes[min(work.conflicts, len(modes) - 1)]
    upright = modes[min(work.drone_conflicts, len(modes) - 1)]
    for axis in range(3):
        _prepare(problem, level if axis < 2 else upright, work, axis, warm)
    for j in range(work.conflicts):
        body = bodies[conflicts[j]]
        if body.gamma < 1.0:
            for k in range(1, problem.last + 1, WIDTH):
                store(body.distance, (k,), splat(0.0))

    penalty, step = problem.penalty, 0.0
    for iteration in range(problem.max_iterations + 1):
        _sample_track(problem, work)
        residual = project(problem, work, bodies, conflicts)
        if iteration > 0 and residual <= problem.tolerance**2:
            return True
        if iteration == problem.max_iterations:
            break
        for axis in range(3):
            _update(level if axis < 2 else upright, work, axis, penalty, step)
        work.iterations += 1
        step = penalty * problem.multiplier_step
        penalty = min(penalty * problem.penalty_growth, problem.max_penalty)
    return False


@compiled
def control_points(problem: Problem, work: Work, points: Floats) -> None:
    """Write the solution's `(3, degree + 1)` control points."""
    for axis in range(3):
        for n in range(points.shape[1]):
            value = 0.0
            for order in range(3):
                value += problem.fixed_points[order, n] * work.state[order, axis]
            for m in range(WIDTH):
                value += problem.free_points[m, n] * work.free[axis, m]
            points[axis, n] = value


@inlined
def _times(vector: Lanes, matrix: Floats) -> Lanes:
    product = splat(0.0)
    for m in range(WIDTH):
        product += lane(vector, m) * load(matrix, (m, 0))
    return product


@compiled
def _prepare(problem: Problem, modes: Modes, work: Work, axis: int, warm: bool) -> None:
    """The initial conditions (1b), the linear cost and the first iterate."""
    p, v, a = work.state[0, axis], work.state[1, axis], work.state[2, axis]
    for order in range(ORDERS):
        for k in range(1, problem.last + 1, WIDTH):
            coasting = p * load(problem.coasting, (order, 0, k))
            coasting += v * load(problem.coasting, (order, 1, k))
            coasting += a * load(problem.coasting, (order, 2, k))
            store(work.coasting, (order, axis, k), coasting)
    # Relative to the present position, which keeps precision far from the origin.
    pull = 0.0 - v * load(problem.state_cost, (1, 0)) - a * load(problem.state_cost, (2, 0))
    guess = splat(0.0)
    for k in range(1, problem.last + 1):
        pull += (work.target[axis, k] - p) * load(problem.target_cost, (k, 0))
        guess += (work.track[axis, k] - work.coasting[0, axis, k]) * load(problem.fit, (k, 0))
    pull = _times(pull, modes.project)
    first = _times(guess, modes.reduce) if warm else pull / load(modes.cost, (0,))
    store(work.pull, (axis, 0), pull)
    store(work.modes, (axis, 0), first)
    store(work.free, (axis, 0), _times(first, modes.expand))
    work.track[axis, 0] = p


@inlined
def _update(modes: Modes, work: Work, axis: int, penalty: float, step: float) -> None:
    """The last iteration's multiplier step (S5), then the linear system (S1)."""
    gradient = _times(load(work.gradient, (axis, 0)), modes.project)
    pull = load(work.pull, (axis, 0)) - step * gradient
    anchor = load(work.modes, (axis, 0)) - gradient
    solution = (pull + penalty * anchor) / (load(modes.cost, (0,)) + penalty)
    store(work.pull, (axis, 0), pull)
    store(work.modes, (axis, 0), solution)
    store(work.free, (axis, 0), _times(solution, modes.expand))


@inlined
def _sample_track(problem: Problem, work: Work) -> None:
    """The present iterate's positions, and no residuals yet."""
    for axis in range(3):
        store(work.gradient, (axis, 0), splat(0.0))
    for k in range(1, problem.last + 1, WIDTH):
        x, y, z = sample(problem, work, 0, k)
        store(work.track, (0, k), x)
        store(work.track, (1, k), y)
        store(work.track, (2, k), z)
