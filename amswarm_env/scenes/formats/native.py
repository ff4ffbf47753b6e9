"""The scene file format: its keys, its version and how it is laid out as text."""

import json
import reprlib
from collections.abc import Mapping
from typing import Any

from amswarm_env._io.checks import InputError, format_version, known_keys
from amswarm_env._io.files import located
from amswarm_env.scenes.formats.amswarm import from_authors_file, is_authors_file
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.values import MAX_OBSTACLES, items

VERSION = 1


def scene_fields(data: Any) -> dict[str, Any]:
    """The arguments of `Scene` that a document holds."""
    if isinstance(data, Mapping):
        format_version(data.get("version", VERSION), VERSION)
        if is_authors_file(data):
            data = from_authors_file(data)
    fields = _fields(
        "a scene", data, ("bounds", "starts", "goals"), ("obstacles", "name", "version")
    )
    fields.pop("version", None)
    return fields


def checked_obstacles(value: Any) -> tuple[Obstacle, ...]:
    """Obstacles from a list of `Obstacle` objects or of their mappings."""
    result = []
    for index, item in enumerate(items("obstacles", value, "cylinders", MAX_OBSTACLES)):
        if not isinstance(item, Obstacle):
            with located(f"obstacles[{index}]"):
                fields = _fields("an obstacle", item, ("center", "radius"), ("velocity", "path"))
                item = Obstacle(**fields)
        result.append(item)
    return tuple(result)


def obstacle_document(obstacle: Obstacle) -> dict[str, Any]:
    """An obstacle as plain data, with motion only if it has any."""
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

    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    readable = document.get("name", "").isprintable()  # else escaped, to come back the same
    return yaml.dump(
        document, Dumper=dumper, default_flow_style=None, sort_keys=False, allow_unicode=readable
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
