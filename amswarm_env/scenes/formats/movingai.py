"""The grid maps and scenarios of the MovingAI benchmarks (Sturtevant 2012; Stern and others 2019).

A map is a header and then a row of letters for each row of cells. A scenario has a row for each
agent: bucket, map, width, height, start x and y, goal x and y, and the length of the shortest way.
"""

import re
import reprlib
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.scenes.box import Box
from amswarm_env.scenes.formats.problem import (
    FLIGHT_HEIGHT,
    ROOM_HEIGHTS,
    WALL_HEIGHTS,
    Problem,
    first_drones,
    is_comment,
    rounded,
)
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.values import MAX_OBSTACLES

CELL = 0.5
"""The default side of a cell, in metres. A corridor of one cell then has one lane."""

_DRONE_SIZE = (0.15, 0.15, 0.3)
_FREE = ".GS"  # ground, and swamp
_BLOCKED = "@OTW"  # out of bounds, trees, and water, which cannot be entered from the ground
_HEADER = re.compile(r"(type|height|width)\s+(\S{1,20})", re.IGNORECASE)
_GAP = r'[\s,;"]+'
_WHOLE = r"(\d{1,9})(?:\.0*)?"
# The bucket and the length are not used, and the map's name may hold spaces.
_ROW = re.compile(rf'"?[\d.]+{_GAP}(\S.*?){(_GAP + _WHOLE) * 6}{_GAP}[^\s,;"].*', re.ASCII)
_VERSION_LINE = re.compile(rf'"?version{_GAP}[\d.,]+[\s,;"]*', re.IGNORECASE)
_MAX_ROW = 500


@dataclass(frozen=True)
class Scenario:
    """The agents of a scenario file."""

    map_name: str
    """The map's file name, without its folders."""
    size: tuple[int, int]
    """The map's width and height."""
    cells: Ints
    """(agents, 2, 2): the column and row of each start and goal."""
    lines: list[int]
    """The line of the file that each agent is on."""


def is_map(head: list[str]) -> bool:
    """Whether these first lines of a file begin a map."""
    return sum(bool(_HEADER.fullmatch(line)) for line in head) >= 2


def is_scenario(head: list[str]) -> bool:
    """Whether these first lines of a file begin a scenario. The oldest have no version line."""
    if any(": " in line for line in head) and not any(map(_row, head)):
        return False  # YAML, in which `version: 2` may have lost its colon
    return any(_VERSION_LINE.fullmatch(line) for line in head) or any(
        row[1].lower().endswith(".map") for row in map(_row, head) if row
    )


def read_map(text: str) -> Bools:
    """Which cells are blocked, (rows, columns)."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    start = next((number for number, line in lines if line.lower() == "map"), None)
    if start is None:
        raise InputError("the line `map` is missing between the header and the rows")
    entries = (_HEADER.fullmatch(line) for _, line in lines[:start])
    header = {entry[1].lower(): entry[2] for entry in entries if entry}
    for key in ("height", "width"):
        if not header.get(key, "").isdecimal() or not int(header[key]):
            raise InputError(f"the header needs a line such as `{key} 32`")
    height, width = int(header["height"]), int(header["width"])
    rows = [(number, line.upper()) for number, line in lines[start:] if line]
    if len(rows) != height:
        raise InputError(f"the header says height {height}, but there are {len(rows)} rows")
    for number, row in rows:
        if strange := set(row).difference(_FREE + _BLOCKED):
            raise InputError(
                f"line {number}: {min(strange)!r} is not a kind of terrain; "
                f"{' '.join(_FREE)} are free, and {' '.join(_BLOCKED)} are blocked"
            )
        if len(row) != width:
            raise InputError(f"line {number} has {len(row)} cells, but the width is {width}")
    letters = np.frombuffer("".join(row for _, row in rows).encode(), np.uint8)
    return np.isin(letters, list(_BLOCKED.encode())).reshape(height, width)


def read_scenario(text: str) -> Scenario:
    """The agents of a scenario, which must all be on one map."""
    rows = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if row := _row(line):
            rows[number] = row
        elif line.strip('\t ,;"') and not (is_comment(line) or _VERSION_LINE.match(line)):
            raise InputError(
                f"line {number}: expected bucket, map, width, height, start x, start y, goal x, "
                f"goal y and length, with whole numbers for the cells, not {reprlib.repr(line)}"
            )
    if not rows:
        raise InputError("there are no drones in it")
    first = next(iter(rows.values()))
    for number, row in rows.items():
        if row.group(1, 2, 3) != first.group(1, 2, 3):
            raise InputError(f"line {number} is for another map than the rows above it")
    cells = np.array([row.groups()[3:] for row in rows.values()], np.int64).reshape(-1, 2, 2)
    size = int(first[2]), int(first[3])
    return Scenario(PureWindowsPath(first[1]).name, size, cells, list(rows))


def problem(
    name: str, blocked: Bools, scenario: Scenario, cell: float, drones: int | None
) -> Problem:
    """The first `drones` agents on the map, each in the middle of its cell."""
    height, width = blocked.shape
    if scenario.size != (width, height):
        raise InputError(
            f"it is for {scenario.map_name}, of {scenario.size[0]} x {scenario.size[1]} cells, "
            f"but the map that is given has {width} x {height}"
        )
    notes = [f"A cell is {cell:g} m wide (--cell). x counts columns, and y rows from the top."]
    count = first_drones(len(scenario.cells), drones)
    distinct, clash = _distinct(scenario, count)
    if clash and drones is not None:
        raise InputError(f"{clash}; --drones can be at most {distinct}")
    if clash:
        notes.append(f"Only the first {distinct} of {count} rows are taken: {clash}.")
    cells = scenario.cells[:distinct]
    _check_free(blocked, scenario, cells)
    points = np.dstack([rounded((cells + 0.5) * cell), np.full((distinct, 2), FLIGHT_HEIGHT)])
    return Problem(
        name=name,
        bounds=rounded([(0, 0, ROOM_HEIGHTS[0]), (width * cell, height * cell, ROOM_HEIGHTS[1])]),
        starts=points[:, 0],
        goals=points[:, 1],
        obstacles=_walls(blocked, cell),
        drone_size=_DRONE_SIZE,
        size_reason="as a grid gives no size",
        flat=True,
        notes=notes,
    )


def _row(line: str) -> re.Match[str] | None:
    return _ROW.fullmatch(line) if len(line) <= _MAX_ROW else None


def _distinct(scenario: Scenario, count: int) -> tuple[int, str]:
    """How many of the first `count` agents can fly together, and why no more.

    The scenarios that were made for one agent at a time repeat starts and goals.
    """
    seen: dict[tuple[str, int, int], int] = {}
    for agent, (start, goal) in enumerate(scenario.cells[:count].tolist()):
        for end, (x, y) in (("start", start), ("goal", goal)):
            if (other := seen.setdefault((end, x, y), agent)) != agent:
                lines = f"lines {scenario.lines[other]} and {scenario.lines[agent]}"
                return agent, f"{lines} have the same {end}"
    return count, ""


def _check_free(blocked: Bools, scenario: Scenario, cells: Ints) -> None:
    for line, ends in zip(scenario.lines, cells.tolist(), strict=False):
        for end, (x, y) in zip(("start", "goal"), ends, strict=True):
            if x >= blocked.shape[1] or y >= blocked.shape[0] or blocked[y, x]:
                raise InputError(
                    f"line {line}: the {end} ({x}, {y}) is not a free cell of the map that is "
                    f"given; is that {scenario.map_name}?"
                )


def _walls(blocked: Bools, cell: float) -> list[Obstacle | Box]:
    """The blocked cells and a wall round the map, merged greedily: along a row, then down."""
    left = np.pad(blocked, 1, constant_values=True)
    depth = left.astype(np.int32)  # blocked cells from each one downwards
    for row in reversed(range(len(left) - 1)):
        depth[row] *= depth[row + 1] + 1
    corners = []
    for row in range(len(left)):
        runs = np.flatnonzero(np.diff(left[row], prepend=False, append=False)).reshape(-1, 2)
        for first, end in runs.tolist():
            below = row + depth[row, first:end].min()
            left[row:below, first:end] = False
            corners.append([(first, row), (end, below)])
        if len(corners) > MAX_OBSTACLES:
            raise InputError(f"its map needs more than the limit of {MAX_OBSTACLES:,} boxes")
    metres: Floats = rounded((np.array(corners) - 1) * cell)
    bottom, top = WALL_HEIGHTS
    return [Box((*low, bottom), (*high, top)) for low, high in metres.tolist()]
