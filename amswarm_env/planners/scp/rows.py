"""The linear constraints of one drone's QP, and the few of them that the solver gets to see.

Of some hundreds of constraints a handful bind. The solver is given those that the previous
plan comes near, and any that its answer breaks are added until none is broken. The answer
is then that of the whole QP.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Packed, Record, Records
from amswarm_env._compile.simd import WIDTH, load, store
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.vectors import Vector
from amswarm_env.planners.am.records import SAMPLES, Body, Problem, Work
from amswarm_env.planners.am.residuals import sample
from amswarm_env.planners.baseline import UNKNOWNS, closest_pass, scaled_offset

TOLERANCE = 1e-4
"""By which a constraint may be broken, in its own unit."""

HARD, SOFT = 0, 8
"""DAQP's codes for the two kinds of row."""

_FAR = 1e30


class Constraint(Record):
    """low <= normal . p^(order)[k] + behind . p[k - 1] <= high"""

    normal: Annotated[Floats, 3]
    behind: Annotated[Floats, 3]
    low: float
    high: float
    order: int
    k: int
    soft: bool
    chosen: bool


class Progress(Record):
    """How far one drone's QP has come."""

    samples: Annotated[Floats, 3, 3, SAMPLES]
    constraints: int
    rows: int
    relaxed: bool


class Options(Record):
    """The settings that choosing constraints needs."""

    prices: Annotated[Floats, SAMPLES]  # of slack, at each sample
    on_demand: bool
    between_samples: bool
    trigger_depth: float
    near: float  # constraints that a plan clears by less are chosen


class Rows(NamedTuple):
    """The chosen constraints, as `lower <= matrix z <= upper`, and all of them."""

    matrix: Floats
    lower: Floats
    upper: Floats
    kinds: Ints
    prices: Floats
    constraints: Records[Constraint]
    progress: Records[Progress]
    options: Records[Options]

    @classmethod
    def empty(cls, size: int, options: Records[Options]) -> "Rows":
        """Room for `size` constraints."""
        return cls(
            np.zeros((size, UNKNOWNS)),
            np.zeros(size),
            np.zeros(size),
            np.zeros(size, dtype=np.intc),
            np.zeros(size),
            Constraint.zeros(size),
            Progress.zeros(1),
            options,
        )


@kernel
def linearise(
    problems: Records[Problem],
    works: Records[Work],
    bodies: Records[Body],
    conflicts: Ints,
    scratch: Packed,
) -> int:
    """List the constraints about the plan in `works`, and choose those near it.

    Returns the number of rows chosen: 0 if the cost's optimum, which is then the plan,
    meets every constraint.
    """
    problem, work, rows = problems[0], works[0], Rows(*scratch)
    progress, options = rows.progress[0], rows.options[0]
    progress.constraints = progress.rows = 0
    _list_boxes(problem, work, rows)
    if options.on_demand:
        _list_on_demand(problem, work, bodies, conflicts, rows)
    else:
        for j in range(work.conflicts):
            _list_planes(problem, work, bodies[conflicts[j]], rows)
    _sample(problem, work, progress)
    _choose(problem, work, rows)
    for axis in range(3):
        store(work.free, (axis, 0), load(work.pull, (axis, 0)))
    _sample(problem, work, progress)
    if _broken(rows):
        return progress.rows if progress.rows else _choose(problem, work, rows)
    progress.relaxed = False
    return 0


@kernel
def review(
    problems: Records[Problem], works: Records[Work], scratch: Packed, answer: Floats
) -> int:
    """Take `answer` as the plan. Returns 0 if it is final, else the new number of rows."""
    problem, work, rows = problems[0], works[0], Rows(*scratch)
    progress = rows.progress[0]
    for axis in range(3):
        store(work.free, (axis, 0), load(answer, (axis * WIDTH,)))
    _sample(problem, work, progress)
    progress.relaxed = False
    for index in range(progress.constraints):
        constraint = rows.constraints[index]
        if _clearance(constraint, progress.samples) < -TOLERANCE:
            if not constraint.chosen:
                return _choose(problem, work, rows)
            progress.relaxed = True
    for axis in range(3):
        for k in range(1, problem.last + 1):
            work.track[axis, k] = progress.samples[0, axis, k]
    return 0


@inlined
def _append(rows: Rows, order: int, k: int, low: float, high: float, soft: bool) -> Constraint:
    progress = rows.progress[0]
    constraint = rows.constraints[progress.constraints]
    progress.constraints += 1
    constraint.order, constraint.k, constraint.low, constraint.high = order, k, low, high
    constraint.soft, constraint.chosen = soft, False
    for axis in range(3):
        constraint.normal[axis] = constraint.behind[axis] = 0.0
    return constraint


@compiled
def _list_boxes(problem: Problem, work: Work, rows: Rows) -> None:
    """The room (1c), and the boxes inside the limits of speed (1d) and thrust (1e)."""
    speed, most = problem.axis_speed, problem.axis_acceleration
    for axis in range(3):
        lows = work.bounds[0, axis], -speed, problem.axis_fall if axis == 2 else -most
        highs = work.bounds[1, axis], speed, most
        for order in range(3):
            for k in range(1, problem.last + 1):
                _append(rows, order, k, lows[order], highs[order], False).normal[axis] = 1.0


@compiled
def _list_planes(problem: Problem, work: Work, body: Body, rows: Rows) -> None:
    """Keep clear of a body over the whole horizon."""
    for k in range(1, problem.last + 1):
        _list_plane(work, body, k, rows)
    k, share = closest_pass(work, body, problem.last)
    if k and rows.options[0].between_samples:
        constraint = _append(rows, 0, k, 1.0, _FAR, True)
        u, v = scaled_offset(work, body, k - 1, 0.0), scaled_offset(work, body, k, 0.0)
        rest = 1.0 - share
        offset = rest * u[0] + share * v[0], rest * u[1] + share * v[1], rest * u[2] + share * v[2]
        constraint.low += _tangent(body, k, offset, share, constraint.normal)
        constraint.low += _tangent(body, k - 1, offset, rest, constraint.behind)


@compiled
def _list_plane(work: Work, body: Body, k: int, rows: Rows) -> None:
    """`d[k] - 1 >= (1 - gamma) (d[k - 1] - 1)`, with each distance `d` to first order.

    At `gamma = 1` this is the plane that touches the body and faces the plan.
    """
    constraint = _append(rows, 0, k, body.gamma, _FAR, True)
    constraint.low += _tangent(body, k, scaled_offset(work, body, k, 0.0), 1.0, constraint.normal)
    if body.gamma < 1.0:
        offset = scaled_offset(work, body, k - 1, 0.0)
        constraint.low += _tangent(body, k - 1, offset, body.gamma - 1.0, constraint.behind)


@inlined
def _tangent(body: Body, k: int, offset: Vector, weight: float, normal: Floats) -> float:
    """Write `weight` times the gradient of `d` at `offset`; return that times the body's place."""
    x, y, z = offset
    length = math.sqrt(x * x + y * y + z * z)
    if length < 1e-12:
        x, length = body.nudge, 1.0
    level, upright = weight * body.inverse_xy / length, weight * body.inverse_z / length
    x, y, z = x * level, y * level, z * upright
    normal[0], normal[1], normal[2] = x, y, z
    return x * body.track[0, k] + y * body.track[1, k] + z * body.track[2, k]


@compiled
def _list_on_demand(
    problem: Problem, work: Work, bodies: Records[Body], conflicts: Ints, rows: Rows
) -> None:
    """Keep clear of whatever is near at the first sample where the plan collides."""
    for k in range(1, problem.last + 1):
        collides = False
        for j in range(work.conflicts):
            collides |= _within(work, bodies[conflicts[j]], k, -rows.options[0].trigger_depth)
        if collides:
            for j in range(work.conflicts):
                if _within(work, bodies[conflicts[j]], k, problem.conflict_margin):
                    _list_plane(work, bodies[conflicts[j]], k, rows)
            return


@inlined
def _within(work: Work, body: Body, k: int, margin: float) -> bool:
    x, y, z = scaled_offset(work, body, k, margin)
    return x * x + y * y + z * z < 1.0


@compiled
def _sample(problem: Problem, work: Work, progress: Progress) -> None:
    for order in range(3):
        for k in range(1, problem.last + 1, WIDTH):
            values = sample(problem, work, order, k)
            for axis in range(3):
                store(progress.samples, (order, axis, k), values[axis])
    for axis in range(3):
        progress.samples[0, axis, 0] = work.state[0, axis]


@inlined
def _value(constraint: Constraint, samples: Floats) -> float:
    value = 0.0
    for axis in range(3):
        value += constraint.normal[axis] * samples[constraint.order, axis, constraint.k]
        value += constraint.behind[axis] * samples[0, axis, constraint.k - 1]
    return value


@inlined
def _clearance(constraint: Constraint, samples: Floats) -> float:
    value = _value(constraint, samples)
    return min(value - constraint.low, constraint.high - value)


@compiled
def _broken(rows: Rows) -> bool:
    progress = rows.progress[0]
    for index in range(progress.constraints):
        if _clearance(rows.constraints[index], progress.samples) < -TOLERANCE:
            return True
    return False


@compiled
def _choose(problem: Problem, work: Work, rows: Rows) -> int:
    """Add a row for each constraint that the sampled plan clears by less than `near`."""
    progress, options = rows.progress[0], rows.options[0]
    for index in range(progress.constraints):
        constraint = rows.constraints[index]
        if constraint.chosen or _clearance(constraint, progress.samples) >= options.near:
            continue
        row, order, k = progress.rows, constraint.order, constraint.k
        for axis in range(3):
            for m in range(WIDTH):
                rows.matrix[row, axis * WIDTH + m] = (
                    constraint.normal[axis] * problem.basis[order, m, k]
                    + constraint.behind[axis] * problem.basis[0, m, k - 1]
                )
        coasting = _value(constraint, work.coasting)
        rows.lower[row], rows.upper[row] = constraint.low - coasting, constraint.high - coasting
        rows.kinds[row] = SOFT if constraint.soft else HARD
        rows.prices[row] = options.prices[k]
        constraint.chosen = True
        progress.rows += 1
    return progress.rows
