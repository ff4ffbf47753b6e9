"""Tells other projects' files by their content, and says what to do with each."""

import enum
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import (
    MAX_DOCUMENT_BYTES,
    PathLike,
    as_path,
    located,
    parse_document,
    read_text,
)
from amswarm_env.scenes.formats import dynobench, lsc, movingai

_HEAD_LINES, _HEAD_CHARACTERS = 12, 8000


class Kind(enum.Enum):
    """A kind of file that is not a scene, by what a message calls it."""

    MAP = "a MovingAI map"
    SCENARIO = "a MovingAI scenario"
    MISSION = "an LSC mission"
    WORLD = "an LSC world"
    DYNOBENCH = "a db-CBS or Dynobench problem"
    ROBOTS = "a Crazyswarm2 robot list"


class Source(NamedTuple):
    """A file that has been read."""

    path: Path
    kind: Kind | None
    """None for any other JSON or YAML document, such as a scene."""
    content: Any
    """The text of a map, scenario or world; otherwise plain data."""


def read_source(path: PathLike) -> Source:
    """Read a file, and tell which kind it is."""
    path = as_path(path)
    if path.suffix.lower() in (".bt", ".ot"):
        raise InputError(
            f"{path}: an OctoMap cannot be read; `amswarm import` takes an LSC world as a CSV "
            "file with a box a row: its centre x, y, z, then its sizes"
        )
    text = read_text(path, MAX_DOCUMENT_BYTES)
    if kind := _text_kind(text):
        return Source(path, kind, text)
    with located(path):
        document = parse_document(text, path)
    return Source(path, _document_kind(document), document)


def not_a_scene(path: Path, kind: Kind) -> InputError:
    """The refusal of such a file where a scene is needed."""
    if kind is Kind.ROBOTS:
        return InputError(
            f"{path}: this is {kind.value}, which has no room and no goals. Write a scene with "
            "`bounds`, `starts` and `goals`, whose starts are each robot's initial_position at "
            "flying height; `amswarm export SCENE --out DIR` then writes the robots' trajectories"
        )
    partner = {
        Kind.MAP: " SCENARIO.scen",
        Kind.SCENARIO: " MAP.map",
        Kind.MISSION: " [WORLD.csv]",
        Kind.WORLD: " MISSION.json",
    }.get(kind, "")
    out = "imported.yaml" if path.name == "scene.yaml" else "scene.yaml"
    return InputError(
        f"{path}: this looks like {kind.value}, not a scene; convert it first with "
        f"`amswarm import {shlex.quote(str(path))}{partner} --out {out}`"
    )


def _text_kind(text: str) -> Kind | None:
    lines = map(str.strip, text[:_HEAD_CHARACTERS].split("\n"))
    head = [line for line in lines if line and not line.startswith("#")][:_HEAD_LINES]
    if movingai.is_map(head):
        return Kind.MAP
    if movingai.is_scenario(head):
        return Kind.SCENARIO
    return Kind.WORLD if lsc.is_world(head) else None


def _document_kind(data: Any) -> Kind | None:
    if not isinstance(data, Mapping) or data.keys() & {"starts", "init_drone"}:
        return None
    if lsc.is_mission(data):
        return Kind.MISSION
    if dynobench.is_problem(data):
        return Kind.DYNOBENCH
    # The first Crazyswarm lists them under `crazyflies`.
    return Kind.ROBOTS if data.keys() & {"robots", "robot_types", "crazyflies"} else None
