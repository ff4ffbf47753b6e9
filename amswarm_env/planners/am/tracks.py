"""Where every drone and moving cylinder will be, in a space-time hash.

Each block of each track is filed under its time block and the floor cell of its centre.
A query therefore costs the same in a swarm of any size, at a given density.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Records
from amswarm_env._compile.simd import WIDTH, any_less, load, minimum, splat, store
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.shape import Shape, cylinder_of, velocity_of
from amswarm_env.geometry.vectors import Vector
from amswarm_env.planners.am.records import Body, Entry, Problem, Work
from amswarm_env.planners.am.residuals import block_limits, extent

CELL = 1.0
"""Metres."""


class Tracks(NamedTuple):
    """Scratch space for one world at a time."""

    bodies: Records[Any]
    """A `Body`, or a planner's subclass of it, for each drone and then for each obstacle."""
    entries: Records[Entry]
    heads: Ints
    found: Ints
    """Entries, as listed by `nearby`."""
    conflicts: Ints
    """The bodies that constrain the drone whose turn it is."""

    @classmethod
    def empty(cls, kind: type[Body], bodies: int, blocks: int) -> "Tracks":
        """Room for `bodies` tracks of `blocks` blocks."""
        entries = Entry.zeros(bodies * blocks)
        entries["body"], entries["block"] = np.divmod(np.arange(len(entries)), blocks)
        return cls(
            kind.zeros(bodies),
            entries,
            np.zeros(1 << (2 * len(entries) + 255).bit_length(), dtype=np.int64),
            np.zeros(len(entries) + 1, dtype=np.int64),
            np.zeros(bodies, dtype=np.int64),
        )


@compiled
def clear(work: Work, tracks: Tracks) -> None:
    """Empty the hash."""
    work.reach, work.filed = 0.0, 0
    for slot in range(tracks.heads.size):
        tracks.heads[slot] = -1
    for entry in range(len(tracks.entries)):
        tracks.entries[entry].cell = -1


@compiled
def trace(problem: Problem, points: Floats, age: float, track: Floats) -> None:
    """Sample a plan that began `age` ago at the horizon's times."""
    degree = points.shape[1] - 1
    for start in range(problem.blocks + 1):
        k = max(0, 1 + (start - 1) * WIDTH)
        s = minimum((load(problem.times, (k,)) + age) / problem.duration, 1.0)
        x, y, z, weight = splat(0.0), splat(0.0), splat(0.0), splat(1.0)
        for m in range(degree + 1):
            x = x * (1.0 - s) + weight * points[0, m]
            y = y * (1.0 - s) + weight * points[1, m]
            z = z * (1.0 - s) + weight * points[2, m]
            weight *= s * ((degree - m) / (m + 1))
        store(track, (0, k), x)
        store(track, (1, k), y)
        store(track, (2, k), z)


@inlined
def size_drones(problem: Problem, work: Work, size: Vector) -> None:
    """Work out the distances to keep in a world whose drones have the semi-axes `size`."""
    work.drone_xy = max(2.0 * max(size[0], size[1]) + problem.margin_xy, 0.01)
    work.drone_z = max(2.0 * size[2] + problem.margin_z, 0.01)
    work.clearance = size[0] + problem.obstacle_margin


@inlined
def shape_body(body: Body, xy: float, z: float, gamma: float) -> None:
    """Give a body its semi-axes."""
    body.xy, body.z, body.gamma = xy, z, gamma
    body.inverse_xy, body.inverse_z = 1.0 / xy, 1.0 / z


@compiled
def outline(body: Body, block: int, scale: float) -> None:
    """Enclose one block of a body's track in a box, with the body `scale` times its size."""
    for axis in range(3):
        size = scale * (body.xy if axis < 2 else body.z)
        low, high = extent(body.track, axis, 1 + block * WIDTH, size)
        body.boxes[block, axis], body.boxes[block, 4 + axis] = low, -high


@compiled
def predict_cylinder(problem: Problem, work: Work, body: Body, shape: Shape) -> None:
    """Make `body` a cylinder that keeps its velocity."""
    (x, y, radius), velocity = cylinder_of(shape), velocity_of(shape)
    shape_body(body, radius + work.clearance, math.inf, problem.cylinder_gamma)
    body.track[0, 0], body.track[1, 0], body.track[2, 0] = x, y, 0.0
    for block in range(problem.blocks):
        k = 1 + block * WIDTH
        store(body.track, (0, k), x + velocity[0] * load(problem.times, (k,)))
        store(body.track, (1, k), y + velocity[1] * load(problem.times, (k,)))
        store(body.track, (2, k), splat(0.0))
        outline(body, block, 1.0)


@inlined
def _cell(coordinate: float) -> int:
    return math.floor(min(max(coordinate / CELL, -(2.0**24)), 2.0**24)) + 2**24


@inlined
def _key(block: int, column: int, row: int) -> int:
    return (block << 52) + (column << 26) + row


@inlined
def _slot(key: int, heads: Ints) -> int:
    return (key + (key >> 26) * 1619 + (key >> 52) * 31337) & (heads.size - 1)


@compiled
def file_body(problem: Problem, work: Work, tracks: Tracks, index: int) -> None:
    """Enter a body by its `outline`s, or move it after they have changed."""
    body, entries, heads = tracks.bodies[index], tracks.entries, tracks.heads
    for block in range(problem.blocks):
        number = index * problem.blocks + block
        entry = entries[number]
        box = entry.box
        store(box, (0,), load(body.boxes, (block, 0)))
        work.reach = max(work.reach, -0.5 * (box[0] + box[4]), -0.5 * (box[1] + box[5]))
        key = _key(block, _cell(0.5 * (box[0] - box[4])), _cell(0.5 * (box[1] - box[5])))
        if key == entry.cell:
            continue
        if entry.cell < 0:
            work.filed += 1
        else:
            earlier = heads[_slot(entry.cell, heads)]
            if earlier == number:
                heads[_slot(entry.cell, heads)] = entry.next
            else:
                while entries[earlier].next != number:
                    earlier = entries[earlier].next
                entries[earlier].next = entry.next
        entry.cell, entry.next = key, heads[_slot(key, heads)]
        heads[_slot(key, heads)] = number


@compiled
def nearby(problem: Problem, work: Work, tracks: Tracks, track: Floats, margin: float) -> int:
    """List in `tracks.found` every entry whose box comes within `margin` of `track`'s."""
    entries, heads, found, query = tracks.entries, tracks.heads, tracks.found, work.query
    count = 0
    for block in range(problem.blocks):
        limits = block_limits(work, track, 1 + block * WIDTH, margin)
        left, right = _cell(-query[4] - work.reach), _cell(query[0] + work.reach)
        near, far = _cell(-query[5] - work.reach), _cell(query[1] + work.reach)
        if (right - left + 1) * (far - near + 1) * 4 * problem.blocks > work.filed:  # scan
            for number in range(block, len(entries), problem.blocks):
                found[count] = number
                count += (entries[number].cell >= 0) > any_less(
                    limits, load(entries[number].box, (0,))
                )
            continue
        for column in range(left, right + 1):
            for row in range(near, far + 1):
                key = _key(block, column, row)
                number = heads[_slot(key, heads)]
                while number >= 0:
                    entry = entries[number]
                    found[count] = number
                    count += (entry.cell == key) > any_less(limits, load(entry.box, (0,)))
                    number = entry.next
    return count
