"""Which columns of a table hold the time, the drone and the position."""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env.validation.formats.cells import floats
from amswarm_env.validation.formats.headings import AXES, QUALIFIED, UNKNOWN, Heading, parse_heading
from amswarm_env.validation.formats.table import NoLayoutError, Table
from amswarm_env.validation.formats.triples import Triple, other_triples
from amswarm_env.validation.formats.units import OTHER_LENGTHS

_CHOSEN = -1  # the rank of a column that the user named
_LISTED = 3  # notes on columns that are passed over
_SKIPPED = ("", "_", "-")
_IN_ORDER = "--columns time,drone,x,y,z (in the table's order, with _ for a column to skip)"


@dataclass(frozen=True)
class Series:
    """Where one x, y and z are, and their time. A wide table has one for each drone."""

    drone: str
    axes: tuple[int, ...]
    time: int | None


@dataclass(frozen=True)
class Columns:
    """The columns to read, by their places in the table."""

    meanings: list[Heading]
    series: list[Series]
    drone: int | None
    nanoseconds: int | None
    notes: tuple[str, ...]


def is_header(cells: list[str], given: str | None) -> bool:
    """Whether these cells name a position, or the headings that the option `given` refers to."""
    wanted = {item.partition("=")[2].strip().casefold() for item in _items(given)} - {""}
    if wanted & {cell.casefold() for cell in cells if not cell.isdecimal()}:
        return True
    return len({parse_heading(cell).role for cell in cells}.intersection(AXES)) >= 2


def find_columns(table: Table, given: str | None) -> Columns:
    """Go by the option `given`, then by the header, and without either by the numbers."""
    meanings = _side_by_side([parse_heading(heading) for heading in table.headings])
    if given:
        meanings = _as_given(table, meanings, _items(given))
    elif not any(meaning.role in AXES for meaning in meanings) and _is_pose(table):
        meanings[1:4] = map(Heading, AXES)
        meanings[0] = Heading("time", unit=meanings[0].unit)
    # Beside a column of drones, x1 or x0 is something else.
    long = any(m.role in AXES and not m.drone for m in meanings)
    drone = _best(table, meanings, "drone") if long else None
    chosen, others = _positions(table, meanings, wide=drone is None)
    shared, nanoseconds = _time(table, meanings)
    own = {meaning.drone: place for place, meaning in enumerate(meanings) if meaning.role == "time"}
    series = [
        Series(name, axes, own.get(name, shared) if name else shared)
        for name, axes in chosen.items()
    ]
    notes = [
        f"columns {_titles(table, axes)} may be positions too, but were not read"
        for axes in others[:_LISTED]
    ]
    if len(others) > _LISTED:
        notes.append(f"the same holds for {len(others) - _LISTED} more x, y and z")
    return Columns(meanings, series, drone, nanoseconds, tuple(notes))


def _side_by_side(meanings: list[Heading]) -> list[Heading]:
    """A header that repeats its time and position for each drone, as that of a wide table."""
    counts = Counter(meaning for meaning in meanings if meaning.role in ("drone", "time", *AXES))
    roles = {meaning.role for meaning in counts}
    if len(set(counts.values())) != 1 or max(counts.values()) < 2 or not roles >= {"time", *AXES}:
        return meanings
    seen: Counter[Heading] = Counter()
    numbered = []
    for meaning in meanings:
        numbered.append(dataclasses.replace(meaning, drone=f"drone_{seen[meaning]}"))
        seen[meaning] += 1
    return numbered


def _items(given: str | None) -> list[str]:
    return [item.strip() for item in given.split(",")] if given else []


def _as_given(table: Table, meanings: list[Heading], items: list[str]) -> list[Heading]:
    folded = [heading.casefold() for heading in table.headings]
    if all("=" in item for item in items):
        pairs = [item.partition("=")[::2] for item in items]
        named = {_place(table, heading.strip()): name for name, heading in pairs}
        if len(named) < len(pairs):
            raise InputError("--columns names one column twice")
    else:
        names = items[:-1] if items[-1] == "..." else items
        if len(names) > len(folded) or (len(names) < len(folded) and items[-1] != "..."):
            raise InputError(
                f"--columns names {len(names)} columns, but the table has {len(folded)}; write _ "
                "for a column to skip and ... for all the rest, or name them as in x=east"
            )
        named = {place: name for place, name in enumerate(names) if name not in _SKIPPED}
        for place, name in named.items():
            if folded[place] != name.casefold() and name.casefold() in folded:
                raise InputError(
                    f"--columns puts {name} where the header has {table.title(place)}; to read "
                    "one column as another, name them as in y=z,z=y"
                )
        meanings = [m if place in named else Heading() for place, m in enumerate(meanings)]
    return [_renamed(m, named[place]) if place in named else m for place, m in enumerate(meanings)]


def _place(table: Table, heading: str) -> int:
    """The column with this heading, with or without its unit, or with this number from 1."""
    for form in (str.casefold, lambda text: re.sub(r" *[(\[].*", "", text.casefold())):
        places = [place for place, own in enumerate(table.headings) if form(own) == form(heading)]
        if len(places) == 1:
            return places[0]
    if re.fullmatch(r"[0-9]{1,6}", heading) and 1 <= int(heading) <= len(table.headings):
        return int(heading) - 1
    raise InputError(f"--columns: no single column is called {heading!r:.60}; {_listing(table)}")


def _renamed(old: Heading, name: str) -> Heading:
    new = parse_heading(name)
    if not new.role:
        raise InputError(
            f"--columns: {name!r:.60} is not time, step, drone, x, y or z, nor x1, y1 and so on; "
            "write _ for a column to skip"
        )
    group = frozenset(["stateestimate"] * old.onboard) if new.role in AXES else new.group
    return dataclasses.replace(new, rank=_CHOSEN, unit=new.unit or old.unit, group=group)


def _is_pose(table: Table) -> bool:
    """Whether the rows are a time, a position and a unit quaternion, as in TUM and EuRoC files."""
    if len(table.headings) < 8:
        return False
    values = np.array([floats(cells) for cells in table.first.columns[:8]])
    with np.errstate(over="ignore", invalid="ignore"):
        if not (np.abs(np.linalg.norm(values[4:], axis=0) - 1) < 0.01).all():
            return False
    # Time, drone, x, y, z and three small numbers look the same at a height of 1 m.
    if (values[1] % 1 == 0).all() and (values[4] > 0.5).all():
        return False
    return len(table.headings) == 8 or values[0, 0] > 1e9


def _best(table: Table, meanings: list[Heading], role: str) -> int | None:
    """The column with this role, of those that are not one drone's."""
    places = [place for place, m in enumerate(meanings) if m.role == role and not m.drone]
    places.sort(key=lambda place: meanings[place].rank)
    if len(places) > 1 and meanings[places[0]].rank == meanings[places[1]].rank:
        raise _twins(table, places[0], places[1], "step" if role == "count" else role)
    return places[0] if places else None


def _time(table: Table, meanings: list[Heading]) -> tuple[int | None, int | None]:
    """The column of times that the drones share, and one of nanoseconds to add to them."""
    time, nanoseconds = _best(table, meanings, "time"), _best(table, meanings, "nanoseconds")
    if time is not None:
        return time, nanoseconds if meanings[time].unit in ("sec", "secs") else None
    return _best(table, meanings, "count") if nanoseconds is None else nanoseconds, None


def _twins(table: Table, first: int, second: int, role: str) -> InputError:
    rest = ",y=HEADING,z=HEADING" if role == "x" else ""
    return InputError(
        f"columns {table.title(first)!r} and {table.title(second)!r} mean the same; remove one, "
        f"or choose with --columns {role}={table.title(first)}{rest}"
    )


def _positions(
    table: Table, meanings: list[Heading], *, wide: bool
) -> tuple[dict[str, tuple[int, ...]], list[tuple[int, ...]]]:
    """The x, y and z of each drone ("" if no heading names one), and those that are passed over."""
    groups: dict[tuple[int, str, frozenset[str]], dict[str, int]] = defaultdict(dict)
    for place, meaning in sorted(enumerate(meanings), key=lambda m: m[1].unit in OTHER_LENGTHS):
        if meaning.role in AXES:
            group = groups[meaning.rank, meaning.drone, meaning.group]
            if meaning.role in group and meaning.unit in OTHER_LENGTHS:  # `z_ft` beside `z`
                group = groups[UNKNOWN, meaning.drone, meaning.group]
            if group.setdefault(meaning.role, place) != place:
                raise _twins(table, group[meaning.role], place, meaning.role)
    chosen: dict[str, dict[str, int]] = {}
    ranks: dict[str, int] = {}
    others = []
    for (rank, drone, _), group in sorted(groups.items(), key=lambda g: (g[0][0], -len(g[1]))):
        whole = len(group) == len(AXES)
        if rank != UNKNOWN and drone not in chosen and (wide or not drone):
            chosen[drone], ranks[drone] = group, rank
        elif ranks.get(drone) == _CHOSEN and rank < QUALIFIED and len(chosen[drone]) < len(AXES):
            chosen[drone] = group | chosen[drone]  # `--columns z=height` beside x and y
        elif whole and ranks.get(drone) == rank:
            raise _twins(table, chosen[drone]["x"], group["x"], "x")
        elif whole:
            others.append(Triple(drone, tuple(group[axis] for axis in AXES)))
    _check_whole(table, chosen)
    by_drone = {drone: tuple(group[axis] for axis in AXES) for drone, group in chosen.items()}
    if _CHOSEN in ranks.values():
        return by_drone, []
    return by_drone, list(_passed_over(table, meanings, by_drone, others))


def _passed_over(
    table: Table, meanings: list[Heading], read: dict[str, tuple[int, ...]], others: list[Triple]
) -> Iterator[tuple[int, ...]]:
    """Each x, y and z that may be a position. In a wide table, one of no known drone is refused."""
    # Of tables side by side, the headings do not have the names that the drones were given.
    drones = {*read, *(parse_heading(table.headings[axes[0]]).drone for axes in read.values())}
    owners = {meanings[axes[0]].owner for axes in read.values()}
    for drone, axes, plain in (*others, *other_triples(table.headings)):
        meaning = meanings[axes[0]]
        if (plain and drone in drones) or (meaning.onboard and meaning.owner in owners):
            continue
        if any(read) and not plain and drone not in drones:
            raise InputError(
                f"columns {_titles(table, axes)} may be another drone's; name all with {_IN_ORDER}"
            )
        yield axes


def _check_whole(table: Table, chosen: dict[str, dict[str, int]]) -> None:
    if not chosen:
        error = InputError if len(table.headings) >= len(AXES) else NoLayoutError
        raise error(f"no column is named x, y or z; {_listing(table)}. Use {_IN_ORDER}")
    for drone, group in chosen.items():
        if missing := [axis for axis in AXES if axis not in group]:
            number = re.fullmatch(r"(?:cf|[a-z]+_|)([0-9]*)", drone)
            name = missing[0] + (number[1] if number else f"_{drone}")
            raise InputError(
                f"the header has no column {name!r} to go with "
                f"{_titles(table, tuple(group.values()))}; add it, or use --columns {name}=HEADING"
            )


def _titles(table: Table, places: tuple[int, ...]) -> str:
    return ", ".join(map(table.title, places))


def _listing(table: Table) -> str:
    if not any(table.headings):
        return f"the table has {len(table.headings)} columns and no header"
    more = ", ..." * (len(table.headings) > 12)
    return f"the header has {_titles(table, tuple(range(len(table.headings)))[:12])}{more}"
