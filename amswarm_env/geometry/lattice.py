"""Where to put the lines of a grid so that it passes through the gaps between obstacles.

A box needs only a line beside each of its sides, however large it or the room is. So the grid of
a building has about as many lines as it has walls.
"""

import numpy as np

from amswarm_env._compile.records import Records
from amswarm_env._types import Floats
from amswarm_env.geometry.shape import NOTHING, Shape

MAX_LINES = 2**19


def grid_lines(
    shapes: Records[Shape],
    bounds: Floats,
    margin: float,
    spare: float,
    spacing: float,
    *,
    fine: bool,
) -> list[Floats]:
    """The rising coordinates of the lines along x, y and z, within `bounds`.

    Lines keep `margin + spare` from the sides of boxes, or take the middle of a gap that is too
    narrow for that. Across a cylinder they are `spacing` apart. So they are, if `fine`, across
    the margins of boxes, where a gap can lead diagonally between two corners.
    """
    used = shapes[shapes["kind"] != NOTHING]
    low, high, radius = used["low"], used["high"], used["radius"]
    sharp, curved = radius == 0, (radius > 0) | fine
    lines = []
    for axis, (first, last) in enumerate(bounds.T.tolist()):
        step = max(spacing, 2 * (last - first) / MAX_LINES)
        beside = _beside(low[sharp, axis] - margin, high[sharp, axis] + margin, first, last, spare)
        _, kept = np.unique(beside // (step / 2), return_index=True)
        sides = np.concatenate([low[curved, axis], high[curved, axis]])
        reach = np.tile(radius[curved], 2) + margin + spare + step
        across = _across(sides - reach, sides + reach, first, last, step)
        lines.append(np.union1d(beside[kept], across))
    return lines


def _beside(begins: Floats, ends: Floats, first: float, last: float, spare: float) -> Floats:
    """A line just before each interval and just after it; the middles of gaps come first."""
    if not len(begins):
        return begins
    begins, ends = np.sort(np.append(begins, last)), np.sort(np.append(ends, first))
    ends, begins = (
        ends[(first <= ends) & (ends < last)],
        begins[(first < begins) & (begins <= last)],
    )
    room_after = begins[np.searchsorted(begins, ends, side="right")] - ends
    room_before = begins - ends[np.searchsorted(ends, begins) - 1]
    room = np.concatenate([room_after, -room_before])
    edges = np.concatenate([ends, begins])
    lines = edges + np.clip(room / 2, -spare, spare)
    wanted = (np.abs(room) < 2 * spare) | ((edges != first) & (edges != last))
    return lines[wanted][np.argsort(np.abs(room[wanted]), kind="stable")]


def _across(begins: Floats, ends: Floats, first: float, last: float, step: float) -> Floats:
    """Evenly spaced lines from `first` to `last`, where they lie in one of the intervals."""
    count = int(np.ceil((last - first) / step))
    step = (last - first) / max(count, 1) or 1.0
    opened, closed = (
        np.bincount(np.clip(np.ceil((x - first) / step), 0, count + 1).astype(int), None, count + 2)
        for x in (begins, ends)
    )
    return np.minimum(first + step * np.flatnonzero(np.cumsum(opened - closed)), last)
