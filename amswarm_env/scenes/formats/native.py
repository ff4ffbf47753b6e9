"""The scene file format: its keys, its version and how it is laid out as text."""

import json
import reprlib
from collections.abc import Mapping
from typing import Any

from amswarm_env._io.checks import InputError, format_version, known_keys
from amswarm_env._io.files import located
from amswarm_env.scenes.box import Box
from amswarm_env.scenes.formats.amswarm import from_authors_file, is_authors_file
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.values import MAX_OBSTACLES, corners, items

VERSION = 2
"""Version 2 adds boxes and `drone_size`. A scene that needs neither is written as version 1."""


def scene_fields(data: Any) -> dict[str, Any]:
    """The arguments of `Scene` that a document holds."""
    if isinstance(data, Mapping):
        format_version(data.get("version", VERSION), VERSION)
        if is_authors_file(data):
            data = from_authors_file(data)
    fields = _fields(
        "a scene",
        data,
        ("bounds", "starts", "goals"),
        ("obstacles", "drone_size", "name", "version"),
    )
    fields.pop("version", None)
    return fields


def checked_obstacles(value: Any) -> tuple[Obstacle | Box, ...]:
    """Obstacles from a list of `Obstacle` and `Box` objects, or of their mappings."""
    result = []
    for index, item in enumerate(items("obstacles", value, "cylinders and boxes", MAX_OBSTACLES)):
        if not isinstance(item, Obstacle | Box):
            with located(f"obstacles[{index}]"):
                item = _obstacle(item)
        result.append(item)
    return tuple(result)


def _obstacle(data: Any) -> Obstacle | Box:
    if isinstance(data, Mapping):
        known_keys("key", data, ("center", "radius", "velocity", "path", "box"))
        if "box" in data:
            if others := [key for key in data if key != "box"]:
                raise InputError(f"a box is two corners and stands still; remove {others[0]!r}")
            return Box(*corners("box", data["box"]))
    return Obstacle(**_fields("a cylinder", data, ("center", "radius"), ("velocity", "path")))


def obstacle_document(obstacle: Obstacle | Box) -> dict[str, Any]:
    """An obstacle as plain data, with motion only if it has any."""
    if isinstance(obstacle, Box):
        return {"box": [list(obstacle.low), list(obstacle.high)]}
    document: dict[str, Any] = {"center": list(obstacle.center), "radius": obstacle.radius}
    if any(obstacle.velocity):
        document["velocity"] = list(obstacle.velocity)
    if obstacle.path:
        document["path"] = [list(waypoint) for waypoint in obstacle.path]
    return document


def scene_text(document: dict[str, Any], suffix: str) -> str:
    """The text of a scene file with this suffix, with one point or obstacle to a line."""
    if suffix in (".yaml", ".yml"):
        return _yaml_text(document)
    if suffix == ".jsonl":
        return json.dumps(document, separators=(",", ":")) + "\n"
    if suffix != ".json":
        raise InputError("the name of a scene file must end in .json, .yaml, .yml or .jsonl")
    entries = []
    for key, value in document.items():
        text = json.dumps(value)
        if value and key in ("starts", "goals", "obstacles"):
            text = "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
        entries.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _yaml_text(document: dict[str, Any]) -> str:
    import yaml

    class Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
        def represent_mapping(self, tag: str, mapping: Any, flow_style: Any = None) -> Any:
            one_line = "box" in mapping or ("radius" in mapping and "path" not in mapping)
            return super().represent_mapping(tag, mapping, one_line or flow_style)

    readable = document.get("name", "").isprintable()  # else escaped, to come back the same
    return yaml.dump(
        document,
        Dumper=Dumper,
        width=100,
        default_flow_style=None,
        sort_keys=False,
        allow_unicode=readable,
    )


def _fields(
    what: str, data: Any, required: tuple[str, ...], optional: tuple[str, ...]
) -> dict[str, Any]:
    needs = ", ".join(required)
    if not isinstance(data, Mapping):
        raise InputError(
            f"{what} must be a mapping with the keys {needs}, not {reprlib.repr(data)}"
        )
    known_keys("key", data, required + optional)
    for key in required:
        if key not in data:
            raise InputError(f"the key {key!r} is missing; {what} needs {needs}")
    # A YAML key with nothing after it is null.
    return {key: value for key, value in data.items() if value is not None or key in required}
