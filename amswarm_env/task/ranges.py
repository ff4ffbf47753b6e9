"""The setting `ranges`: what is drawn anew for each episode, and between which ends."""

import reprlib
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, known_keys, number
from amswarm_env.physics.airframe import Airframe
from amswarm_env.physics.protocol import SCALED_FIGURES

Ranges = Mapping[str, tuple[Any, Any]]
Check = Callable[[str, Any], Any]

VARIATIONS = {"mass": "mass_variation", "max_thrust": "thrust_variation"}
"""The figures that a setting of their own varies too."""

_MOST_SCALE = 2.0


def nominal(airframe: Airframe, figure: str) -> float:
    """The number in which one of `SCALED_FIGURES` is drawn. Its other items scale with it."""
    return float(np.ravel(getattr(airframe, figure))[0])


def checked_ranges(given: Any, checks: Mapping[str, Check], airframe: Airframe) -> Ranges:
    """`given`, in a fixed order. `checks` has the check of each setting that can be drawn."""
    if not isinstance(given, Mapping | None):
        raise InputError(
            f'ranges must be a dict such as {{"gusts": (0, 1)}}, not {reprlib.repr(given)}'
        )
    names = [*checks, *SCALED_FIGURES]
    given, ranges = given or {}, {}
    known_keys("name in ranges", given, names)
    for name in filter(given.__contains__, names):
        label, ends = f"the range of {name}", given[name]
        ends = ends.tolist() if isinstance(ends, np.ndarray) else ends
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"{label} must be [lowest, highest], not {reprlib.repr(ends)}")
        if name == "wind":
            ends = [[end] * 3 if isinstance(end, Real) else end for end in ends]
        low, high = (
            checks[name](label, end) if name in checks else _figure(airframe, name, end)
            for end in ends
        )
        if np.greater(low, high).any():
            raise InputError(f"{label} must be [lowest, highest], not [{low}, {high}]")
        ranges[name] = low, high
    return ranges


def _figure(airframe: Airframe, name: str, value: Any) -> float:
    own, value = nominal(airframe, name), number(f"the range of {name}", value)
    if not own:
        raise InputError(f'the airframe {airframe.name} has no {name} to vary; "cf21" has')
    if not own / _MOST_SCALE <= value <= own * _MOST_SCALE:
        raise InputError(
            f"the range of {name} is in the airframe's own units, and must lie within a factor "
            f"of {_MOST_SCALE:g} of its {own:g}; {value:g} does not"
        )
    return value
