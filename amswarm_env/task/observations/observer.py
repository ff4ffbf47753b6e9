"""Puts the parts of an observation together."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from amswarm_env._compile.jit import kernel
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.vectors import clip
from amswarm_env.task.observations import own, surroundings
from amswarm_env.task.observations.part import Field, Part, Sight, layout_of, size_of


class Sizes(NamedTuple):
    """What the sizes of the parts depend on."""

    drones: int
    surfaces: int
    rays: int
    command: int = 3
    """How many numbers the action mode's command has."""


PARTS: dict[str, Callable[[Sizes], Part]] = {
    "state": lambda sizes: own.state(sizes.command),
    "attitude": lambda sizes: own.attitude(),
    "goal": lambda sizes: own.goal(),
    "route": lambda sizes: own.route(),
    "neighbours": lambda sizes: surroundings.neighbours(sizes.drones),
    "surfaces": lambda sizes: surroundings.surfaces(sizes.surfaces),
    "rays": lambda sizes: surroundings.rays(sizes.rays),
}
"""Version 1's, by name."""

EXTRA_LIMIT = 1e6
"""The user's own numbers are clipped to this."""


class Observer:
    """Rows made of `parts`, with room at the end for `extra` numbers of the user's.

    Attributes:
        layout: Where each field lies in a row.
        size: How many numbers a row has.
        limits: The lowest and the highest row, (2, size) float32.
    """

    def __init__(self, parts: Sequence[Part], extra: int = 0) -> None:
        fields = tuple(field for part in parts for field in part.fields)
        fields += (Field("extra", extra, -EXTRA_LIMIT, EXTRA_LIMIT),) if extra else ()
        self._parts = parts
        self._starts = np.cumsum([0, *(size_of(part.fields) for part in parts)]).tolist()
        self.layout, self.size = layout_of(fields), size_of(fields)
        columns = [(field.low, field.high) for field in fields for _ in range(field.size)]
        self.limits = np.array(columns, np.float32).reshape(-1, 2).T.copy()

    def observe(self, sight: Sight, which: Bools, out: Floats) -> None:
        """Fill `out` (W, N, size), float32, for the worlds `which`. Empty slots are zero."""
        out[slice(None) if which.all() else which] = 0.0
        for part, start in zip(self._parts, self._starts, strict=False):
            part.fill(sight, which, start, part.counts, out)
        _clip(which, self.limits, out)

    def space(self, *leading: int) -> Box:
        """The observation space of one drone, or of an array of drones of shape `leading`."""
        low, high = (np.broadcast_to(row, (*leading, len(row))) for row in self.limits)
        return Box(low, high, dtype=np.float32)


@kernel
def _clip(which: Bools, limits: Floats, out: Floats) -> None:
    low, high = limits[0], limits[1]
    for w in range(len(which)):
        for i in range(out.shape[1] if which[w] else 0):
            row = out[w, i]
            for k in range(len(row)):
                row[k] = clip(row[k], low[k], high[k])
