"""Cells as numbers and as clock times. What could be read in two ways is refused."""

import datetime
import math
import re
from collections.abc import Sequence

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats
from amswarm_env.validation.formats.table import Block, Cells, Table

_DAY = 86400
_MARKS = {".": re.escape("."), ",": ","}
# Each pattern looks at a column's cells joined by line ends, with one before and one after.
_GROUPED = r" *[-+]?[1-9]\d{{0,2}}{}\d{{3}} *(?=\n)"
_UNCLEAR = {mark: re.compile("\n" + _GROUPED.format(own)) for mark, own in _MARKS.items()}
_DECIMAL = {
    mark: re.compile(f"\n(?!{_GROUPED.format(own)}).*{own}") for mark, own in _MARKS.items()
}
_CLOCK = re.compile(
    r"(?:(?P<date>\S.*?)(?:T|_|,? +))??"
    r"(?:(?P<hours>\d{1,2}):)?(?P<minutes>[0-5]?\d):(?P<seconds>[0-5]\d(?:[.,]\d+)?)"
    r" ?(?P<half>[ap]m)? ?(?:Z|UTC|GMT|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)


def floats(cells: Cells) -> Floats:
    """Each cell's value, with either decimal mark; NaN where it is not a plain number."""
    if not isinstance(cells, list):
        return cells.astype(np.float64)
    text = "".join(cells)
    if text.isascii() and "_" not in text:  # Python reads other digits, and 1_0 as 10
        try:
            plain = [cell.replace(",", ".") for cell in cells] if "," in text else cells
            return np.fromiter(map(float, plain), np.float64, len(cells))
        except ValueError:
            pass
    return np.array([_float(cell) for cell in cells])


def _float(cell: str) -> float:
    text = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
    try:
        return float(text) if text.isascii() and "_" not in text else math.nan
    except ValueError:
        return math.nan


class Numbers:
    """Reads columns of numbers, and learns from them whether `1.500` is 1.5 or 1500."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._decimal: set[tuple[str, str]] = set()  # a mark that was surely a decimal one
        self._unclear: dict[tuple[str, str], InputError] = {}

    def read(self, block: Block, column: int, unit: str, needed: Bools | bool = True) -> Floats:
        """The finite values of a column in `unit`. Rows where `needed` is false may be NaN."""
        cells = block.columns[column]
        values = floats(cells)
        if (bad := ~np.isfinite(values) & needed).any():
            fix = "write a plain number, such as 1234.5, or remove the row"
            reason = f"is not a finite number; {fix}"
            raise self._table.refusal(block, int(np.argmax(bad)), column, reason)
        if isinstance(cells, list):
            self._note_marks(block, column, "" if unit in ("s", "m") else unit)
        return values

    def read_all(self, columns: Sequence[int], max_rows: float = math.inf) -> Floats:
        """These columns of the whole table, (rows, columns), in seconds or metres."""
        blocks = []
        for block in self._table.blocks():
            if block.rows[-1] > max_rows:
                raise InputError(f"more than the limit of {max_rows:,} rows")
            blocks.append(np.column_stack([self.read(block, column, "m") for column in columns]))
        self.check_marks()
        return np.concatenate(blocks)

    def check_marks(self) -> None:
        """After the last block: refuse a number whose mark may separate thousands.

        Other numbers can show that the mark is a decimal one. In a small unit, where thousands are
        common, only numbers in that unit count.
        """
        marks = {mark for mark, _ in self._decimal | self._unclear.keys()}
        for (mark, unit), refusal in self._unclear.items():
            shown = any(own == mark and unit in ("", kind) for own, kind in self._decimal)
            plausible = mark == "," or unit or self._table.delimiter == ";"
            if len(marks) > 1 or (plausible and not shown):
                raise refusal

    def _note_marks(self, block: Block, column: int, unit: str) -> None:
        text = "\n" + "\n".join(block.columns[column]).replace("\N{MINUS SIGN}", "-") + "\n"
        for mark in _MARKS:
            if mark not in text:
                continue
            # Where commas part the cells, a point never parts thousands.
            sure = mark == "." and self._table.delimiter in (",", "")
            if sure or ((mark, unit) not in self._decimal and _DECIMAL[mark].search(text)):
                self._decimal.add((mark, unit))
            if not (sure or (mark, unit) in self._unclear) and (at := _UNCLEAR[mark].search(text)):
                index = text.count("\n", 0, at.start())
                fix = "write no thousands separator, and decimals with one digit more"
                refusal = self._table.refusal(block, index, column, f"is ambiguous; {fix}")
                self._unclear[mark, unit] = refusal


def is_clock(cells: Cells) -> bool:
    """Whether a column begins with a time such as `12:00:01.5`."""
    return isinstance(cells, list) and ":" in cells[0]


class Clock:
    """Reads columns of clock times, with or without a date, as seconds."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._first: tuple[str, float] | None = None  # the first date, and time of day

    def read(self, block: Block, column: int, needed: Bools | bool = True) -> Floats:
        """Seconds since 1970 where dates are written from the year down, else since midnight."""
        cells = [str(cell) for cell in block.columns[column]]
        known = {cell: self._seconds(cell.strip()) for cell in dict.fromkeys(cells)}
        values = np.array([known[cell] for cell in cells])
        if (bad := np.isnan(values) & needed).any():
            reason = "is not a time like the first; write them as 2024-05-31 14:03:07.25"
            raise self._table.refusal(block, int(np.argmax(bad)), column, reason)
        return values

    def _seconds(self, cell: str) -> float:
        if not (match := _CLOCK.fullmatch(cell[:100])):
            return math.nan
        hours = int(match["hours"] or 0)
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].lower() == "pm")
        seconds = 3600 * hours + 60 * int(match["minutes"]) + _float(match["seconds"])
        if zone := match["zone"]:
            seconds -= 3600 * int(zone) + 60 * int(zone[0] + (match["zone_minutes"] or "0"))
        date = match["date"] or ""
        self._first = self._first or (date, seconds)
        if re.fullmatch(r"\d{4}[-/.]\d\d[-/.]\d\d", date):
            try:
                day = datetime.date(int(date[:4]), int(date[5:7]), int(date[8:]))
            except ValueError:
                return math.nan
            return seconds + _DAY * (day - datetime.date(1970, 1, 1)).days
        # 01/02/2024 is one of two days, which matters only if the date changes.
        if date != self._first[0]:
            return math.nan
        return seconds + _DAY * round((self._first[1] - seconds) / _DAY)  # past midnight
