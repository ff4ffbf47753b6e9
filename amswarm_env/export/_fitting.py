"""Fits one drone's path with as few polynomial pieces as follow it closely."""

import math

import numpy as np
from scipy.interpolate import BSpline

from amswarm_env._types import Floats
from amswarm_env.validation.crazyswarm import DEGREE, MAX_PIECES, MIN_PIECES
from amswarm_env.validation.paths import RATE

_AIM = 0.001  # m; no piece is split once the whole fit is this close
_FIRST_PIECE = 2 * RATE  # ticks
_SHORTEST_PIECE = RATE // 5  # ticks; shorter pieces would follow noise
_MULTIPLICITY = DEGREE - 3  # of inner knots, which leaves the jerk continuous
_PINNED = 3  # equal control points at an end give no velocity and no acceleration there


def fit_pieces(positions: Floats, from_floor: bool = False) -> Floats:
    """Crazyswarm pieces (pieces, 33) for `positions` (ticks, 3), from rest to rest, with yaw 0.

    A least-squares spline, in which the piece that fits worst is halved again and again.
    The path must be long enough for two of the shortest pieces. If it is `from_floor`, a piece
    ends where it first moves sideways, so that `fly.py` corrects its placing before then.
    """
    last = len(positions) - 1
    count = min(max(math.ceil(last / _FIRST_PIECE), MIN_PIECES), MAX_PIECES // 4)
    breaks = np.linspace(0, last, count + 1).round().astype(int)
    if from_floor:
        turn = np.argmax(np.linalg.norm(positions[:, :2] - positions[0, :2], axis=1) > _AIM)
        if _SHORTEST_PIECE <= turn <= last - _SHORTEST_PIECE:
            inner = breaks[1:-1][np.abs(breaks[1:-1] - turn) >= _SHORTEST_PIECE]
            breaks = np.sort([0, *inner, turn, last])
    while True:
        spline = _least_squares(positions, breaks)
        errors = np.linalg.norm(spline(np.arange(last + 1) / RATE) - positions, axis=1)
        worst = np.maximum.reduceat(errors, breaks[:-1])
        worst[np.diff(breaks) < 2 * _SHORTEST_PIECE] = 0.0
        if worst.max() <= _AIM or len(worst) == MAX_PIECES:
            return _pieces(spline, breaks)
        piece = int(np.argmax(worst))
        breaks = np.insert(breaks, piece + 1, (breaks[piece] + breaks[piece + 1]) // 2)


def _least_squares(positions: Floats, breaks: np.ndarray) -> BSpline:
    repeats = [DEGREE + 1, *[_MULTIPLICITY] * (len(breaks) - 2), DEGREE + 1]
    knots = np.repeat(breaks / RATE, repeats)
    basis = BSpline.design_matrix(np.arange(len(positions)) / RATE, knots, DEGREE)
    points = np.zeros((basis.shape[1], 3))
    points[:_PINNED], points[-_PINNED:] = positions[0], positions[-1]
    free = basis[:, _PINNED:-_PINNED]
    right = free.T @ (positions - basis @ points)
    points[_PINNED:-_PINNED] = np.linalg.solve((free.T @ free).toarray(), right)
    return BSpline(knots, points, DEGREE)


def _pieces(spline: BSpline, breaks: np.ndarray) -> Floats:
    """Each piece's coefficients are the spline's Taylor series at its start."""
    coefficients = np.zeros((len(breaks) - 1, 4, DEGREE + 1))
    for power in range(DEGREE + 1):
        coefficients[:, :3, power] = spline(breaks[:-1] / RATE, power) / math.factorial(power)
    coefficients[0, :, 1:_PINNED] = 0.0  # they are zero but for rounding
    return np.column_stack([np.diff(breaks) / RATE, coefficients.reshape(len(coefficients), -1)])
