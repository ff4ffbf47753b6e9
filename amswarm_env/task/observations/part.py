"""What a part of the observation is, and what it is made from."""

from collections.abc import Callable
from typing import NamedTuple

from amswarm_env._compile.records import RecordRows, Records
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.index import Index, Node
from amswarm_env.geometry.shape import Shape


class Sight(NamedTuple):
    """What the drones of W worlds sense, in the world frame; (W, N, 3) unless noted."""

    positions: Floats
    velocities: Floats
    goals: Floats
    accelerations: Floats
    attitudes: Floats
    """(W, N, 4)"""
    spins: Floats
    last_actions: Floats
    commands: Floats
    headings: Floats
    """(W, N, 2)"""
    bounds: Floats
    """(W, 2, 3)"""
    drone_sizes: Floats
    """(W, 3)"""
    obstacles: RecordRows[Shape]
    """(W, M)"""
    obstacle_index: RecordRows[Node]
    route_directions: Floats
    """This and the next two are the arrays of `Hints`."""
    route_lengths: Floats
    routes_found: Bools

    # Scratch space, for one world at a time.
    points: Records[Shape]
    point_index: Index
    scratch: Ints
    keys: Floats
    near: Ints


class Field(NamedTuple):
    """Some named numbers. Values beyond a limit are clipped to it."""

    name: str
    size: int
    low: float
    high: float


class Part(NamedTuple):
    """Fields that lie side by side in the observation, and the kernel that writes them."""

    fields: tuple[Field, ...]
    fill: Callable[[Sight, Bools, int, tuple[int, int], Floats], None]
    """`fill(sight, which, start, counts, out)` writes `out[w, :, start:...]` where `which[w]`."""
    counts: tuple[int, int] = (0, 0)
    """How many drones, surfaces or rays it lists."""


def repeated(kind: str, count: int, fields: tuple[Field, ...]) -> tuple[Field, ...]:
    """`fields` for each of `count` slots, under names such as `drone_0.position`."""
    return tuple(f._replace(name=f"{kind}_{k}.{f.name}") for k in range(count) for f in fields)


def size_of(fields: tuple[Field, ...]) -> int:
    """How many numbers they hold."""
    return sum(field.size for field in fields)


def layout_of(fields: tuple[Field, ...]) -> dict[str, slice]:
    """Where each lies in a row."""
    layout, start = {}, 0
    for field in fields:
        layout[field.name], start = slice(start, start + field.size), start + field.size
    return layout
