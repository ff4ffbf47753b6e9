"""How much of a room and of its boxes a picture shows."""

import math

import numpy as np

from amswarm_env._types import Floats

_RIM = 0.01  # of the room's longer wall; this much is shown of a box beyond the walls


def drawn_room(bounds: Floats) -> Floats:
    """`bounds` (2, 3) reaching down to the ground, unless that is far below."""
    room = bounds.copy()
    if 0 < room[0, 2] < room[1, 2] / 2:
        room[0, 2] = 0.0
    return room


def grid_step(room: Floats) -> float:
    """A round spacing, in metres, that gives at most 12 cells along the longer wall."""
    least = max(float((room[1] - room[0])[:2].max()), 1e-6) / 12
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def drawn_boxes(room: Floats, boxes: Floats, drone_radius: float) -> Floats:
    """Those of `boxes` (n, 2, 3) that a drone in `room` could hit, cut off at its walls.

    Uncut, a tall wall through a flat room would hide the room.
    """
    near = (boxes[:, 0] <= room[1] + drone_radius) & (boxes[:, 1] >= room[0] - drone_radius)
    rim = _RIM * (room[1] - room[0])[:2].max() * np.array([1.0, 1.0, 0.0])
    return np.clip(boxes[near.all(axis=1)], room[0] - rim, room[1] + rim)


def box_opacities(room: Floats, boxes: Floats) -> Floats:
    """How strongly to fill the top of each box (n,): the more of the room's height it takes,
    the stronger, so that a window or a table stands out from a wall when seen from above."""
    bottom, top = np.clip(boxes[..., 2], *room[:, 2]).T
    return 0.08 + 0.37 * ((top - bottom) / max(room[1, 2] - room[0, 2], 1e-9)) ** 2
