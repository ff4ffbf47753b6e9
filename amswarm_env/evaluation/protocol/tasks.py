"""The standard suites, and the environment in which each is flown."""

from pathlib import Path
from typing import Any

from amswarm_env._io.checks import choice
from amswarm_env.scenes import Scene, load_suite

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


def suite_path(name: str) -> Path:
    """The file that holds a standard suite."""
    return Path(__file__).parent / "suites" / f"{choice('suite', name, SETTINGS)}.jsonl"


def standard_suite(name: str, *, limit: int | None = None) -> list[Scene]:
    """The scenes of "open", "dense", "mixed", "rooms", "maze", "moving" or "lifelong".

    With `limit`, only that many from the top.
    """
    return load_suite(suite_path(name), limit=limit)
