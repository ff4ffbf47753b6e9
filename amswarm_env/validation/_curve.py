"""The curve that a drone flies through sparse rows.

Straight lines would turn at each row in no time, which takes a thrust that the rows never asked
for. Of all curves through them, the cubic spline has the least squared acceleration, so it is the
kindest reading that is still true to every row. Close rows are left joined by straight lines: the
follower evens those out, and a spline would only magnify their noise.
"""

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import solve_banded

from amswarm_env._types import Bools, Floats

SPARSE = 0.105
"""Rows more than this many seconds apart are sparse."""

_WAYPOINTS = 1.0  # s; rows further apart are waypoints, so only their corners are rounded
_GENTLE_STOP = 0.5  # m/s^2


def lines_through(times: Floats, points: Floats, ticks: Floats) -> Floats:
    """Positions (ticks, 3) on the straight lines between `points` (n, 3) at rising `times`."""
    return np.column_stack([np.interp(ticks, times, axis) for axis in points.T])


def curve_through(times: Floats, points: Floats, ticks: Floats) -> Floats:
    """`lines_through`, but smooth where the rows are sparse. It begins at rest."""
    result = lines_through(times, points, ticks)
    sparse = np.diff(times) > SPARSE
    if not sparse.any():
        return result
    knots = _knots(times, sparse)
    places = lines_through(times, points, knots)
    # Two rows in quick succession tell more about the noise than about the velocity.
    apart = np.append(True, np.diff(knots) > SPARSE / 2)
    velocities = lines_through(knots[apart], _velocities(knots[apart], places[apart]), knots)
    with np.errstate(all="ignore"):  # between such rows, where the spline is not used
        spline = CubicHermiteSpline(knots, places, velocities)
    row = np.searchsorted(times, ticks, side="right")
    between = np.concatenate([[False], sparse, [False]])[row]
    result[between] = spline(ticks[between])
    return result


def _knots(times: Floats, sparse: Bools) -> Floats:
    """Both ends of each sparse gap, more along a long one, and close rows thinned out."""
    gaps = np.diff(times)
    ends = times[np.append(True, sparse) | np.append(sparse, True)]
    along = [
        np.linspace(times[row], times[row + 1], int(np.ceil(gaps[row] / _WAYPOINTS - 0.05)) + 1)
        for row in np.flatnonzero(gaps > _WAYPOINTS)
    ]
    grid = np.arange(times[0], times[-1], SPARSE)
    after = np.searchsorted(ends, grid).clip(1, len(ends) - 1)
    clear = np.minimum(grid - ends[after - 1], ends[after] - grid) > SPARSE / 2
    dense = ~sparse[(np.searchsorted(times, grid, side="right") - 1).clip(max=len(gaps) - 1)]
    return np.unique(np.concatenate([ends, grid[clear & dense], *along]))


def _velocities(times: Floats, points: Floats) -> Floats:
    """At the knots of a cubic spline that stands still wherever the points do."""
    gaps = np.diff(times)
    slopes = np.diff(points, axis=0) / gaps[:, None]
    # Each knot's equation makes the acceleration continuous there, or zero at an end.
    weights = np.pad(1 / gaps, 1)
    weighted = np.pad(3 * slopes / gaps[:, None], [(1, 1), (0, 0)])
    below, above, right = weights[:-1].copy(), weights[1:].copy(), weighted[:-1] + weighted[1:]
    diagonal = 2 * (below + above)
    resting = _resting(slopes, gaps)
    below[resting], above[resting], right[resting] = 0.0, 0.0, 0.0
    return solve_banded((1, 1), [np.roll(above, 1), diagonal, np.roll(below, -1)], right)


def _resting(slopes: Floats, gaps: Floats) -> Bools:
    """The knots at which the drone is at rest."""
    still = np.pad(~slopes.any(axis=1), 1, constant_values=True)
    # Two equal points alone may lie on either side of a turning point, so it takes three.
    held = still[1:-1] & (still[:-2] | still[2:])
    stops = np.linalg.norm(slopes[-1]) / gaps[-1] <= _GENTLE_STOP
    return np.append(True, held) | np.append(held, stops)
