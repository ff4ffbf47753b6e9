"""A table's times, in seconds, whichever way it gives them."""

from collections.abc import Collection

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats
from amswarm_env.validation.formats.cells import Clock, Numbers, floats, is_clock
from amswarm_env.validation.formats.columns import Columns
from amswarm_env.validation.formats.table import Block, Table
from amswarm_env.validation.formats.units import PER_SECOND, parse_units, symbol
from amswarm_env.validation.options import ReadOptions

_UNIX_TIMES = (1e9, 4e9)  # s: the years 2001 to 2096


def unit_of(table: Table, columns: Columns, place: int, known: Collection[str], given: str) -> str:
    """The symbol of a column's unit, from its heading or the option `given`; "" if neither says."""
    written = columns.meanings[place].unit
    unit = symbol(written)
    if written and unit not in known:
        raise InputError(
            f"column {table.title(place)}: unknown unit {written!r}; "
            f"convert it to one of {', '.join(known)}"
        )
    if unit and given and unit != given:
        raise InputError(f"column {table.title(place)} is in {unit}, but --units says {given}")
    return unit or given


class Times:
    """Reads the time columns of a table. The first of them settles the unit of all.

    Attributes:
        account: How times are read, in words.
        counts_rows: Whether there is no column, so that each drone's rows are to be counted.
        onboard: Whether they are a Crazyflie's, which count from when it was switched on.
        assumed: Whether they are taken as seconds only because nothing says otherwise.
    """

    def __init__(
        self, table: Table, columns: Columns, options: ReadOptions, numbers: Numbers
    ) -> None:
        self._table, self._columns, self._numbers = table, columns, numbers
        self._clock: Clock | None = None
        self._unit, self._per_second = "s", options.rate or 1.0
        self.onboard = self.assumed = False
        place = columns.series[0].time
        self.counts_rows = place is None
        if any((series.time is None) != self.counts_rows for series in columns.series):
            raise InputError("some drones have a column of times and some have none; add them")
        if place is None:
            if not options.rate:
                raise InputError(
                    "there are no times; name their column with --columns time=HEADING, or give "
                    "the samples a second with --rate"
                )
            self.account = f"{options.rate:g} samples a second"
        else:
            self.account = f"time is column {table.title(place)} ({self._settle(place, options)})"

    def read(self, block: Block, place: int | None, needed: Bools) -> Floats:
        """The times in column `place`. Rows that are not `needed` may have none."""
        if place is None:
            return np.zeros(len(block.rows))
        if self._clock:
            return self._clock.read(block, place, needed)
        times = self._numbers.read(block, place, self._unit, needed) / self._per_second
        if self._columns.nanoseconds is not None:
            times += self._numbers.read(block, self._columns.nanoseconds, "ns", needed) / 1e9
        return times

    def _settle(self, place: int, options: ReadOptions) -> str:
        """Choose the unit, and say which."""
        table, columns, cells = self._table, self._columns, self._table.first.columns[place]
        crazyflie = columns.meanings[columns.series[0].axes[0]].onboard
        if is_clock(cells):
            self._clock, unit = Clock(table), "clock times"
        else:
            given = parse_units(options.units)[0]
            units = {
                unit_of(table, columns, s.time or 0, PER_SECOND, given) for s in columns.series
            }
            if len(units - {""}) > 1:
                raise InputError("the columns of times have different units; give them one")
            unit = max(units)
        if options.rate:
            if unit:
                raise InputError(f"column {table.title(place)} has times; leave out --rate")
            return f"steps, {options.rate:g} a second"
        if self._clock:
            return unit
        meaning = columns.meanings[place]
        if meaning.role == "count" and not unit and not (crazyflie and "tick" in meaning.group):
            raise InputError(
                f"column {table.title(place)} counts steps; give the steps a second with --rate"
            )
        values = np.unique(floats(cells))
        values = values[np.isfinite(values)]
        guess, why = ("", "") if unit else _guess(values, crazyflie)
        self._unit = unit or guess or "s"
        self._per_second = PER_SECOND[self._unit]
        self.assumed = not (unit or guess)
        self.onboard = crazyflie and self._unit != "s" and not _is_unix(values, self._unit)
        return unit or f"{self._unit}, {why}"


def _guess(times: Floats, crazyflie: bool) -> tuple[str, str]:
    """The unit that distinct rising `times` show, if they do, and the reason."""
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    for unit, per_second in PER_SECOND.items():
        if _is_unix(times, unit) and step < 100 * per_second:
            return unit, "as these are Unix times"
    # A script may put its own seconds beside a Crazyflie's variables, but not so far apart.
    if crazyflie and 1 < step <= 2000:
        return "ms", "as a Crazyflie counts"
    return "", "as no unit is given"


def _is_unix(times: Floats, unit: str) -> bool:
    return len(times) > 0 and _UNIX_TIMES[0] <= times[0] / PER_SECOND[unit] <= _UNIX_TIMES[1]
