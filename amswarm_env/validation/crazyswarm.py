"""Crazyswarm's trajectory files: a CSV of polynomial pieces for each drone.

In memory a trajectory is an array (pieces, 33) like the file: the duration, then eight
coefficients each for x, y, z and yaw, in rising powers of the time since the piece began.
"""

from collections.abc import Sequence

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.validation.paths import RATE, TickPaths, tick_times

DEGREE = 7
MIN_PIECES = 2  # some releases of Crazyswarm's loader fail on one
MAX_PIECES = 31  # a Crazyflie has 4096 bytes, and a piece takes 132
COLUMNS = ("duration", *(f"{a}^{n}" for a in ("x", "y", "z", "yaw") for n in range(DEGREE + 1)))
# The other files of an export.
SCENE_FILE, RECORD_FILE = "scene.json", "export.json"
ROBOTS_FILE, SCRIPT_FILE, CHECKS_FILE = "crazyflies.yaml", "fly.py", "checked_swarm.py"


def to_text(pieces: Floats) -> str:
    """The file's text, with every digit that it takes to read the same numbers back."""
    rows = [",".join(map(repr, row)) for row in (pieces + 0.0).tolist()]
    return "\n".join([",".join(COLUMNS), *rows]) + "\n"


def evaluate(pieces: Floats, times: Floats) -> Floats:
    """Positions (times, 3). After its last piece a drone stays where that ends."""
    ends = np.cumsum(pieces[:, 0])
    index = np.searchsorted(ends[:-1], times, side="right")
    local = np.minimum(times, ends[-1]) - np.append(0.0, ends)[index]
    coefficients = pieces[:, 1:].reshape(-1, 4, DEGREE + 1)[index, :3]
    with np.errstate(over="ignore", invalid="ignore"):  # `TickPaths` refuses what is not finite
        return np.polynomial.polynomial.polyval(local, coefficients.T, tensor=False).T


def from_pieces(names: Sequence[str], trajectories: Sequence[Floats]) -> TickPaths:
    """The paths of drones that all start their trajectories at time 0."""
    times = tick_times(max(sum(pieces[:, 0].tolist()) for pieces in trajectories), len(names))
    positions = np.stack([evaluate(pieces, times) for pieces in trajectories], axis=1)
    notes = []
    for name, pieces in zip(names, trajectories, strict=True):
        if len(pieces) > MAX_PIECES:
            notes.append(f"{name} has {len(pieces)} pieces, but a Crazyflie holds {MAX_PIECES}")
    if any(pieces[:, -(DEGREE + 1) :].any() for pieces in trajectories):
        notes.append("the files' yaw is not flown: every drone keeps yaw 0")
    jumps = np.stack([_jumps(pieces, len(times)) for pieces in trajectories], axis=1)
    return TickPaths(tuple(names), positions, tuple(notes), jumps=jumps)


def _jumps(pieces: Floats, ticks: int) -> Floats:
    """(ticks,): the gap between two pieces, at the first tick of the second."""
    coefficients = pieces[:, 1:].reshape(-1, 4, DEGREE + 1)[:, :3]
    jumps, joints = np.zeros(ticks), np.ceil(np.cumsum(pieces[:-1, 0]) * RATE - 1e-6).astype(int)
    with np.errstate(over="ignore", invalid="ignore"):
        ends = np.polynomial.polynomial.polyval(pieces[:, 0], coefficients.T, tensor=False).T
        gaps = np.linalg.norm(coefficients[1:, :, 0] - ends[:-1], axis=1)
        np.add.at(jumps, np.minimum(joints, ticks - 1), gaps)
    return jumps


def stretched(pieces: Floats, time_scale: float) -> Floats:
    """The same trajectory, taking `time_scale` times as long."""
    powers = np.append(1, np.tile(-np.arange(DEGREE + 1), 4))
    with np.errstate(over="ignore"):  # `TickPaths` refuses what is not finite
        return pieces * float(time_scale) ** powers
