"""Tables that hold Crazyswarm's polynomial pieces."""

import re
from collections.abc import Sequence

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.validation.crazyswarm import COLUMNS
from amswarm_env.validation.formats.cells import Numbers
from amswarm_env.validation.formats.table import Table

_MAX_ROWS = 100_000


def names_pieces(cells: Sequence[str]) -> bool:
    """Whether a table with these headings holds pieces."""
    return "x^0" in map(str.lower, cells) or list(map(_plain, cells[:2])) == ["duration", "x0"]


def read_pieces(table: Table) -> Floats:
    """The trajectory in a table whose headings pass `names_pieces`."""
    # Crazyswarm skips the header, so it would fly columns in another order as something else.
    for place, name in enumerate(COLUMNS):
        if _plain(found := "".join(table.headings[place : place + 1])) != _plain(name):
            raise InputError(
                f"column {place + 1} is {found[:60] or 'missing'}, but Crazyswarm reads it as "
                f"{name}; it knows no other order, and no units but seconds and metres"
            )
    pieces = Numbers(table).read_all(range(len(COLUMNS)), _MAX_ROWS)
    if (pieces[:, 0] <= 0).any():
        piece = int(np.argmax(pieces[:, 0] <= 0))
        raise InputError(
            f"piece {piece + 1}: the duration must be above 0, not {pieces[piece, 0]:g}"
        )
    return pieces


def _plain(heading: str) -> str:
    return re.sub(r"[ _*:^]|(?<=^duration) ?[(\[]s[)\]]", "", heading.lower())
