"""The room that the expert leaves for the tracking error of real drones."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TypeVar

from amswarm_env.evaluation import PolicySpec
from amswarm_env.export._errors import UnsafeExportError
from amswarm_env.export._places import Margins
from amswarm_env.scenes.rules import DRONE_ELLIPSOID

T = TypeVar("T")

# The first leaves 5 cm to each drone, since the expert may use a quarter of its margins. The
# others are for scenes without that room.
MARGINS = (Margins(0.15, 0.08), Margins(0.11, 0.06), Margins(0.07, 0.05), Margins(0.05, 0.03))


def with_most_room(attempt: Callable[[Margins], T], choices: Sequence[Margins]) -> T:
    """The result of `attempt` with the first of `choices` that works."""
    for margins in choices[:-1]:
        try:
            return attempt(margins)
        except UnsafeExportError:
            continue
    return attempt(choices[-1])


def widened(spec: PolicySpec, margins: Margins) -> PolicySpec:
    """The expert with `margins`, where `spec` sets none. Other policies stay as they are."""
    if spec.name != "expert":
        return spec
    ellipsoid = tuple(axis + margins.drones for axis in DRONE_ELLIPSOID)
    defaults = {"ellipsoid": ellipsoid, "obstacle_margin": margins.obstacles}
    return dataclasses.replace(spec, settings={**defaults, **spec.settings})


def margins_of(expert: PolicySpec) -> Margins:
    """Those of an expert that is `widened`."""
    settings = expert.settings
    return Margins(settings["ellipsoid"][0] - DRONE_ELLIPSOID[0], settings["obstacle_margin"])
