"""Columns that come as an x, y and z, though their headings do not read as a position."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from amswarm_env.validation.formats.headings import AXES, other_quantity, parse_heading


class Triple(NamedTuple):
    """The places of three columns whose headings differ only in x, y and z."""

    drone: str
    axes: tuple[int, ...]
    plain: bool = False
    """Whether it is plainly no position, but a velocity for example."""


def other_triples(headings: Sequence[str]) -> Iterator[Triple]:
    """Such as `vx, vy, vz` or `x_b, y_b, z_b`."""
    places = {heading.lower(): place for place, heading in enumerate(headings)}
    for heading in dict.fromkeys(headings):
        if parse_heading(heading).role in AXES:
            continue
        for letter in re.finditer("[xX]", heading[:200]):
            before, after = heading[: letter.start()], heading[letter.end() :]
            names = [f"{before}{axis}{after}".lower() for axis in AXES]
            if all(name in places for name in names):
                drone, plain = other_quantity(f"{before} x {after}")
                yield Triple(drone, tuple(places[name] for name in names), plain)
