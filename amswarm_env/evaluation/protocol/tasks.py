"""The standard suites, and the environment in which each is flown."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from amswarm_env._io.checks import choice
from amswarm_env.scenes import Scene, load_suite
from amswarm_env.task.settings import Settings

VERSION = 1
"""Of the protocol: the scenes, their settings and the layout of the stored results."""

_SHARED = {"env_version": 1, "physics": "fast", "terminate_on_collision": True}
SETTINGS: dict[str, dict[str, Any]] = {
    "open": _SHARED | {"max_cycles": 200},
    "dense": _SHARED | {"max_cycles": 300},
    "mixed": _SHARED | {"max_cycles": 300},
    "rooms": _SHARED | {"max_cycles": 300},
    "maze": _SHARED | {"max_cycles": 600},
    "moving": _SHARED | {"max_cycles": 200},
    "lifelong": _SHARED | {"max_cycles": 200, "task": "lifelong"},
}


def changed_settings(suite: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A suite's settings with a user's `changes`. Another action keeps the limit in seconds."""
    settings = SETTINGS[suite] | dict(changes)
    usual, own = map(Settings.from_keywords, (SETTINGS[suite], settings))
    if own.action != usual.action and "max_cycles" not in changes:
        settings["max_cycles"] = round(usual.max_cycles * usual.dt / own.dt)
    return settings


def suite_path(name: str) -> Path:
    """The file that holds a standard suite."""
    return Path(__file__).parent / "suites" / f"{choice('suite', name, SETTINGS)}.jsonl"


def standard_suite(name: str, *, limit: int | None = None) -> list[Scene]:
    """The scenes of "open", "dense", "mixed", "rooms", "maze", "moving" or "lifelong".

    With `limit`, only that many from the top.
    """
    return load_suite(suite_path(name), limit=limit)
