"""Collisions, judged at every controller tick.

The index rules out nearly every pair by the boxes that the drones swept during the step. Only
the rest are followed tick by tick. An event is `8 tick + code`, so the smallest is the first.
"""

from typing import NamedTuple

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import RecordRows, Records
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.index import Index, Node, build
from amswarm_env.geometry.queries import touching
from amswarm_env.geometry.shape import (
    Shape,
    extent_of,
    is_cylinder,
    segment_gap,
    set_box,
    surface,
)
from amswarm_env.geometry.vectors import Vector, as_vector, dot, minus, plus, row_of, scaled, times
from amswarm_env.scenes.rules import BOUNDS_SLACK
from amswarm_env.task.outcomes import DRONE_COLLISION, OBSTACLE_COLLISION, OUT_OF_BOUNDS

_NEVER = 2**40  # its code is 0


class Movement(NamedTuple):
    """What happened in one step of W worlds."""

    origins: Floats
    """(W, N, 3), where the drones began it."""
    trace: Floats
    """(W, N, ticks, 3), where they were after each tick."""
    drone_sizes: Floats
    """(W, 3)"""
    bounds: Floats
    """(W, 2, 3)"""
    obstacles: RecordRows[Shape]
    """(W, M), at the end of the step."""
    obstacle_index: RecordRows[Node]
    obstacle_trace: Floats
    """(W, M, ticks, 2), how far they had moved after each tick. Read only where `moving`."""
    moving: Bools
    """(W,)"""


@kernel
def find_collisions(
    step: Movement,
    swept: Records[Shape],
    index: Index,
    scratch: Ints,
    collisions: Ints,
    first_collisions: Ints,
) -> None:
    """Write the code of the step's first collision for each drone (W, N) and world (W,).

    `swept` and `index` are scratch space for one world's drones.
    """
    for w in range(len(collisions)):
        events, trace, size = collisions[w], step.trace[w], row_of(step.drone_sizes, w)
        _sweep(step.origins[w], trace, step.bounds[w], swept, events)
        build(index, swept, scratch)
        _between_drones(trace, scaled(size, 2.0), swept, index, scratch, events)
        moves = step.obstacle_trace[w, : len(step.obstacles[w]) if step.moving[w] else 0]
        reach, first = size[0] + _longest_move(moves), _NEVER
        for i in range(len(events)):
            event, origin = events[i], row_of(step.origins[w], i)
            for slot in range(
                _near(step.obstacle_index[w], swept[i], (reach, reach, reach), scratch)
            ):
                j = scratch[slot]
                tick = _first_hit(origin, trace[i], size[0], step.obstacles[w, j], moves[j : j + 1])
                event = min(event, 8 * tick + OBSTACLE_COLLISION if tick >= 0 else _NEVER)
            first, events[i] = min(first, event), event & 7
        first_collisions[w] = first & 7


@compiled
def _sweep(
    origins: Floats, trace: Floats, bounds: Floats, swept: Records[Shape], events: Ints
) -> None:
    """Enclose each drone's path in a box, and test the walls."""
    for i in range(len(trace)):
        low = high = row_of(origins, i)
        events[i] = _NEVER
        for tick in range(trace.shape[1]):
            x, y, z = row_of(trace[i], tick)
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
            for axis in range(3):
                here = trace[i, tick, axis]
                if not bounds[0, axis] - BOUNDS_SLACK <= here <= bounds[1, axis] + BOUNDS_SLACK:
                    events[i] = min(events[i], 8 * tick + OUT_OF_BOUNDS)
        set_box(swept[i], low, high)


@inlined
def _near(index: Index, box: Shape, reach: Vector, scratch: Ints) -> int:
    """List what is within `reach` of `box` along each axis."""
    x, y, z = extent_of(box, 0), extent_of(box, 1), extent_of(box, 2)
    half = scaled((x[1] - x[0], y[1] - y[0], z[1] - z[0]), 0.5)
    middle = plus((x[0], y[0], z[0]), 1.0, half)
    return touching(index, middle, middle, plus(half, 1.000001, reach), scratch)


@compiled
def _between_drones(
    trace: Floats,
    ellipsoid: Vector,
    swept: Records[Shape],
    index: Index,
    scratch: Ints,
    events: Ints,
) -> None:
    inverse = 1.0 / ellipsoid[0], 1.0 / ellipsoid[1], 1.0 / ellipsoid[2]
    for i in range(len(trace)):
        for slot in range(_near(index, swept[i], ellipsoid, scratch)):
            j = scratch[slot]
            for tick in range(trace.shape[1] if j > i else 0):
                offset = times(minus(row_of(trace[j], tick), row_of(trace[i], tick)), inverse)
                if dot(offset, offset) < 1.0:
                    events[i] = min(events[i], 8 * tick + DRONE_COLLISION)
                    events[j] = min(events[j], 8 * tick + DRONE_COLLISION)
                    break


@inlined
def _longest_move(moves: Floats) -> float:
    """How far any obstacle was, along x or y, from where it ended the step."""
    longest = 0.0
    for j in range(len(moves)):
        for tick in range(moves.shape[1]):
            for axis in range(2):
                longest = max(longest, abs(moves[j, tick, axis] - moves[j, -1, axis]))
    return longest


@compiled
def _first_hit(origin: Vector, path: Floats, radius: float, shape: Shape, moves: Floats) -> int:
    """The first tick of `path` (ticks, 3) at which a drone hits `shape`, or -1.

    `moves` holds the shape's own row of the obstacle trace, or nothing if it stood still.
    """
    for tick in range(len(path)):
        here = as_vector(path[tick])
        for own in moves:  # seen from where the shape is now
            here = plus(here, 1.0, (own[-1, 0] - own[tick, 0], own[-1, 1] - own[tick, 1], 0.0))
        # A wall can be thinner than the move between two ticks, so the whole move counts.
        gap = surface(shape, here)[0] if is_cylinder(shape) else segment_gap(shape, origin, here)
        if gap < radius:
            return tick
        origin = here
    return -1
