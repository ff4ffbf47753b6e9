"""Checks of what users pass in. Each failure names the value and what would be valid."""

import dataclasses
import difflib
import math
import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from amswarm_env._types import Floats

T = TypeVar("T")


class InputError(ValueError):
    """A scene, setting, action or file that cannot be used. The message names the cause."""


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float within `[low, high]`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        quoted = isinstance(value, str) and re.fullmatch(r"-?[\d.]+(e-?\d+)?", value[:50])
        hint = "; remove the quotes" if quoted else ""
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}{hint}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}")
    if not low <= result <= high:
        raise InputError(f"{name} must be {_span(low, high)}, not {result:g}")
    return result


def integer(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> int:
    """Return `value` as an int within `[low, high]`; `3.0` passes, `3.5` does not."""
    result = number(name, value, low, high)
    if isinstance(value, Integral):
        return int(value)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, not {result:g}")
    return int(result)


def format_version(value: Any, newest: int) -> int:
    """Return a stored format's version, if this release can read it."""
    version = integer("version", value, 1)
    if version > newest:
        raise InputError(f"format version {version} is newer than {newest}; upgrade amswarm-env")
    return version


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool; the text "false" is refused, not read as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {reprlib.repr(value)}")
    return bool(value)


def array(name: str, value: Any, shape: tuple[int | None, ...]) -> Floats:
    """Return a finite float64 copy of `value`; `None` in `shape` allows any length."""
    wanted = "(" + ", ".join("n" if size is None else str(size) for size in shape) + ")"
    try:
        result = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise InputError(
            f"{name} must be numbers of shape {wanted}, not {not_numbers(value)}"
        ) from None
    if result.ndim != len(shape) or any(
        size not in (None, found) for size, found in zip(shape, result.shape, strict=True)
    ):
        raise InputError(f"{name} must have shape {wanted}, not {result.shape}")
    if not np.isfinite(result).all():
        place = np.argwhere(~np.isfinite(result))[0]
        raise InputError(f"{name}{place.tolist()} must be finite, not {result[tuple(place)]}")
    return result


def not_numbers(value: Any) -> str:
    """`value`, for an error message. A tensor's own advice is kept, such as to detach it."""
    try:
        np.asarray(value)
    except (TypeError, RuntimeError) as error:
        return f"this {type(value).__name__}: {error}"
    except ValueError:  # ragged
        pass
    return reprlib.repr(value)


def choice(kind: str, value: Any, choices: Collection[str], advice: str = "") -> str:
    """Return `value` if it is one of `choices`, else suggest the nearest, and give `advice`."""
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value)[:100].strip().lower(), list(choices), n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    valid = f"choose from {', '.join(choices)}" if choices else "there are none"
    raise InputError(f"unknown {kind} {reprlib.repr(value)}{hint}; {valid}{advice}")


def known_keys(kind: str, keys: Iterable[Any], choices: Collection[str]) -> None:
    """Refuse any key that is not one of `choices`."""
    for key in keys:
        choice(kind, key, choices)


def with_settings(defaults: T, changes: Mapping[str, Any], kind: str = "setting") -> T:
    """Return the dataclass `defaults` with `changes` applied, refusing unknown names."""
    instance: Any = defaults
    known_keys(kind, changes, [field.name for field in dataclasses.fields(instance)])
    return dataclasses.replace(instance, **changes)


def _span(low: float, high: float) -> str:
    if high == math.inf:
        return f"at least {low:.10g}"
    if low == -math.inf:
        return f"at most {high:.10g}"
    return f"from {low:.10g} to {high:.10g}"
