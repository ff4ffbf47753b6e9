"""The paper's problem and a constraint between samples, handed to a general nonlinear solver."""

from typing import Any

import numpy as np

from amswarm_env._compile.jit import compiled, kernel
from amswarm_env._compile.records import Packed, Records
from amswarm_env._compile.simd import WIDTH
from amswarm_env._types import Floats, Ints
from amswarm_env.planners.am.records import Body, Work
from amswarm_env.planners.am.residuals import NUDGE
from amswarm_env.planners.baseline import (
    UNKNOWNS,
    BaselinePlanner,
    Status,
    closest_pass,
    import_solver,
)
from amswarm_env.planners.nlp.program import OWN_GROUPS, build_solver, parameter_sizes, slack_shares
from amswarm_env.planners.nlp.settings import NLPSettings
from amswarm_env.planners.settings import settings_of

_EXACT_SIZES = 8
"""Up to this many conflicts, each number has a solver that is built before the first plan."""
_SIZE_STEP = 4
"""Beyond that, solvers are built on first need for multiples of this, with idle rows."""


class NLPPlanner(BaselinePlanner):
    """The paper's off-the-shelf baseline, with CasADi in the place of ACADO.

    It keeps the quadratic limits on speed and thrust, and the barrier constraints on the
    squared distance, and starts from the previous plan. It adds slack to those constraints
    and, unless `between_samples` is False, one constraint a conflict that the paper lacks.
    """

    def __init__(self, settings: NLPSettings | None = None, *, step: float = 0.1) -> None:
        import_solver("casadi")
        self.settings = settings_of(NLPSettings, settings)
        self._calls: dict[int, _Call] = {}
        super().__init__(self.settings, step)

    def __getstate__(self) -> dict[str, Any]:
        # A call holds raw pointers, and nothing that outlasts a solve.
        return self.__dict__ | {"_calls": {}}

    def _make_room(self, worlds: int, drones: int, obstacles: int) -> None:
        super()._make_room(worlds, drones, obstacles)
        for size in range(min(drones + obstacles, _EXACT_SIZES + 1)):
            build_solver(self.settings, size)

    def _solve(self, conflicts: int) -> tuple[Status, int]:
        size = conflicts if conflicts <= _EXACT_SIZES else conflicts + -conflicts % _SIZE_STEP
        if size not in self._calls:
            self._calls[size] = _Call(self.settings, size)
        call = self._calls[size]
        _pack(
            self._work,
            self._tracks.bodies,
            self._tracks.conflicts,
            call.inputs,
            self.settings.between_samples,
        )
        status, iterations = call.run()
        self._work["free"] = call.answer[:UNKNOWNS].reshape(3, WIDTH)
        return status, iterations


class _Call:
    """A solver bound to its arrays, which spares CasADi's conversions at every solve."""

    def __init__(self, settings: NLPSettings, size: int) -> None:
        self._tolerance = settings.tolerance
        self._shares = np.tile(slack_shares(settings), (size, 1))
        self._lower = np.full((OWN_GROUPS + size, settings.horizon), -np.inf)
        self._upper = np.full_like(self._lower, np.inf)
        self._lower[1, 1:] = settings.min_thrust**2
        self._upper[:2, 1:] = [[1.0], [settings.max_thrust**2]]
        self._values = np.zeros_like(self._lower)
        self.answer, guess = np.zeros((2, UNKNOWNS + size))
        own, each = parameter_sizes(settings.horizon)
        parameters = np.zeros(own + size * each)
        others = parameters[own:].reshape(size, each)
        self.inputs = guess, parameters[:own], others, self._lower, self._upper, self._shares
        self._arguments = {
            "x0": guess,
            "p": parameters,
            "lbx": np.repeat([-np.inf, 0.0], [UNKNOWNS, size]),
            "ubx": np.full_like(guess, np.inf),
            "lbg": self._lower.ravel(),
            "ubg": self._upper.ravel(),
        }
        self._solver = solver = build_solver(settings, size)
        self._buffer, self._evaluate = solver.buffer()
        for name, values in self._arguments.items():
            self._buffer.set_arg(solver.index_in(name), values.data)
        self._buffer.set_res(solver.index_out("x"), self.answer.data)
        self._buffer.set_res(solver.index_out("g"), self._values.ravel().data)

    def run(self) -> tuple[Status, int]:
        """Solve. The last iterate is judged by its constraints, optimal or not."""
        self._evaluate()
        iterations = max(self._buffer.stats()["iter_count"], 0)
        above, below = self._values - self._lower, self._upper - self._values
        if not np.minimum(above, below).min() >= -self._tolerance:
            return Status.FAILED, iterations
        unaided = above[OWN_GROUPS:] - self.answer[UNKNOWNS:, None] * self._shares
        return Status.RELAXED if (unaided < -self._tolerance).any() else Status.SOLVED, iterations


@kernel
def _pack(
    works: Records[Work], bodies: Records[Body], conflicts: Ints, inputs: Packed, passes: bool
) -> None:
    """Write one drone's guess, parameters and limits."""
    work, (guess, own, others, lower, upper, shares) = works[0], inputs
    horizon = lower.shape[1]
    for axis in range(3):
        for m in range(WIDTH):
            guess[axis * WIDTH + m], own[axis * WIDTH + m] = work.free[axis, m], work.pull[axis, m]
        for order in range(3):
            for k in range(horizon):
                own[UNKNOWNS + (3 * order + axis) * horizon + k] = work.coasting[order, axis, k]
        for k in range(1, horizon):
            lower[2 + axis, k], upper[2 + axis, k] = work.bounds[0, axis], work.bounds[1, axis]
    for j in range(len(others)):
        body, idle = bodies[conflicts[min(j, work.conflicts - 1)]], j >= work.conflicts
        found = _pack_conflict(work, body, others[j], shares[j])
        for k in range(horizon):
            lower[OWN_GROUPS + j, k] = -np.inf if idle or not (k or (found and passes)) else 0.0


@compiled
def _pack_conflict(work: Work, body: Body, row: Floats, shares: Floats) -> bool:
    """Write one conflict's parameters; return whether it has a closest pass."""
    horizon = len(shares)
    after, share = closest_pass(work, body, horizon - 1)
    for k in range(horizon):
        for axis in range(3):
            row[axis * horizon + k] = body.track[axis, k] - body.nudge * NUDGE[axis]
        row[3 * horizon + k] = share if k == after else 1.0 - share if k == after - 1 else 0.0
    row[-5] = shares[0] = shares[max(after, 1)]
    row[-4] = row[-3] = body.inverse_xy**2
    row[-2], row[-1] = body.inverse_z**2, body.gamma
    return after > 0
