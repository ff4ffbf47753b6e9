"""Users' own functions: loading them, and naming them in messages and manifests."""

import os
import pkgutil
import reprlib
import sys
from collections.abc import Callable
from typing import Any

from amswarm_env._io.checks import InputError


def name_of(function: str | Callable[..., object]) -> str:
    """A function's "module:name"; a name as it is."""
    if isinstance(function, str):
        return function
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


def imported(kind: str, name: str) -> Callable[..., Any]:
    """The user's function or class "module:name". `kind` says what it is, for errors."""
    # A console script, unlike `python`, does not look for modules in the working folder.
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        factory = pkgutil.resolve_name(name)
    except Exception as error:
        is_file = name.rpartition(":")[0].endswith(".py") or "/" in name
        hint = "; name a module, as in my_policy:make for my_policy.py" if is_file else ""
        raise InputError(
            f"cannot load the {kind} {name!r}: {type(error).__name__}: {error}{hint}"
        ) from error
    if not callable(factory):
        raise InputError(f"{name} must be a function or a class, not {reprlib.repr(factory)}")
    return factory
