"""The one reader of samples: from the rows of any table to each drone's track."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.text import counted, printable
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.validation.formats.cells import Numbers
from amswarm_env.validation.formats.columns import Columns, Series, find_columns
from amswarm_env.validation.formats.table import Block, Table
from amswarm_env.validation.formats.times import Times, unit_of
from amswarm_env.validation.formats.units import PER_METRE, parse_units
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import TooLargeError, check_samples, check_size

_MAX_BLANK = 0.5  # s without a position, where rows leave it blank
_SAME_PLACE = 0.02  # m between two rows of a log that got the same stamp


@dataclass(frozen=True, eq=False)
class Track:
    """One drone's samples."""

    name: str
    times: Floats
    """(n,), rising, in seconds on the source's clock."""
    positions: Floats
    """(n, 3), in metres."""


@dataclass
class Samples:
    """The tracks of one or more tables, and what is known about them."""

    tracks: list[Track] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    onboard: bool = False
    """Whether times count from when each drone was switched on."""
    assumed: set[str] = field(default_factory=set)
    """The units, of "s" and "m", that nothing but custom speaks for."""


def read_samples(table: Table, options: ReadOptions) -> Samples:
    """The tracks in a table, whose rows may come in any order."""
    columns = find_columns(table, options.columns)
    if table.preview:
        try:
            glance = _Reader(table, columns, options)
            glance.add(table.preview)
            glance.add(table.first)
        except TooLargeError:
            raise
        except InputError:
            pass  # a faulty row is refused below, where its line is known
    reader = _Reader(table, columns, options)
    for block in table.blocks():
        reader.add(block)
    tracks = list(reader.tracks())
    notes = [*table.notes, *columns.notes]
    if reader.blanks:
        notes.append(f"skipped {counted(reader.blanks, 'sample')} without a position")
    assumed = {"s"} if reader.times.assumed else set()
    assumed |= {"m"} if "" in reader.units.values() else set()
    return Samples(tracks, [reader.account()], notes, reader.times.onboard, assumed)


class _Reader:
    """Gathers rows block by block, and refuses a table as soon as it is past a limit."""

    def __init__(self, table: Table, columns: Columns, options: ReadOptions) -> None:
        self._table, self._columns, self._options = table, columns, options
        self._numbers = Numbers(table)
        self.times = Times(table, columns, options, self._numbers)
        given = parse_units(options.units)[1]
        self.units = {
            place: unit_of(table, columns, place, PER_METRE, given)
            for series in columns.series
            for place in series.axes
        }
        self.blanks = 0
        self._wide = len(columns.series) > 1
        self._drones: dict[str, int] = {}  # by name
        self._labels: dict[object, int] = {}  # by the cell as it is written
        self._parts: list[tuple[Ints, Ints, Floats]] = []  # rows, drones, and time, x, y, z
        self._count, self._begin, self._end = 0, np.inf, -np.inf

    def add(self, block: Block) -> None:
        self._count += len(block.rows) * len(self._columns.series)
        check_samples(self._count)
        shared: dict[int | None, Floats] = {}
        for series in self._columns.series:
            filled = ~self._blank(block, series.axes)
            if series.time not in shared:
                timed = filled | ~self._blank(block, () if series.time is None else (series.time,))
                shared[series.time] = self.times.read(block, series.time, timed)
            values = [shared[series.time]]
            for place in series.axes:
                unit = self.units[place] or "m"
                values.append(self._numbers.read(block, place, unit, filled) / PER_METRE[unit])
            drones = self._drones_of(block, series)
            self._parts.append((block.rows.astype(np.int32), drones, np.column_stack(values)))
            if filled.any():
                self._begin = min(self._begin, values[0][filled].min())
                self._end = max(self._end, values[0][filled].max())
        one_clock = not self.times.onboard and self._options.clock != "own"
        span = max(float(self._end) - float(self._begin), 0) if one_clock else 0
        check_size(span * self._options.time_scale, len(self._drones))

    def tracks(self) -> Iterator[Track]:
        self._numbers.check_marks()
        rows, drones, values = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        self._parts.clear()
        if 2 < len(self._drones) == len(rows) and np.ptp(values[:, 0]) > 0 and not self._wide:
            raise InputError(
                f"column {self._table.title(self._columns.drone or 0)} differs on every row, so it "
                "does not name drones; skip it with _ in --columns, or remove it"
            )
        order = np.argsort(drones, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(drones))[:-1])
        for name, own in zip(self._drones, groups, strict=True):
            track = values[own]
            if self.times.counts_rows:
                track[:, 0] = np.arange(len(own)) / (self._options.rate or 1)
            yield self._track(name, rows[own], track)

    def account(self) -> str:
        """How the table was understood."""
        title, (first, *others) = self._table.title, self._columns.series
        units = dict.fromkeys(self.units[place] or "m, as no unit is given" for place in first.axes)
        position = f"x, y, z are columns {', '.join(map(title, first.axes))} ({', '.join(units)})"
        if others:
            drones = f"and so on to {title(others[-1].axes[-1])}, for {len(others) + 1} drones"
        elif self._columns.drone is None:
            drones = "one drone"
        else:
            drones = f"column {title(self._columns.drone)} names the drones"
        return f"{self._table.layout}: {self.times.account}; {position}; {drones}"

    def _blank(self, block: Block, places: tuple[int, ...]) -> Bools:
        """The rows in which all these cells are empty."""
        blank = np.ones(len(block.rows), bool)
        for place in places:
            cells = block.columns[place]
            if not isinstance(cells, list) or all(map(str.strip, cells)):
                return np.zeros_like(blank)
            blank &= [not cell.strip() for cell in cells]
        return blank

    def _drones_of(self, block: Block, series: Series) -> Ints:
        column = self._columns.drone
        if column is None:
            name = series.drone or ("drone" if self._wide else self._table.name or "drone_0")
            number = self._drones.setdefault(name, len(self._drones))
            return np.full(len(block.rows), number, np.int32)
        cells = block.columns[column]
        labels = cells if isinstance(cells, list) else cells.astype(str).tolist()
        for label in dict.fromkeys(labels):
            if label not in self._labels:
                if fault := _fault(label):
                    raise self._table.refusal(block, labels.index(label), column, fault)
                self._labels[label] = self._drones.setdefault(_name(label), len(self._drones))
        return np.fromiter(map(self._labels.__getitem__, labels), np.int32, len(labels))

    def _track(self, name: str, rows: Ints, values: Floats) -> Track:
        order = np.argsort(values[:, 0], kind="stable")
        rows, values = self._without_blanks(name, rows[order], values[order])
        repeats = np.diff(values[:, 0]) == 0
        distances = np.abs(np.diff(values[:, 1:], axis=0)).max(axis=1) * repeats
        # Many repeats are no slip of a logger's clock, but several drones or too coarse a time.
        allowed = _SAME_PLACE if np.count_nonzero(distances) < len(values) / 4 else 0
        if (distances > allowed).any():
            first = int(np.argmax(distances > allowed))
            fix = "remove one row, or write the times with more digits"
            if self._columns.drone is None and not self._wide:
                fix = f"if a column names the drones, use --columns drone=HEADING; if not, {fix}"
            raise InputError(
                f"{self._table.place(rows[first + 1])} has the time of "
                f"{self._table.place(rows[first])}, with {name} somewhere else; {fix}"
            )
        values = values[np.append(True, ~repeats)]
        return Track(name, values[:, 0], values[:, 1:])

    def _without_blanks(self, name: str, rows: Ints, values: Floats) -> tuple[Ints, Floats]:
        """A log may miss a few positions, and the tracks of a wide table may differ in length."""
        blank = np.isnan(values[:, 1])
        if not blank.any():
            return rows, values
        times = values[:, 0]
        before = np.maximum.accumulate(np.where(blank, -np.inf, times))
        after = np.minimum.accumulate(np.where(blank, np.inf, times)[::-1])[::-1]
        gaps = np.minimum(after, np.nanmax(times, initial=0)) - np.maximum(before, times[0])
        inner = np.isfinite(before) & np.isfinite(after)
        long = blank & ((gaps > _MAX_BLANK) & (inner | (not self._wide)) | blank.all())
        if long.any():
            raise InputError(
                f"{self._table.place(rows[np.argmax(long)])}: the position of {name} is empty, "
                f"with none for over {_MAX_BLANK} s; fill it in, or remove such rows"
            )
        self.blanks += int(blank.sum())
        return rows[~blank], values[~blank]


def _fault(label: str) -> str:
    if label.strip().lower() in ("", "nan", "#n/a", "none"):
        return "names no drone; fill it in on every row"
    return "is not UTF-8 text; save the file as UTF-8" * ("\N{REPLACEMENT CHARACTER}" in label)


def _name(label: str) -> str:
    """`3`, `3.0`, `3.000e+00` and `Drone 3` are all `drone_3`."""
    text = " ".join(label.lower().split())
    if whole := re.fullmatch(r"\+?(?:drone[ _-]?)?([0-9]{1,30})(?:[.,]0*)?", text):
        return f"drone_{int(whole[1])}"
    scientific = re.fullmatch(r"[0-9][.,][0-9]+e\+?[0-9]{1,2}", text)
    if scientific and (number := float(text.replace(",", "."))).is_integer():
        return f"drone_{int(number)}"
    return printable(text, 200)
