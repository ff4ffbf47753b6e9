"""Time DAQP, PIQP and OSQP on the QPs that the SCP baseline meets in flight.

    python benchmarks/qp_solvers.py [--drones 30] [--problems 300]

It needs daqp, piqp and osqp. Each solver gets the same problems, once with only the rows
that the planner chooses and once with every row. A time covers setting up and solving, but
not our conversion of the matrices, and is the least of three in CPU time.
"""

import argparse
import functools
import time
from collections.abc import Callable
from typing import NamedTuple

import daqp
import numpy as np
import osqp
import piqp
from scipy import sparse

from amswarm_env._types import Floats, Ints
from amswarm_env.planners.scp import SCPPlanner
from amswarm_env.planners.scp.rows import SOFT
from amswarm_env.scenes.generators import level

Solve = Callable[[], Floats | None]
INFINITE = 1e29


class QP(NamedTuple):
    """Minimise `|z|^2 / 2 + gradient . z + prices . s + |s|^2 / (2 softness)`."""

    gradient: Floats
    matrix: Floats
    lower: Floats
    upper: Floats
    kinds: Ints
    prices: Floats
    softness: Floats


class Recorder(SCPPlanner):
    """Keeps every QP that it solves."""

    def __init__(self, every_row: bool) -> None:
        if every_row:
            self._near = np.inf
        super().__init__()
        self.problems: list[QP] = []

    def _solve_qp(self, gradient: Floats, count: int) -> tuple[Floats | None, int]:
        rows = (values[:count].copy() for values in (*self._rows[:5], self._softness))
        self.problems.append(QP(gradient.copy(), *rows))
        return super()._solve_qp(gradient, count)


def record(drones: int, count: int, every_row: bool) -> list[QP]:
    """`count` QPs, spread evenly over the first five seconds of one flight."""
    scene, planner = level(drones, seed=0), Recorder(every_row)
    positions, cylinders = scene.starts, scene.obstacle_states(0.0)
    for _ in range(50):
        plan = planner.plan(positions, scene.goals, bounds=scene.bounds, obstacles=cylinders)
        positions = plan.trajectories.position(0.1)
    return planner.problems[:: max(1, len(planner.problems) // count)][:count]


def with_daqp(qp: QP) -> Solve:
    """Soft rows are built in, so slacks are not variables."""
    identity = np.eye(len(qp.gradient))

    def solve() -> Floats | None:
        model = daqp.Model()
        model.setup(identity, qp.gradient, qp.matrix, qp.upper, qp.lower, qp.kinds)
        model.soft_weights(rho_l=qp.softness, w_l=qp.prices)
        answer, _, code, _ = model.solve()
        return answer if code > 0 else None

    return solve


def lifted(qp: QP) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """With a variable for each slack: the Hessian, gradient, rows and their two bounds."""
    soft, size = qp.kinds == SOFT, len(qp.gradient)
    slacks = np.eye(len(soft))[:, soft]
    count = slacks.shape[1]
    upper = np.where(qp.upper > INFINITE, np.inf, qp.upper)
    return (
        np.diag(np.append(np.ones(size), 1 / qp.softness[soft])),
        np.append(qp.gradient, qp.prices[soft]),
        np.block([[qp.matrix, slacks], [np.zeros((count, size)), np.eye(count)]]),
        np.append(qp.lower, np.zeros(count)),
        np.append(upper, np.full(count, np.inf)),
    )


def with_piqp(qp: QP, dense: bool) -> Solve:
    """An interior-point method."""
    hessian, gradient, matrix, lower, upper = lifted(qp)
    form, rows = np.asfortranarray if dense else sparse.csc_matrix, len(qp.lower)
    floor = np.append(np.full(len(qp.gradient), -np.inf), lower[rows:])
    data = {"P": form(hessian), "c": gradient, "G": form(matrix[:rows]), "x_l": floor}

    def solve() -> Floats | None:
        solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-5
        solver.setup(**data, h_l=lower[:rows], h_u=upper[:rows])
        return solver.result.x.copy() if solver.solve() == piqp.PIQP_SOLVED else None

    return solve


def with_osqp(qp: QP) -> Solve:
    """ADMM, at the planner's tolerance."""
    hessian, gradient, matrix, lower, upper = lifted(qp)
    data = sparse.csc_matrix(hessian), gradient, sparse.csc_matrix(matrix), lower, upper
    solver = osqp.OSQP()  # it searches for its back ends, which need not be timed

    def solve() -> Floats | None:
        solver.setup(*data, eps_abs=1e-4, eps_rel=1e-6, verbose=False)
        result = solver.solve(raise_error=False)
        return result.x if result.info.status == "solved" else None

    return solve


SOLVERS: dict[str, Callable[[QP], Solve]] = {
    "DAQP": with_daqp,
    "PIQP, dense": functools.partial(with_piqp, dense=True),
    "PIQP, sparse": functools.partial(with_piqp, dense=False),
    "OSQP": with_osqp,
}


def timed(solve: Solve) -> tuple[float, Floats | None]:
    """The least of three times in milliseconds, and the answer."""
    least = np.inf
    for _ in range(3):
        start = time.process_time()
        answer = solve()
        least = min(least, time.process_time() - start)
    return 1e3 * least, answer


def compare(problems: list[QP]) -> None:
    """Print a row a solver. They take turns, so that a busy machine slows all alike."""
    results = [[timed(prepare(qp)) for prepare in SOLVERS.values()] for qp in problems]
    means = np.mean([[ms for ms, _ in row] for row in results], axis=0)
    print(f"{'':14}{'mean ms':>9}{'ratio':>8}{'failed':>8}{'from DAQP':>11}")
    for column, name in enumerate(SOLVERS):
        answers = [(row[0][1], row[column][1]) for row in results]
        gaps = [abs(a - b[: len(a)]).max() for a, b in answers if a is not None and b is not None]
        failed, ratio = sum(b is None for _, b in answers), means[column] / means[0]
        gap = max(gaps, default=np.nan)
        print(f"{name:14}{means[column]:9.3f}{ratio:8.1f}{failed:8}{gap:11.1e}")


def main() -> None:
    """Compare on the chosen rows, then on a tenth as many problems with every row."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drones", type=int, default=30)
    parser.add_argument("--problems", type=int, default=300)
    arguments = parser.parse_args()
    for every_row in (False, True):
        count = max(1, arguments.problems // (10 if every_row else 1))
        problems = record(arguments.drones, count, every_row)
        rows = np.mean([len(qp.lower) for qp in problems])
        print(f"\n{len(problems)} QPs, {'every row' if every_row else 'chosen rows'} ({rows:.0f})")
        compare(problems)


if __name__ == "__main__":
    main()
