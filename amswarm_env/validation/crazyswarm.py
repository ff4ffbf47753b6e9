"""Crazyswarm's trajectory files: a CSV of polynomial pieces for each drone.

In memory a trajectory is an array (pieces, 33) like the file: the duration, then eight
coefficients each for x, y, z and yaw, in rising powers of the time since the piece began.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import located, read_text
from amswarm_env._types import Floats
from amswarm_env.validation._csv import parse_table
from amswarm_env.validation.paths import RATE, Paths, natural_order, tick_times

DEGREE = 7
MIN_PIECES = 2  # some releases of Crazyswarm's loader fail on one
MAX_PIECES = 31  # a Crazyflie has 4096 bytes, and a piece takes 132
COLUMNS = ("duration", *(f"{a}^{n}" for a in ("x", "y", "z", "yaw") for n in range(DEGREE + 1)))
SCENE_FILE = "scene.json"

_MAX_BYTES = 8 * 2**20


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
    with np.errstate(over="ignore", invalid="ignore"):  # `Paths` refuses what is not finite
        return np.polynomial.polynomial.polyval(local, coefficients.T, tensor=False).T


def from_pieces(names: Sequence[str], trajectories: Sequence[Floats]) -> Paths:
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
    return Paths(tuple(names), positions, tuple(notes), jumps=jumps)


def _jumps(pieces: Floats, ticks: int) -> Floats:
    """(ticks,): the gap between two pieces, at the first tick of the second."""
    coefficients = pieces[:, 1:].reshape(-1, 4, DEGREE + 1)[:, :3]
    jumps, joints = np.zeros(ticks), np.ceil(np.cumsum(pieces[:-1, 0]) * RATE - 1e-6).astype(int)
    with np.errstate(over="ignore", invalid="ignore"):
        ends = np.polynomial.polynomial.polyval(pieces[:, 0], coefficients.T, tensor=False).T
        gaps = np.linalg.norm(coefficients[1:, :, 0] - ends[:-1], axis=1)
        np.add.at(jumps, np.minimum(joints, ticks - 1), gaps)
    return jumps


def read_folder(folder: Path) -> Paths:
    """The paths in every `.csv` file of `folder`, each drone named after its file."""
    files = [
        path
        for path in sorted(folder.iterdir(), key=lambda path: natural_order(path.stem))
        if path.suffix.lower() == ".csv" and not path.name.startswith((".", "~$"))
    ]
    if not files:
        raise InputError(f"{folder}: there is no .csv file in this folder")
    trajectories = [_read_pieces(path) for path in files]
    with located(folder):
        return from_pieces([path.stem for path in files], trajectories)


def _read_pieces(path: Path) -> Floats:
    text = read_text(path, _MAX_BYTES, errors="replace")
    with located(path):
        table = parse_table(text, {name: name for name in COLUMNS}, COLUMNS)
        for name, unit in table.units.items():
            if unit and (name, unit) != ("duration", "s"):
                raise InputError(f"column {name}: Crazyswarm reads no units; remove {unit!r}")
        pieces = table.numbers(COLUMNS)
        if (pieces[:, 0] <= 0).any():
            raise table.refusal(int(np.argmax(pieces[:, 0] <= 0)), "duration", "must be above 0")
        return pieces
