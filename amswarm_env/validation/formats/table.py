"""Rows and columns, from text or from arrays, before their meaning is known."""

import itertools
import reprlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amswarm_env._io.checks import InputError
from amswarm_env._types import Ints

Cells = list[str] | NDArray[Any]
"""Part of a column: as text, or as an array of numbers."""


class NoLayoutError(InputError):
    """Nothing in a file marks it as holding trajectories."""


@dataclass(frozen=True)
class Block:
    """Some rows of a table. Large files are read in blocks, so that text never fills the memory."""

    rows: Ints
    """The line of the file, or the index in the array, of each row."""
    columns: Sequence[Cells]


@dataclass(frozen=True)
class Table:
    """A table that can be gone through once."""

    headings: list[str]
    """One for each column; empty text where there is no header."""
    first: Block
    layout: str
    """What kind of table it is, in words for the report."""
    rest: Iterator[Block] = field(default_factory=lambda: iter(()))
    delimiter: str = ""
    """Empty if the table was never text."""
    preview: Block | None = None
    """Of a large file: rows from all through it, which can show at once that it is past a limit."""
    name: str = ""
    """Of the drone, if there is only one."""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, headings: Sequence[str], columns: Sequence[NDArray[Any]], layout: str, **more: Any
    ) -> "Table":
        """The table of equally long one-dimensional arrays."""
        if not len(columns) or not len(columns[0]):
            raise InputError("there are no samples")
        cells = [c if c.dtype.kind in "fiu" else c.astype(str).tolist() for c in columns]
        return cls(list(headings), Block(np.arange(len(columns[0])), cells), layout, **more)

    def blocks(self) -> Iterator[Block]:
        """All of the rows."""
        return itertools.chain([self.first], self.rest)

    def title(self, column: int) -> str:
        """What to call a column: its heading, or else its number from 1."""
        return self.headings[column][:60] or str(column + 1)

    def place(self, row: int) -> str:
        """What to call a row, given its number in `Block.rows`."""
        return f"{'line' if self.delimiter else 'row'} {row}"

    def refusal(self, block: Block, index: int, column: int, reason: str) -> InputError:
        """An error about one cell."""
        text = str(block.columns[column][index]).strip()
        cell = reprlib.repr(text) if text else "an empty cell"
        place = self.place(block.rows[index])
        return InputError(f"{place}, column {self.title(column)}: {cell} {reason}")
