"""What the readers of other projects' formats return, and the checks that they share."""

import dataclasses
import difflib
import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.scenes.box import Box
from amswarm_env.scenes.obstacle import Obstacle

# The heights given to a problem that has only x and y, in metres.
ROOM_HEIGHTS = (0.2, 2.2)
WALL_HEIGHTS = (0.0, 2.5)
FLIGHT_HEIGHT = 1.0

_FLAT_HALF_HEIGHT = 0.1
_DECIMALS = 9  # so that 0.1 + 0.2 is written as 0.3


@dataclass(frozen=True)
class Problem:
    """The parts of a scene, in the whole height of its room, before the user's options apply."""

    name: str
    bounds: Floats
    starts: Floats
    goals: Floats
    obstacles: list[Obstacle | Box]
    drone_size: tuple[float, ...]
    size_reason: str
    """Where `drone_size` comes from, to follow it in a sentence."""
    flat: bool
    """Whether the problem seems to be meant for one height."""
    notes: list[str]
    """What else was assumed or left out, a sentence each."""

    def flattened(self) -> Self:
        """With every drone at the median height, in a room too low for one to pass over another."""
        bounds, starts, goals = self.bounds.copy(), self.starts.copy(), self.goals.copy()
        starts[:, 2] = goals[:, 2] = height = np.median([starts[:, 2], goals[:, 2]])
        bounds[:, 2] = rounded([height - _FLAT_HALF_HEIGHT, height + _FLAT_HALF_HEIGHT])
        return dataclasses.replace(self, bounds=bounds, starts=starts, goals=goals)


def rounded(values: ArrayLike) -> Floats:
    """Computed lengths, without the noise of binary arithmetic."""
    return np.round(np.asarray(values, float), _DECIMALS)


def centred_box(center: ArrayLike, size: ArrayLike) -> Box:
    """The box with this centre and these full lengths."""
    half = np.asarray(size, float) / 2
    if (half < 0).any():
        raise InputError(f"a box's sizes must not be negative, but are {(2 * half).tolist()}")
    return Box(rounded(np.subtract(center, half)), rounded(np.add(center, half)))


def is_comment(line: str) -> bool:
    """A spreadsheet's `#N/A` or `#DIV/0!` does not begin one: that row must not vanish."""
    return line.startswith("#") and not re.match(r"#[A-Z][A-Z/0]+[!?]?[,;\t]", line)


def first_drones(available: int, wanted: int | None) -> int:
    """How many drones to take from a file that lists `available`."""
    if not available:
        raise InputError("there are no drones in it")
    if wanted is not None and wanted > available:
        raise InputError(f"--drones is {wanted}, but there are only {available} in it")
    return available if wanted is None else wanted


def with_keys(
    data: Any, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Return the mapping `data`, without its empty keys.

    Other keys belong to the other project and pass, unless one looks like a slip for one of these.
    """
    if not isinstance(data, Mapping):
        keys = ", ".join(required)
        raise InputError(f"expected a mapping with the keys {keys}, not {reprlib.repr(data)}")
    others = [str(key)[:100] for key in data if key not in required + optional]
    for key in required + optional:
        if key in data:
            continue
        if slips := difflib.get_close_matches(key, others, n=1, cutoff=0.85):
            raise InputError(f"unknown key {slips[0]!r} (did you mean {key!r}?)")
        if key in required:
            raise InputError(f"the key {key!r} is missing")
    return {key: value for key, value in data.items() if value is not None or key in required}
