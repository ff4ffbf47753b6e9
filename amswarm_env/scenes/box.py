"""A box along the axes: a wall, a shelf, a table."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError
from amswarm_env.scenes.values import vector


@dataclass(frozen=True, init=False)
class Box:
    """An obstacle that stands still, with its sides along the axes. It may reach outside the room.

    Attributes:
        low: Its corner with the least `x`, `y` and `z`, in metres.
        high: The opposite corner.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        first, last = vector("box[0]", low, "x, y, z"), vector("box[1]", high, "x, y, z")
        for axis, start, end in zip("xyz", first, last, strict=True):
            if start > end:
                raise InputError(
                    f"a box is its low corner, then its high one (not a centre and a size), "
                    f"but {axis} goes from {start:g} down to {end:g}"
                )
        vars(self).update(low=first, high=last)

    @property
    def moves(self) -> bool:
        """Always false."""
        return False
