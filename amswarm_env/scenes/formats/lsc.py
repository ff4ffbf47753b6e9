"""The missions and worlds of the LSC planners (qwerty35/lsc_planner, lsc_dr_planner, ...).

A mission is JSON: the room, the kinds of drone, their starts and goals, and moving obstacles.
A world is a table with a box a row: its centre, then its full sizes.
"""

import itertools
import math
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, choice, number
from amswarm_env._io.files import located
from amswarm_env._io.parsing import normal_key
from amswarm_env.scenes.box import Box
from amswarm_env.scenes.formats.problem import (
    Problem,
    centred_box,
    first_drones,
    is_comment,
    rounded,
    with_keys,
)
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.values import (
    DRONE_SIZES,
    MAX_DRONES,
    MAX_OBSTACLES,
    MAX_SPEED,
    items,
    room,
    vector,
)

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_MOTION_SECONDS = 120.0  # twice the planners' own time limit
_STEPS_OF_A_CIRCLE = 36
_MAX_MOVING, _MAX_LEGS = 200, 5000


def is_mission(data: Mapping[str, Any]) -> bool:
    """Whether `data` has the keys of a mission."""
    return len(data.keys() & {"agents", "quadrotors", "world"}) >= 2


def is_world(head: list[str]) -> bool:
    """Whether these first lines of a file begin a world, perhaps below a title."""
    is_document = any(line.startswith(("{", "[")) or ": [" in line for line in head)
    return not is_document and any(len(_numbers(line)) == 6 for line in head)


def read_world(text: str) -> list[Box]:
    """The boxes of a world."""
    boxes: list[Box] = []
    for count, line in enumerate(map(str.strip, text.split("\n")), 1):
        with located(f"line {count}"):
            if len(values := _numbers(line)) == 6:
                boxes.append(centred_box(values[:3], values[3:]))
            elif not boxes and re.search(r"min.*max", line[:1000], re.IGNORECASE):
                raise InputError("these columns are corners, but a world has centres and sizes")
            elif _is_data(line, below_title=bool(boxes)):
                raise InputError(
                    "expected a box's centre x, y, z and its sizes x, y, z as six plain numbers, "
                    f"not {reprlib.repr(line)}"
                )
            if len(boxes) > MAX_OBSTACLES:
                raise InputError(f"more than the limit of {MAX_OBSTACLES:,} boxes")
    return boxes


def problem(name: str, data: Any, world: Sequence[Box] | None, drones: int | None) -> Problem:
    """The first `drones` agents of the mission `data`, among the boxes of `world`."""
    mission = with_keys(data, ("quadrotors", "world", "agents"), ("obstacles",))
    with located("world"):
        rooms = items("it", mission["world"], "one room", 1)
        dimension = with_keys(rooms[0] if rooms else None, ("dimension",))["dimension"]
        limits = vector("dimension", dimension, "x_min, y_min, z_min, x_max, y_max, z_max")
        bounds = room([limits[:3], limits[3:]])
    agents = items("agents", mission["agents"], "drones", MAX_DRONES)
    ends, sizes = [], []
    for index, agent in enumerate(agents[: first_drones(len(agents), drones)]):
        with located(f"agents[{index}]"):
            agent = with_keys(agent, ("type", "start", "goal"), ("radius", "downwash"))
            ends.append([vector(key, agent[key], "x, y, z") for key in ("start", "goal")])
            sizes.append(_size(agent, mission["quadrotors"]))
    obstacles: list[Obstacle | Box] = list(world or ())
    for index, entry in enumerate(
        items("obstacles", mission.get("obstacles", []), "obstacles", _MAX_MOVING)
    ):
        with located(f"obstacles[{index}]"):
            obstacles.append(_obstacle(entry))
    notes = ["The mission's limits of speed and acceleration are not part of a scene."]
    if world is None:
        notes.append("No world is given. If the mission has one, import its CSV file with it.")
    if any(isinstance(obstacle, Obstacle) for obstacle in obstacles):
        notes.append(
            "Moving spheres become cylinders through the whole room, which keep a steady speed "
            f"and stop after {_MOTION_SECONDS:g} s."
        )
    points, boxes = np.array(ends), [box for box in obstacles if isinstance(box, Box)]
    walls_only = all(box.low[2] <= bounds[0, 2] and box.high[2] >= bounds[1, 2] for box in boxes)
    return Problem(
        name=name,
        bounds=bounds,
        starts=points[:, 0],
        goals=points[:, 1],
        obstacles=obstacles,
        drone_size=tuple(rounded(np.max(sizes, axis=0)).tolist()),
        size_reason=f"from the mission's {'largest ' * (len(set(sizes)) > 1)}radius and downwash",
        flat=walls_only and np.ptp(points[..., 2]) == 0,
        notes=notes,
    )


def _cells(line: str) -> list[str]:
    """With semicolons or tabs between the cells, a comma is a decimal mark."""
    line = "" if is_comment(line) else re.split(r"\s#", line[:1000])[0]
    line = line.replace("\N{MINUS SIGN}", "-")
    separator = next((mark for mark in ";\t,|" if mark in line), None)
    cells = [cell.strip().strip("\"'") for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers(line: str) -> list[float]:
    """The cells of a line that holds nothing but numbers."""
    cells = _cells(line)
    plain = all(map(_NUMBER.fullmatch, cells))
    return [float(cell.replace(",", ".")) for cell in cells] if plain else []


def _is_data(line: str, below_title: bool) -> bool:
    """Whether skipping this line could lose a box."""
    cells = _cells(line)
    return bool(cells) if below_title else sum(bool(_NUMBER.fullmatch(c)) for c in cells) >= 3


def _size(agent: Mapping[str, Any], kinds: Any) -> tuple[float, float, float]:
    kind = choice("type", normal_key(str(agent["type"])), with_keys(kinds, ()))
    with located(f"quadrotors.{kind}"):
        model = with_keys(kinds[kind], ("radius", "downwash")) | dict(agent)
    radius = number("radius", model["radius"], *DRONE_SIZES)
    return radius, radius, radius * (number("downwash", model["downwash"], 0) or 1.0)


def _obstacle(data: Any) -> Obstacle | Box:
    kind = str(with_keys(data, ("type",))["type"]).strip().lower()
    if kind == "static":
        data = with_keys(data, ("pose", "dimensions"))
        halves = vector("dimensions", data["dimensions"], "x, y, z")
        return centred_box(vector("pose", data["pose"], "x, y, z"), 2 * np.array(halves))
    if kind not in ("straight", "patrol", "multisim_patrol", "spin"):
        raise InputError(
            f"an obstacle of type {reprlib.repr(kind)} has no fixed way that a scene could hold; "
            "remove it (static, straight, patrol and spin are read)"
        )
    data = with_keys(data, ("size", "speed"))
    speed = number("speed", data["speed"], 0, MAX_SPEED / 2)
    if kind == "straight":
        way = [_place(data, "start"), _place(data, "goal")]
    elif kind == "spin":
        way = _circle(data)
    else:
        entries = items("waypoints", data.get("waypoints"), "waypoints", _MAX_LEGS)
        way = [_place(entry, "waypoint") for entry in entries]
        if not way:
            raise InputError("waypoints is empty")
    places = way if kind == "straight" else itertools.cycle(way)
    path = list(_timed(itertools.islice(places, _MAX_LEGS), speed)) if speed else []
    return Obstacle(way[0], number("size", data["size"]), path=path)


def _place(data: Any, key: str) -> tuple[float, ...]:
    return vector(key, with_keys(data, (key,))[key], "x, y, z")[:2]


def _circle(data: Mapping[str, Any]) -> list[tuple[float, ...]]:
    x, y, z = vector("axis_ori", data.get("axis_ori"), "x, y, z")
    if x or y or not z:
        raise InputError("obstacles can move only sideways, so axis_ori must be vertical")
    center, start = (complex(*_place(data, key)) for key in ("axis_position", "start"))
    angles = np.linspace(0, math.copysign(2 * math.pi, z), _STEPS_OF_A_CIRCLE, endpoint=False)
    ring = center + (start - center) * np.exp(1j * angles)
    return [tuple(place) for place in rounded([ring.real, ring.imag]).T.tolist()]


def _timed(places: Iterable[tuple[float, ...]], speed: float) -> Iterator[tuple[float, ...]]:
    time = 0.0
    for before, after in itertools.pairwise(places):
        if time >= _MOTION_SECONDS:
            return
        if before != after:
            time += math.dist(before, after) / speed
            yield time, *after
