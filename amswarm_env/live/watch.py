"""Keeps track of the drones that cannot be relied on, and reports them."""

import warnings
from typing import NamedTuple

import numpy as np

from amswarm_env._types import Bools, Floats

MOST_JUMP = 0.3
"""A position that is more metres from the estimate belongs to some other marker."""

_DROPOUT = 0.15  # s for which the estimate may stand in for a drone that is not seen
_PAUSE = 3.0  # s for which all drones stop when one is lost
_PROBATION = 1.0  # s for which a drone must do as it is told, to be relied on again


class Status(NamedTuple):
    """Each is (N,)."""

    faulty: Bools
    """The others must not rely on what these drones are told."""
    standing: Bools
    """Those of them that have stopped or are lost, and are told to stay where they are."""
    held: Bools
    """The drones that must stop."""


class Watch:
    """Times are in seconds since the first update.

    Attributes:
        lost: (N,) whether a drone is out of view.
        faults: For each drone that is not relied on, the reason.
    """

    def __init__(self, drones: int) -> None:
        self.lost = np.zeros(drones, bool)
        self.faults: dict[int, str] = {}
        self._seen_at, self._lagged_at = np.zeros(drones), np.full(drones, -np.inf)
        self._absent_at, self._plausible_at = np.zeros((2, drones))
        self._stopped, self._paused_until = np.zeros(drones, bool), -np.inf

    def believed(self, time: float, positions: Floats, expected: Floats) -> tuple[Bools, Bools]:
        """Whose `positions` count, and which of those drones had been lost.

        A lost drone is taken back once it has been seen for a while where it was told to hover.
        """
        distances = np.linalg.norm(positions - expected, axis=1)
        near = distances <= MOST_JUMP
        self._absent_at[~near] = time
        self._plausible_at[~(distances > MOST_JUMP)] = time
        found = self.lost & (time - self._absent_at > _DROPOUT)
        seen = (near & ~self.lost) | found
        self._seen_at[seen] = time
        self._lagged_at[found] = time
        lost = time - self._seen_at > _DROPOUT
        if (lost & ~self.lost).any():
            self._paused_until = time + _PAUSE
        self.lost = lost
        return seen, found

    def misplaced(self, time: float) -> list[int]:
        """The drones that keep being seen far from the estimate. Either may be the truth."""
        return np.flatnonzero(time - self._plausible_at > _DROPOUT).tolist()

    def status(self, time: float, lagging: Bools, stopped: Bools, *, halted: bool) -> Status:
        """Take in the drones' conduct over a step. All stop while it is unclear where one is."""
        self._lagged_at[lagging] = time
        self._stopped |= stopped & ~self.lost
        standing = self.lost | self._stopped
        faulty = standing | (time - self._lagged_at < _PROBATION)
        before, self.faults = self.faults, {}
        for drone in np.flatnonzero(faulty).tolist():
            cause = "has stopped" if standing[drone] else "lags behind its setpoints"
            cause = "is lost from view" if self.lost[drone] else cause
            self.faults[drone] = f"drone_{drone} {cause}, so the others treat it as an obstacle"
            if before.get(drone) != self.faults[drone]:
                report(self.faults[drone])
        paused = self.lost.any() and time < self._paused_until
        return Status(faulty, standing, standing | paused | halted)


def report(message: str) -> None:
    """Warn, but never raise, even where warnings are errors: drones are in the air."""
    try:
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    except RuntimeWarning:
        warnings.showwarning(message, RuntimeWarning, __file__, 0)
