"""The problem files of Dynobench (quimortiz/dynobench) and db-CBS (IMRCLab/db-CBS).

A file has a room with obstacles, in two or three dimensions, and robots whose states begin with
their positions. The robots' shapes are not in it, but in those projects' models.
"""

import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, number
from amswarm_env._io.files import located
from amswarm_env._io.text import counted, printable
from amswarm_env.scenes.box import Box
from amswarm_env.scenes.formats.problem import (
    FLIGHT_HEIGHT,
    ROOM_HEIGHTS,
    WALL_HEIGHTS,
    Problem,
    centred_box,
    first_drones,
    with_keys,
)
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.values import MAX_DRONES, MAX_OBSTACLES, items, room, vector

# By the first word that a robot's type contains. A unicycle or car is a box of 0.5 x 0.25 m,
# and gets half its width. The integrators and the quadrotor have the last radius.
_RADII = {"sphere": 0.4, "unicycle": 0.125, "car": 0.125, "": 0.1}
_NOT_ONE_BODY = re.compile(r"acrobot|payload|^point|cable|rod|coupled")
_SPATIAL = re.compile(r"3d|quadrotor|mujocoquad")
_PLANAR = re.compile(r"2d|unicycle|car")


def is_problem(data: Mapping[str, Any]) -> bool:
    """Whether `data` has the keys of a problem."""
    return isinstance(data.get("environment"), Mapping) or isinstance(data.get("robots"), list)


def problem(name: str, data: Any, drones: int | None) -> Problem:
    """The first `drones` robots of the file's `data`."""
    data = with_keys(data, ("environment", "robots"))
    with located("environment"):
        environment = with_keys(data["environment"], ("min", "max"), ("obstacles",))
        spatial = isinstance(environment["min"], list) and len(environment["min"]) > 2
        axes = "x, y, z" if spatial else "x, y"
        low, high = (vector(key, environment[key], axes) for key in ("min", "max"))
        bounds = room([(*low, ROOM_HEIGHTS[0])[:3], (*high, ROOM_HEIGHTS[1])[:3]])
    robots = items("robots", data["robots"], "robots", MAX_DRONES)
    ends, kinds = [], set()
    for index, robot in enumerate(robots[: first_drones(len(robots), drones)]):
        with located(f"robots[{index}]"):
            robot = with_keys(robot, ("start", "goal"), ("type",))
            kinds.add(_checked_type(robot.get("type", ""), spatial))
            ends.append([_position(key, robot[key], axes) for key in ("start", "goal")])
    entries = items("obstacles", environment.get("obstacles", []), "obstacles", MAX_OBSTACLES)
    obstacles, enlarged = [], 0
    for index, entry in enumerate(entries):
        with located(f"environment.obstacles[{index}]"):
            obstacles.append(_obstacle(entry, axes))
            enlarged += spatial and _word(entry["type"]) != "box"
    notes = ["Only the robots' positions are read. Each becomes a drone that starts at rest."]
    if enlarged:
        notes.append(
            f"{counted(enlarged, 'round obstacle')} grew: a sphere becomes the cube round it, "
            "and a cylinder runs through the whole room."
        )
    if any("quad2d" in kind for kind in kinds):
        notes.append("The vertical plane of a quad2d robot is laid level.")
    if others := [key for key in environment if key not in ("min", "max", "obstacles")]:
        notes.append(f"Not read from the environment: {printable(', '.join(others), 100)}.")
    radii = {next(r for word, r in _RADII.items() if word in kind) for kind in kinds}
    radius, points = min(radii), np.array(ends)
    return Problem(
        name=data["name"] if isinstance(data.get("name"), str) and data["name"] else name,
        bounds=bounds,
        starts=points[:, 0],
        goals=points[:, 1],
        obstacles=obstacles,
        drone_size=(radius, radius, 2 * radius),
        size_reason=f"assumed from the {'smallest ' * (len(radii) > 1)}type of robot",
        flat=not spatial,
        notes=notes,
    )


def _word(value: Any) -> str:
    return str(value).strip().lower()


def _checked_type(value: Any, spatial: bool) -> str:
    kind = _word(value)
    if _NOT_ONE_BODY.search(kind):
        raise InputError(
            f"the type {reprlib.repr(value)} is a linked system, whose state is not the "
            "position of one robot; only free robots can become drones"
        )
    needs = 3 if _SPATIAL.search(kind) else 2 if _PLANAR.search(kind) else None
    if needs not in (None, 2 + spatial):
        raise InputError(
            f"the type {reprlib.repr(value)} moves in {needs} dimensions; give the "
            f"environment's min and max {needs} numbers each"
        )
    return kind


def _position(name: str, state: Any, axes: str) -> tuple[float, ...]:
    place = state[: len(axes.split())] if isinstance(state, list) else state
    return (*vector(name, place, axes), FLIGHT_HEIGHT)[:3]


def _obstacle(data: Any, axes: str) -> Obstacle | Box:
    kind = _word(with_keys(data, ("type",))["type"])
    if kind not in ("box", "sphere", "circle", "cylinder"):
        raise InputError(
            f"an obstacle of type {reprlib.repr(data['type'])} cannot be read; "
            "describe it with boxes, spheres or cylinders"
        )
    has_radius = kind != "box" and "radius" in data
    data = with_keys(data, ("center", "radius" if has_radius else "size"))
    flat = axes == "x, y"
    if flat and isinstance(data["center"], list) and len(data["center"]) == 3:
        axes = "x, y, z"  # the heights are then dropped
    center = vector("center", data["center"], axes)
    if kind == "box":
        size = vector("size", data["size"], axes)
        if flat:
            bottom, top = WALL_HEIGHTS
            center, size = (*center[:2], (bottom + top) / 2), (*size[:2], top - bottom)
        return centred_box(center, size)
    given = data.get("radius", data.get("size"))
    radius = number("the radius", given[0] if isinstance(given, list) and given else given, 0)
    if kind == "sphere" and not flat:
        return centred_box(center, np.full(3, 2 * radius))
    return Obstacle(center[:2], radius)
