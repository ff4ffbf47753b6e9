"""What each drone observes, and the global state. All vectors are in the world frame."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._compile.records import RecordRows, Records
from amswarm_env._io.checks import integer
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.index import Index, Node, build
from amswarm_env.geometry.queries import nearest_few
from amswarm_env.geometry.shape import (
    Shape,
    cylinder_of,
    is_cylinder,
    set_box,
    surface,
    velocity_of,
)
from amswarm_env.geometry.vectors import Vector, body_axes, clip, row_of

# Name, size and limits of each part. Values beyond a limit are clipped to it.
_FAR, _FAST = 100.0, 20.0
_OWN = (
    ("velocity", 3, -_FAST, _FAST),
    ("acceleration", 3, -50.0, 50.0),
    ("up", 3, -1.0, 1.0),
    ("spin", 3, -50.0, 50.0),
    ("last_action", 3, -1.0, 1.0),
    ("goal", 3, -_FAR, _FAR),
    ("walls", 6, -_FAR, _FAR),
)
_DRONE = (
    ("position", 3, -_FAR, _FAR),
    ("velocity", 3, -_FAST, _FAST),
    ("goal", 3, -_FAR, _FAR),
    ("present", 1, 0.0, 1.0),
)
_OBSTACLE = (
    ("position", 2, -_FAR, _FAR),
    ("velocity", 2, -_FAST, _FAST),
    ("radius", 1, 0.0, _FAR),
    ("present", 1, 0.0, 1.0),
)
_OWN_SIZE, _DRONE_SIZE, _OBSTACLE_SIZE = (
    sum(part[1] for part in parts) for parts in (_OWN, _DRONE, _OBSTACLE)
)
_STATE_LIMIT = 1e5


def observation_layout(observed_drones: int = 6, observed_obstacles: int = 6) -> dict[str, slice]:
    """Where each part lies in an observation: `"goal"`, `"drone_0.position"` and so on.

    `drone_0` is the nearest other drone, and `obstacle_0` the nearest cylinder.
    """
    counts = (
        integer("observed_drones", observed_drones, 0, 64),
        integer("observed_obstacles", observed_obstacles, 0, 64),
    )
    layout, start = {}, 0
    for name, size, _, _ in _parts(*counts):
        layout[name], start = slice(start, start + size), start + size
    return layout


def observation_limits(observed_drones: int, observed_obstacles: int) -> Floats:
    """The lowest and the highest observation, (2, size) float32."""
    parts = _parts(observed_drones, observed_obstacles)
    columns = [(low, high) for _, size, low, high in parts for _ in range(size)]
    return np.array(columns, np.float32).T.copy()


def observation_box(limits: Floats, *leading: int) -> Box:
    """The observation space of one drone, or of an array of drones of shape `leading`."""
    low, high = (np.broadcast_to(row, (*leading, len(row))) for row in limits)
    return Box(low, high, dtype=np.float32)


def _parts(drones: int, obstacles: int) -> list[tuple[str, int, float, float]]:
    parts: list[tuple[str, int, float, float]] = list(_OWN)
    for kind, count, fields in (("drone", drones, _DRONE), ("obstacle", obstacles, _OBSTACLE)):
        parts += [(f"{kind}_{k}.{f[0]}", f[1], f[2], f[3]) for k in range(count) for f in fields]
    return parts


def state_box(drones: int, obstacles: int) -> Box:
    """The space of `global_state`."""
    return Box(-_STATE_LIMIT, _STATE_LIMIT, (16 * drones + 5 * obstacles + 7,), np.float32)


def global_state(per_drone: list[Floats], obstacles: Floats, bounds: Floats, time: float) -> Floats:
    """One world as a flat float32 array: a row for each drone and cylinder, the room, the time."""
    parts = np.concatenate(per_drone, axis=1).ravel(), obstacles.ravel(), bounds.ravel(), [time]
    return np.clip(np.concatenate(parts), -_STATE_LIMIT, _STATE_LIMIT).astype(np.float32)


class Sight(NamedTuple):
    """What observations are made from; (W, N, 3) unless noted."""

    positions: Floats
    velocities: Floats
    goals: Floats
    accelerations: Floats
    attitudes: Floats
    """(W, N, 4)"""
    spins: Floats
    last_actions: Floats
    bounds: Floats
    """(W, 2, 3)"""
    obstacles: RecordRows[Shape]
    """(W, M)"""
    obstacle_index: RecordRows[Node]


@kernel
def observe(
    sight: Sight,
    which: Bools,
    points: Records[Shape],
    index: Index,
    scratch: Ints,
    keys: Floats,
    near_drones: Ints,
    near_obstacles: Ints,
    limits: Floats,
    out: Floats,
) -> None:
    """Fill `out` (W, N, size) for the worlds `which`. Between those and `limits` is scratch."""
    worlds, count, size = out.shape
    for w in range(worlds):
        if not which[w]:
            continue
        positions, velocities = sight.positions[w], sight.velocities[w]
        obstacles, obstacle_index = sight.obstacles[w], sight.obstacle_index[w]
        for i in range(count):
            set_box(points[i], row_of(positions, i), row_of(positions, i))
        build(index, points, scratch)
        for i in range(count):
            row, here = out[w, i], row_of(positions, i)
            for k in range(size):
                row[k] = 0.0
            _own_part(sight, w, i, row)
            for k in range(nearest_few(index, here, i, near_drones, keys, scratch)):
                j, at = near_drones[k], _OWN_SIZE + k * _DRONE_SIZE
                for axis in range(3):
                    row[at + axis] = positions[j, axis] - positions[i, axis]
                    row[at + 3 + axis] = velocities[j, axis] - velocities[i, axis]
                    row[at + 6 + axis] = sight.goals[w, j, axis] - positions[j, axis]
                row[at + 9] = 1.0
            first = _OWN_SIZE + len(near_drones) * _DRONE_SIZE
            for k in range(nearest_few(obstacle_index, here, -1, near_obstacles, keys, scratch)):
                shape, at = obstacles[near_obstacles[k]], first + k * _OBSTACLE_SIZE
                x, y, row[at + 4] = _as_cylinder(shape, here)
                row[at], row[at + 1], row[at + 5] = x - here[0], y - here[1], 1.0
                for axis in range(2):
                    row[at + 2 + axis] = velocity_of(shape)[axis] - velocities[i, axis]
            for k in range(size):
                row[k] = clip(row[k], limits[0, k], limits[1, k])


@inlined
def _as_cylinder(shape: Shape, here: Vector) -> Vector:
    """The x, y and radius of a cylinder; another shape is its nearest point."""
    if is_cylinder(shape):
        return cylinder_of(shape)
    gap, normal = surface(shape, here)
    return here[0] - gap * normal[0], here[1] - gap * normal[1], 0.0


@inlined
def _own_part(sight: Sight, w: int, i: int, row: Floats) -> None:
    q = sight.attitudes[w, i]
    up = body_axes((q[0], q[1], q[2], q[3]))[2]
    for axis in range(3):
        position = sight.positions[w, i, axis]
        row[axis] = sight.velocities[w, i, axis]
        row[3 + axis] = sight.accelerations[w, i, axis]
        row[6 + axis] = up[axis]
        row[9 + axis] = sight.spins[w, i, axis]
        row[12 + axis] = sight.last_actions[w, i, axis]
        row[15 + axis] = sight.goals[w, i, axis] - position
        row[18 + axis] = position - sight.bounds[w, 0, axis]
        row[21 + axis] = sight.bounds[w, 1, axis] - position
