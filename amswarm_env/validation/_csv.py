"""Delimited text as people and spreadsheets save it, read into named columns."""

import csv
import difflib
import math
import re
import reprlib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats

MAX_TABLE_BYTES = 128 * 2**20

_DELIMITERS = (";", "\t", ",", "|", " ")
_MAX_TITLE_LINES = 100
_MAX_LINE = 20_000
_HEADING = re.compile(r"(.*?)(?:[(\[](.*)[)\]]|(?:[ _/]|\bin )(m|cm|mm|s|sec|ms|us|ns))?")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, as text."""

    cells: dict[str, list[str]]
    units: dict[str, str]
    """What each heading gives in brackets or as a suffix, or an empty string."""
    lines: list[int]
    """The line of the file that each row is on."""

    def numbers(self, names: Sequence[str]) -> Floats:
        """The columns `names` as finite numbers, (rows, columns)."""
        self._check_decimal_mark(names)
        result = np.empty((len(self.lines), len(names)))
        for column, name in enumerate(names):
            for row, cell in enumerate(self.cells[name]):
                text = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
                value = float(text) if _NUMBER.fullmatch(text) else math.nan
                if not math.isfinite(value):
                    fix = "write a plain number, such as 1234.5, or remove the row"
                    raise self.refusal(row, name, f"is not a finite number; {fix}")
                result[row, column] = value
        return result

    def refusal(self, row: int, name: str, reason: str) -> InputError:
        """An error about one cell."""
        cell = reprlib.repr(self.cells[name][row]) if self.cells[name][row] else "an empty cell"
        return InputError(f"line {self.lines[row]}, column {name}: {cell} {reason}")

    def _check_decimal_mark(self, names: Sequence[str]) -> None:
        """Refuse `1,234` or `1.234` if the other numbers leave open what the mark means."""
        commas, points = (
            [(row, name) for name in names for row, c in enumerate(self.cells[name]) if mark in c]
            for mark in ",."
        )
        marked = commas + points if commas else []
        unclear = [(row, n) for row, n in marked if _THOUSANDS.fullmatch(self.cells[n][row])]
        if unclear and (points or len(unclear) == len(commas)):
            fix = "write every decimal with a point, and no thousands separator"
            raise self.refusal(*unclear[0], f"is ambiguous; {fix}")


def parse_table(text: str, headings: Mapping[str, str], required: Sequence[str]) -> Table:
    """Find the header and the delimiter, and gather the columns.

    Args:
        text: The whole file.
        headings: The name of the column that each accepted heading stands for. Headings are
            in lower case, without spaces, underscores or units. Other columns are ignored.
        required: The names that must be there.
    """
    lines = text.split("\n")
    start, delimiter = _find_header(lines, headings, required)
    header = _header_cells(lines[start], delimiter)
    places: dict[str, int] = {}
    for place, (heading, _) in enumerate(map(_heading, header)):
        if heading in headings and places.setdefault(headings[heading], place) != place:
            twins = f"{header[places[headings[heading]]]!r} and {header[place]!r}"
            raise InputError(f"line {start + 1}: columns {twins} mean the same; remove one")
    units = {name: _heading(header[place])[1] for name, place in places.items()}
    table = Table({name: [] for name in places}, units, [])
    for number, cells in _rows(lines, start, delimiter, header):
        table.lines.append(number)
        for name, place in places.items():
            table.cells[name].append(cells[place] if place < len(cells) else "")
    if not table.lines:
        raise InputError(f"there are no rows below the header on line {start + 1}")
    return table


def _find_header(
    lines: list[str], headings: Mapping[str, str], required: Sequence[str]
) -> tuple[int, str]:
    """The first line with every required column. Of several above the data, the last."""
    found, nearest = None, (0, 0, list[str]())
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in _DELIMITERS if len(line) <= _MAX_LINE else ():
            cells = _header_cells(line, delimiter)
            if found and sum(bool(_NUMBER.fullmatch(c.replace(",", "."))) for c in cells) >= 3:
                return found
            names = {headings.get(_heading(cell)[0]) for cell in cells}
            count = len(names.intersection(required))
            if count == len(required):
                found = index, delimiter
                break
            if count > nearest[0]:
                nearest = count, index, cells
    if found:
        return found
    raise _no_header(*nearest, headings, required)


def _no_header(
    count: int, index: int, cells: list[str], headings: Mapping[str, str], required: Sequence[str]
) -> InputError:
    if count < 2:
        shown = ", ".join(required if len(required) < 8 else [*required[:3], "..."])
        return InputError(f"no header found; add a line that names the columns {shown}")
    typed = [_heading(cell)[0] for cell in cells]
    missing = next(name for name in required if name not in map(headings.get, typed))
    strays = [heading for heading in typed if heading not in headings]
    close = difflib.get_close_matches(missing, strays, n=1)
    fix = f"rename {cells[typed.index(close[0])]!r}" if close else "add it or rename a column"
    return InputError(f"line {index + 1}: the header has no column {missing!r}; {fix}")


def _rows(
    lines: list[str], start: int, delimiter: str, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and cells, without empty rows, comments and repeats of the header."""
    body = (line.lstrip("\ufeff") for line in lines[start + 1 :])
    uncommented = ("" if _is_comment(line, delimiter) else line for line in body)
    ended = (line.strip(" ") + "\n" for line in uncommented)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            cells, number = _trimmed(row), start + 1 + reader.line_num
            if len(cells) > len(header):
                raise InputError(
                    f"line {number} has {len(cells)} cells, but the header has {len(header)}; "
                    "with decimal commas, separate the columns by semicolons"
                )
            if cells and cells != header:
                yield number, cells
    except csv.Error as error:
        raise InputError(f"line {start + 1 + reader.line_num}: {error}; check the quotes") from None


def _is_comment(line: str, delimiter: str) -> bool:
    """A spreadsheet's `#N/A` at the start of a row is not one: that row must not vanish."""
    text = line.strip()
    return text.startswith("# ") or (text.startswith("#") and delimiter not in text)


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("# ")  # NumPy writes its header as a comment
    return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))


def _trimmed(row: list[str]) -> list[str]:
    cells = [(cell if cell.isascii() else _plain(cell)).strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _plain(cell: str) -> str:
    """Without invisible characters, and with full-width letters and digits as ASCII."""
    return "".join(
        unicodedata.normalize("NFKC", character) if "\uff01" <= character <= "\uff5e" else character
        for character in unicodedata.normalize("NFC", cell)
        if unicodedata.category(character) != "Cf"
    )


def _heading(cell: str) -> tuple[str, str]:
    """`"Pos X (mm)"` gives `("posx", "mm")`."""
    match = _HEADING.fullmatch(" ".join(cell[:100].lower().split()).rstrip(":*"))
    name, bracketed, suffix = match.groups("") if match else ("", "", "")
    return re.sub(r"[ _.\-]", "", name), (bracketed or suffix).strip()
