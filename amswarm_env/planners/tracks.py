"""Where every drone and cylinder will be, in a space-time hash, and conflict selection.

Each block of each track is filed under its time block and the floor cell of its centre.
A query therefore costs the same in a swarm of any size, at a given density.
"""

import math
from typing import NamedTuple

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.simd import WIDTH, any_less, least, load, minimum, splat, store
from amswarm_env._types import Floats, Ints
from amswarm_env.planners.am.constraints import block_limits, extent, offset, squared
from amswarm_env.planners.am.records import BODY, NODE, Record

CELL = 1.0
"""Metres."""


class Airspace(NamedTuple):
    """Scratch space for one world at a time: its drones first, then its cylinders."""

    bodies: Record
    nodes: Record
    heads: Ints
    found: Ints
    """Nodes, as listed by `nearby`."""
    conflicts: Ints
    """Bodies, as listed by `select_conflicts`."""

    @classmethod
    def empty(cls, bodies: int, blocks: int) -> "Airspace":
        """Room for `bodies` tracks of `blocks` blocks."""
        nodes = np.zeros(bodies * blocks, NODE)
        nodes["body"], nodes["block"] = np.divmod(np.arange(len(nodes)), blocks)
        return cls(
            np.zeros(bodies, BODY),
            nodes,
            np.zeros(1 << (2 * len(nodes) + 255).bit_length(), dtype=np.int64),
            np.zeros(len(nodes) + 1, dtype=np.int64),
            np.zeros(bodies, dtype=np.int64),
        )


@compiled
def clear(work: Record, space: Airspace) -> None:
    """Empty the index."""
    work.reach, work.filed = 0.0, 0
    for slot in range(space.heads.size):
        space.heads[slot] = -1
    for node in range(space.nodes.size):
        space.nodes[node].cell = -1


@compiled
def trace(problem: Record, points: Floats, age: float, track: Floats) -> None:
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


@compiled
def shape_body(problem: Record, body: Record, xy: float, z: float, gamma: float) -> None:
    """Give a body its semi-axes, and the same size at all times."""
    body.xy, body.z, body.gamma = xy, z, gamma
    body.inverse_xy, body.inverse_z = 1.0 / xy, 1.0 / z
    body.guessed = False
    for k in range(problem.blocks * WIDTH + 1):
        body.size[k] = 1.0


@compiled
def predict_cylinder(problem: Record, body: Record, row: Floats) -> None:
    """Move a cylinder, given as `x, y, vx, vy, radius`, at constant velocity."""
    shape_body(problem, body, row[4] + problem.cylinder_margin, math.inf, problem.cylinder_gamma)
    for k in range(problem.blocks * WIDTH + 1):
        body.track[0, k] = row[0] + row[2] * problem.times[k]
        body.track[1, k] = row[1] + row[3] * problem.times[k]
        body.track[2, k] = 0.0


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
def file_body(problem: Record, work: Record, space: Airspace, index: int) -> None:
    """Enter a body in the index, or move it after its track has changed."""
    body, nodes, heads = space.bodies[index], space.nodes, space.heads
    for block in range(problem.blocks):
        k, number = 1 + block * WIDTH, index * problem.blocks + block
        node = nodes[number]
        size = max(-least(0.0 - load(body.size, (k,))), 1e-9)
        for axis in range(3):
            low, high = extent(body.track, axis, k, size * (body.xy if axis < 2 else body.z))
            node.box[axis], node.box[4 + axis] = low, -high
        box = node.box
        store(body.boxes, (block, 0), load(box, (0,)))
        work.reach = max(work.reach, -0.5 * (box[0] + box[4]), -0.5 * (box[1] + box[5]))
        key = _key(block, _cell(0.5 * (box[0] - box[4])), _cell(0.5 * (box[1] - box[5])))
        if key == node.cell:
            continue
        if node.cell < 0:
            work.filed += 1
        else:
            earlier = heads[_slot(node.cell, heads)]
            if earlier == number:
                heads[_slot(node.cell, heads)] = node.next
            else:
                while nodes[earlier].next != number:
                    earlier = nodes[earlier].next
                nodes[earlier].next = node.next
        node.cell, node.next = key, heads[_slot(key, heads)]
        heads[_slot(key, heads)] = number


@compiled
def nearby(problem: Record, work: Record, space: Airspace, track: Floats, margin: float) -> int:
    """List in `space.found` every node whose box comes within `margin` of `track`'s."""
    nodes, heads, found, query = space.nodes, space.heads, space.found, work.query
    count = 0
    for block in range(problem.blocks):
        limits = block_limits(work, track, 1 + block * WIDTH, margin)
        left, right = _cell(-query[4] - work.reach), _cell(query[0] + work.reach)
        near, far = _cell(-query[5] - work.reach), _cell(query[1] + work.reach)
        if (right - left + 1) * (far - near + 1) * 4 * problem.blocks > work.filed:  # scan
            for number in range(block, nodes.size, problem.blocks):
                found[count] = number
                count += (nodes[number].cell >= 0) > any_less(limits, load(nodes[number].box, (0,)))
            continue
        for column in range(left, right + 1):
            for row in range(near, far + 1):
                key = _key(block, column, row)
                number = heads[_slot(key, heads)]
                while number >= 0:
                    node = nodes[number]
                    found[count] = number
                    count += (node.cell == key) > any_less(limits, load(node.box, (0,)))
                    number = node.next
    return count


@compiled
def forget_conflicts(work: Record) -> None:
    """Begin a new drone's list of conflicts."""
    work.stamp += 1
    work.conflicts = work.drone_conflicts = 0


@inlined
def distance_now(body: Record, position: Floats) -> float:
    """From a body to a point at time 0, in the body's semi-axes."""
    x, y = position[0] - body.track[0, 0], position[1] - body.track[1, 0]
    z = (position[2] - body.track[2, 0]) * body.inverse_z
    return math.sqrt((x * x + y * y) * body.inverse_xy**2 + z * z)


@compiled
def select_conflicts(problem: Record, work: Record, space: Airspace, me: int, track: Floats) -> int:
    """Add each body that comes within the conflict margin of `track`; return how many are new."""
    margin, before = problem.conflict_margin, work.conflicts
    for entry in range(nearby(problem, work, space, track, margin)):
        node = space.nodes[space.found[entry]]
        body, k = space.bodies[node.body], 1 + node.block * WIDTH
        if node.body == me or body.stamp == work.stamp:
            continue
        x, y, z = offset(track, body, k, 0.0)
        xy = 1.0 / (body.xy + margin)
        size = load(body.size, (k,))
        if any_less(squared(x * xy, y * xy, z * (1.0 / (body.z + margin))), size * size):
            body.stamp = work.stamp
            body.nudge = 1.0 if node.body > me else -1.0
            body.distance[0] = distance_now(body, work.state[0])
            body.opening = body.distance[0] if problem.swept and not body.guessed else math.inf
            space.conflicts[work.conflicts] = node.body
            work.conflicts += 1
            work.drone_conflicts += body.inverse_z > 0.0
    return work.conflicts - before
