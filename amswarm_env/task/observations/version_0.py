"""Version 0's observation, which is one part: SI units, the world frame, and cylinders only."""

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._io.checks import integer
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.index import build
from amswarm_env.geometry.queries import nearest_few
from amswarm_env.geometry.shape import cylinder_of, set_box, velocity_of
from amswarm_env.geometry.vectors import body_axes, row_of
from amswarm_env.task.observations.part import Field, Part, Sight, layout_of, repeated, size_of

MAX_OBSERVED = 64

_FAR, _FAST = 100.0, 20.0
_OWN = (
    Field("velocity", 3, -_FAST, _FAST),
    Field("acceleration", 3, -50.0, 50.0),
    Field("up", 3, -1.0, 1.0),
    Field("spin", 3, -50.0, 50.0),
    Field("last_action", 3, -1.0, 1.0),
    Field("goal", 3, -_FAR, _FAR),
    Field("walls", 6, -_FAR, _FAR),
)
_DRONE = (
    Field("position", 3, -_FAR, _FAR),
    Field("velocity", 3, -_FAST, _FAST),
    Field("goal", 3, -_FAR, _FAR),
    Field("present", 1, 0.0, 1.0),
)
_OBSTACLE = (
    Field("position", 2, -_FAR, _FAR),
    Field("velocity", 2, -_FAST, _FAST),
    Field("radius", 1, 0.0, _FAR),
    Field("present", 1, 0.0, 1.0),
)
_OWN_SIZE, _DRONE_SIZE, _OBSTACLE_SIZE = map(size_of, (_OWN, _DRONE, _OBSTACLE))


def observation_layout(observed_drones: int = 6, observed_obstacles: int = 6) -> dict[str, slice]:
    """Where each field lies in version 0's observation: `"goal"`, `"drone_0.position"` and so on.

    `drone_0` is the nearest other drone, and `obstacle_0` the nearest cylinder.
    `env.observation_layout` serves both versions.
    """
    drones = integer("observed_drones", observed_drones, 0, MAX_OBSERVED)
    obstacles = integer("observed_obstacles", observed_obstacles, 0, MAX_OBSERVED)
    return layout_of(whole(drones, obstacles).fields)


def whole(drones: int, obstacles: int) -> Part:
    """The drone itself, then the nearest other drones, then the nearest cylinders."""
    others = repeated("drone", drones, _DRONE) + repeated("obstacle", obstacles, _OBSTACLE)
    return Part(_OWN + others, _observe, (drones, obstacles))


@kernel
def _observe(sight: Sight, which: Bools, start: int, counts: tuple[int, int], out: Floats) -> None:
    points, index, keys, scratch = sight.points, sight.point_index, sight.keys, sight.scratch
    near_drones, near_obstacles = sight.near[: counts[0]], sight.near[: counts[1]]
    first = _OWN_SIZE + counts[0] * _DRONE_SIZE
    for w in range(len(which)):
        if not which[w]:
            continue
        positions, velocities = sight.positions[w], sight.velocities[w]
        obstacles, obstacle_index = sight.obstacles[w], sight.obstacle_index[w]
        for i in range(len(positions)):
            set_box(points[i], row_of(positions, i), row_of(positions, i))
        build(index, points, scratch)
        for i in range(len(positions)):
            row, here = out[w, i, start:], row_of(positions, i)
            _own_part(sight, w, i, row)
            for k in range(nearest_few(index, here, i, near_drones, keys, scratch)):
                j, at = near_drones[k], _OWN_SIZE + k * _DRONE_SIZE
                for axis in range(3):
                    row[at + axis] = positions[j, axis] - positions[i, axis]
                    row[at + 3 + axis] = velocities[j, axis] - velocities[i, axis]
                    row[at + 6 + axis] = sight.goals[w, j, axis] - positions[j, axis]
                row[at + 9] = 1.0
            for k in range(nearest_few(obstacle_index, here, -1, near_obstacles, keys, scratch)):
                shape, at = obstacles[near_obstacles[k]], first + k * _OBSTACLE_SIZE
                x, y, row[at + 4] = cylinder_of(shape)
                row[at], row[at + 1], row[at + 5] = x - here[0], y - here[1], 1.0
                for axis in range(2):
                    row[at + 2 + axis] = velocity_of(shape)[axis] - velocities[i, axis]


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
