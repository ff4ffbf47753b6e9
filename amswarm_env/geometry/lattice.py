"""Where to put the lines of a grid so that it passes through the gaps between obstacles.

A box needs only a line beside each of its sides, however large it or the room is. So the grid of
a building has about as many lines as it has walls.
"""

import math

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
    present = shapes["kind"] != NOTHING
    low, high, radius = shapes["low"], shapes["high"], shapes["radius"]
    sharp, curved = present & (radius == 0), present & ((radius > 0) | fine)
    sides = np.concatenate([low[curved], high[curved]])
    reach = np.concatenate([radius[curved]] * 2) + margin + spare
    lines, has_sharp = [], sharp.any()
    for axis, (first, last) in enumerate(bounds.T.tolist()):
        step = max(spacing, 2 * (last - first) / MAX_LINES)
        lines.append(_across(sides[:, axis], reach + step, first, last, step))
        if has_sharp:
            beside = _beside(
                low[sharp, axis] - margin, high[sharp, axis] + margin, first, last, spare
            )
            _, kept = np.unique(beside // (step / 2), return_index=True)
            lines[axis] = np.union1d(beside[kept], lines[axis])
    return lines


def _beside(begins: Floats, ends: Floats, first: float, last: float, spare: float) -> Floats:
    """A line just before each interval and just after it; the middles of gaps come first."""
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


def _across(middles: Floats, reach: Floats, first: float, last: float, step: float) -> Floats:
    """Evenly spaced lines from `first` to `last`, where they are within `reach` of a middle."""
    lines = np.linspace(first, last, math.ceil((last - first) / step) + 1)
    opened = np.sort(middles - reach).searchsorted(lines, side="right")
    return lines[opened > np.sort(middles + reach).searchsorted(lines)]
