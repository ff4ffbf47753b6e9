"""Delimited text as people, programs and spreadsheets save it."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import TextIO

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import text_stream
from amswarm_env.validation.formats.table import Block, NoLayoutError, Table
from amswarm_env.validation.formats.units import is_unit

# A space stands for any run of spaces and tabs.
_DELIMITERS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "spaces"}
_MAX_TITLE_LINES = 100
_MAX_LINE = 2**20  # characters: a wide table of thousands of drones
_BLOCK = 2**20  # characters
_PREVIEW = 20_000  # lines
_WHOLE_LINE = re.compile(rb"\n([^\r\n\0]+)(?=\r?\n)")
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_RULE = re.compile(r"[-=+:| \t]*|```\w*")  # Markdown's, under a header or round the table


def read_table(data: bytes, is_header: Callable[[list[str]], bool]) -> Table:
    """Find the header, the delimiter and the first rows. The others are read when asked for.

    Args:
        data: The whole file.
        is_header: Whether a line with these cells names the columns that are wanted.
    """
    stream = text_stream(data)
    texts = _texts(stream)
    head = ""
    while head.count("\n") <= _MAX_TITLE_LINES and (text := next(texts, "")):
        head += text
    lines = head.split("\n", _MAX_TITLE_LINES + 1)[: _MAX_TITLE_LINES + 1]
    start, delimiter, header = _find_header(lines, is_header) or _find_rows(lines)
    body = head.split("\n", start)[-1]
    rows = _Rows(delimiter, header, lines[start - 1] if start and any(header) else "")
    blocks = rows.blocks(itertools.chain([body], texts), start + 1)
    if (first := next(blocks, None)) is None:
        raise InputError(f"there are no rows below the header on line {start}")
    headings, first = _with_row_of_units(header, first)
    layout = f"text with {_DELIMITERS[delimiter]} between the cells"
    return Table(headings, first, layout, blocks, delimiter, _preview(data, rows))


def holds_table(data: bytes, is_header: Callable[[list[str]], bool]) -> bool:
    """Whether a text has a row of numbers under a header, or under a row of the same length.

    Prose has numbers too, but seldom three to a line on two lines running.
    """
    head = next(_texts(text_stream(data)), "").split("\n", 2 * _MAX_TITLE_LINES)[:-1]
    for above, line in itertools.pairwise(filter(str.strip, head)):
        if not (width := _width_of_row(line)):
            continue
        if width == _width_of_row(above) or any(
            is_header(_headings(above, d)) for d in _DELIMITERS
        ):
            return True
    return False


def _width_of_row(line: str) -> int:
    """0 for a line with too few numbers for a position."""
    cells = _trimmed(_split(line, d)) if (d := _delimiter_of_numbers(line)) else []
    return len(cells) if _count_numbers(cells) >= 3 else 0


def _preview(data: bytes, rows: "_Rows") -> Block | None:
    """Short lines at even distances below the first block, and the last line however long."""
    if len(data) < 4 * _BLOCK:
        return None
    places = np.linspace(_BLOCK, len(data), _PREVIEW, dtype=int).tolist()
    found = (_WHOLE_LINE.search(data, place, place + 1000) for place in places)
    lines = [line[1] for line in found if line] + _WHOLE_LINE.findall(data[-_MAX_LINE:])[-1:]
    text = b"\n".join(lines).decode(errors="replace")
    try:
        return next(rows.blocks(iter([_plain(text) + "\n"]), 0), None)
    except InputError:
        return None


def _texts(stream: TextIO) -> Iterator[str]:
    """The text in blocks of whole lines."""
    while text := stream.read(_BLOCK):
        # A quoted cell can hold line ends.
        quotes = text.count('"')
        for _ in range(_MAX_TITLE_LINES):
            line = stream.readline(_MAX_LINE)
            text, quotes = text + line, quotes + line.count('"')
            if quotes % 2 == 0 or len(line) == _MAX_LINE:
                break
        if "\0" in text:
            raise NoLayoutError("this is not a text file; check its name, or save it as UTF-8 text")
        if len(line) == _MAX_LINE:
            raise NoLayoutError(f"a line is longer than the limit of {_MAX_LINE:,} characters")
        yield _plain(text.rstrip("\x1a").removesuffix("\n")) + "\n"


def _plain(text: str) -> str:
    """Without invisible characters, and with full-width characters and odd spaces as ASCII."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFC", text)
    for character in set(text):
        if unicodedata.category(character) == "Cf":
            text = text.replace(character, "")
        elif unicodedata.category(character) == "Zs" or "\uff01" <= character <= "\uff5e":
            text = text.replace(character, unicodedata.normalize("NFKC", character))
    return text


def _find_header(
    lines: list[str], is_header: Callable[[list[str]], bool]
) -> tuple[int, str, list[str]] | None:
    """The index of the line below the header, the delimiter, and the headings.

    Of several lines above the data that could be the header, it is the last.
    """
    found = None
    for index, line in enumerate(lines):
        fitting = (d for d in _DELIMITERS if is_header(_headings(line, d)))
        if _delimiter_of_numbers(line):
            if found:
                break
        elif delimiter := next(fitting, None):
            found = index + 1, delimiter, _headings(line, delimiter)
    if found is None:
        return None
    start, delimiter, header = found
    # The rows need not be delimited as the header is: NumPy writes any text above its rows.
    row = next((line for line in lines[start:] if _delimiter_of_numbers(line)), "")
    if header[7:8] == ["qw"] and len(row.split()) == 8:
        header = header[:8]  # OpenVINS heads TUM files with covariances that it may leave out
    fitting = (d for d in (delimiter, *_DELIMITERS) if _fits(_split(row, d), len(header)))
    return start, next(fitting, delimiter), header


def _find_rows(lines: list[str]) -> tuple[int, str, list[str]]:
    """`_find_header`, for a table whose header is missing or means nothing to us."""
    for index, line in enumerate(lines):
        if delimiter := _delimiter_of_numbers(line):
            width = len(_trimmed(_split(line, delimiter)))
            above = next((line for line in reversed(lines[:index]) if line.strip()), "")
            header = _headings(above, delimiter)
            return index, delimiter, header if len(header) == width else [""] * width
    raise NoLayoutError(
        "there is no table here: no header names x, y and z, and no row has numbers"
    )


def _delimiter_of_numbers(line: str) -> str | None:
    """The delimiter that makes a line a row of numbers, if there is one."""
    if line.lstrip().startswith(("#", "%")):
        return None
    for delimiter in _DELIMITERS:
        cells = _trimmed(_split(line, delimiter))
        # Prose is parted by spaces too, and may have a few numbers in it.
        needed = len(cells) / 2 if delimiter == " " else min(len(cells) / 2, 3)
        if _count_numbers(cells) >= max(needed, 2):
            return delimiter
    return None


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell of over 128 KiB, so this is not the delimiter
        return []
    return [cell.strip() for cell in cells]


def _headings(line: str, delimiter: str) -> list[str]:
    cells: list[str] = []
    for cell in _trimmed(_split(line.lstrip("#%/ "), delimiter)):  # it may be a comment
        unclosed = cells and re.search(r"[(\[][^)\]]*$", cells[-1])
        if delimiter == " " and cells and (unclosed or cell.startswith(("(", "["))):
            cells[-1] += " " + cell  # a unit, as in `t [s]`, is no column
        else:
            cells.append(cell)
    return cells


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _fits(cells: list[str], width: int) -> bool:
    return len(_trimmed(cells)) <= width <= len(cells)


def _with_row_of_units(header: list[str], block: Block) -> tuple[list[str], Block]:
    """Move a first row such as `s, m, m, m` into the headings."""
    cells = [column[0].strip(" ()[]") for column in block.columns]
    units = sum(map(is_unit, cells))
    if len(block.rows) < 2 or not units or _count_numbers(cells):
        return header, block
    if units < 3 and not all(is_unit(cell) or cell in ("", "-") for cell in cells):
        return header, block
    headings = [
        heading if unit in ("", "-") or heading.endswith(f"[{unit}]") else f"{heading} [{unit}]"
        for heading, unit in zip(header, cells, strict=True)
    ]
    return headings, Block(block.rows[1:], [column[1:] for column in block.columns])


class _Rows:
    """Splits the text below a header. A row must have as many cells as the header."""

    def __init__(self, delimiter: str, header: list[str], header_line: str) -> None:
        self._delimiter, self._header, self._header_line = delimiter, header, header_line.strip()
        self._width = len(header)
        self._no_row = re.compile(f"\n[-=+:| \t{delimiter}]*\n")

    def blocks(self, texts: Iterator[str], line: int) -> Iterator[Block]:
        """The rows of `texts`, whose first line has the number `line`."""
        for text in texts:
            if text and len((block := self._regular(text, line) or self._any(text, line)).rows):
                yield block
            line += text.count("\n")

    def _regular(self, text: str, line: int) -> Block | None:
        """Text that holds nothing but plain rows can be split in one go, several times faster."""
        repeats_header = self._header_line and self._header_line in text
        if (
            any(mark in text for mark in '"#`')
            or repeats_header
            or self._no_row.search("\n" + text)
        ):
            return None
        marked = text.replace("\n", f"{self._delimiter}\0{self._delimiter}")
        cells = marked.split() if self._delimiter == " " else marked.split(self._delimiter)[:-1]
        count, width, step = text.count("\n"), self._width, cells.index("\0") + 1
        if step <= width or cells[step - 1 :: step] != ["\0"] * count:
            return None
        if any("".join(cells[spare::step]).strip() for spare in range(width, step - 1)):
            return None
        return Block(line + np.arange(count), [cells[column::step] for column in range(width)])

    def _any(self, text: str, line: int) -> Block:
        """Skips empty rows, comments and repeats of the header."""
        lines = ("" if self._is_comment(own) else own.strip(" ") for own in text.split("\n"))
        if self._delimiter == " ":
            lines = (own.replace("\t", " ").strip() for own in lines)
        reader = csv.reader(
            (own + "\n" for own in lines),
            delimiter=self._delimiter,
            skipinitialspace=True,
            strict=True,
        )
        numbers, rows, width = [], [], self._width
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if any(cells) and cells[:width] != self._header:
                    numbers.append(line + reader.line_num - 1)
                    if len(cells) != width and not _fits(cells, width):
                        raise self._misfit(numbers[-1], cells)
                    rows.append(cells[:width])
        except csv.Error as error:
            place = f"line {line + reader.line_num - 1}"
            raise InputError(f"{place}: {error}; check the quotes") from None
        return Block(np.array(numbers), [list(column) for column in zip(*rows, strict=True)])

    def _is_comment(self, line: str) -> bool:
        """A spreadsheet's `#N/A` at the start of a row is not one: that row must not vanish."""
        text = line.strip()
        if text.startswith("#"):
            return text.startswith("# ") or not _fits(_split(text, self._delimiter), self._width)
        return text == self._header_line or bool(_RULE.fullmatch(text))

    def _misfit(self, line: int, cells: list[str]) -> InputError:
        width = self._width
        count = len(cells) if len(cells) < width else len(_trimmed(cells))
        if self._delimiter == " ":
            fix = "with spaces between the cells, put names that contain a space in quotes"
        elif self._delimiter == "," and count > width:
            fix = "with decimal commas, separate the columns by semicolons"
        else:
            fix = "mend the row, or remove it"
        model = "header" if any(self._header) else "first row"
        return InputError(f"line {line} has {count} cells, but the {model} has {width}; {fix}")
