"""Users' own functions: loading them, and naming them in messages and manifests."""

import functools
import hashlib
import os
import pkgutil
import reprlib
import sys
from collections.abc import Callable, Mapping
from typing import Any

from amswarm_env._io.checks import InputError


def name_of(function: str | Callable[..., object]) -> str:
    """A function's "module:name"; a name as it is."""
    if isinstance(function, str):
        return function
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


def fingerprint_of(function: object, settings: Mapping[str, Any]) -> Any:
    """What a name and `settings` leave out: a partial's parts, and a hash of the file `weights`.

    Other files are not hashed, since a policy may well write to them.
    """
    parts = _described(function) if isinstance(function, functools.partial) else {}
    weights = {**parts, **settings}.get("weights")
    if isinstance(weights, str | os.PathLike) and os.path.isfile(weights):
        with open(weights, "rb") as file:
            parts["weights_sha256"] = hashlib.file_digest(file, "sha256").hexdigest()
    return parts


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


def _described(value: Any) -> Any:
    """`value` as lists and dicts of text that is the same in every process."""
    if isinstance(value, functools.partial):
        value = {"partial": value.func, "args": value.args, **value.keywords}
    if isinstance(value, Mapping):
        return {str(_described(key)): _described(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    if isinstance(value, str | int | float | os.PathLike | None):
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    if hasattr(type(value), "tolist"):
        return hashlib.sha256(repr(value.tolist()).encode()).hexdigest()
    return name_of(value)
