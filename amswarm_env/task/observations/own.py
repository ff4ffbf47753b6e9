"""Version 1's parts about the drone itself: its state, attitude, goal and route. Vectors are in
its frame."""

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.vectors import (
    Vector,
    along,
    assign,
    body_axes,
    minus,
    norm,
    quaternion_of,
    row_of,
    scaled,
)
from amswarm_env.task.frames import Heading, heading_of, to_frame
from amswarm_env.task.observations.part import Field, Part, Sight

SPEED_UNIT = 1.0
"""m/s"""
ACCELERATION_UNIT = 4.0
"""m/s^2"""
SPIN_UNIT = 3.0
"""rad/s"""
RADIUS_UNIT = 0.2
"""m"""
CLOSE = 0.5
"""Within this many metres of the goal, the directions to it shrink to zero, so as not to jump."""

_HALF_DISTANCE = 2.0  # m


def state(command: int) -> Part:
    """How the drone moves, its last command of that many numbers, and its radius."""
    sizes = {"velocity": 3, "acceleration": 3, "command": command, "tilt_rate": 2}
    fields = (Field(name, size, -10.0, 10.0) for name, size in sizes.items())
    return Part((*fields, Field("radius", 1, 0.0, 10.0)), _state)


def attitude() -> Part:
    """The body's forward, left and up axes, and its rates of roll, pitch and yaw about them."""
    axes = (Field(f"attitude.{name}", 3, -1.0, 1.0) for name in ("forward", "left", "up"))
    return Part((*axes, Field("attitude.rates", 3, -10.0, 10.0)), _attitude)


def goal() -> Part:
    """The straight way to the goal."""
    return Part((Field("goal.direction", 3, -1.0, 1.0), Field("goal.distance", 1, 0.0, 2.0)), _goal)


def route() -> Part:
    """The shortest way to the goal round the standing obstacles."""
    way = Field("route.direction", 3, -1.0, 1.0), Field("route.length", 1, 0.0, 2.0)
    return Part((*way, Field("route.missing", 1, 0.0, 1.0)), _route)


@kernel
def _state(sight: Sight, which: Bools, start: int, counts: tuple[int, int], out: Floats) -> None:
    width = sight.commands.shape[2]
    for w in range(len(which)):
        for i in range(out.shape[1] if which[w] else 0):
            row, heading = out[w, i, start:], heading_of(sight.headings[w], i)
            velocity = to_frame(row_of(sight.velocities[w], i), heading)
            acceleration = to_frame(row_of(sight.accelerations[w], i), heading)
            spin = to_frame(row_of(sight.spins[w], i), heading)
            assign(row, scaled(velocity, 1.0 / SPEED_UNIT))
            assign(row[3:], scaled(acceleration, 1.0 / ACCELERATION_UNIT))
            if width == 3:  # a velocity
                command = to_frame(row_of(sight.commands[w], i), heading)
                assign(row[6:], scaled(command, 1.0 / SPEED_UNIT))
            else:
                for item in range(width):
                    row[6 + item] = sight.commands[w, i, item]
            row[6 + width], row[7 + width] = spin[1] / SPIN_UNIT, -spin[0] / SPIN_UNIT
            row[8 + width] = sight.drone_sizes[w, 0] / RADIUS_UNIT


@kernel
def _attitude(sight: Sight, which: Bools, start: int, counts: tuple[int, int], out: Floats) -> None:
    for w in range(len(which)):
        if not which[w]:
            continue
        for i in range(out.shape[1]):
            row, heading = out[w, i, start:], heading_of(sight.headings[w], i)
            axes, spin = body_axes(quaternion_of(sight.attitudes[w], i)), row_of(sight.spins[w], i)
            for axis in range(3):
                assign(row[3 * axis :], to_frame(axes[axis], heading))
            assign(row[9:], scaled(along(axes, spin), 1.0 / SPIN_UNIT))


@kernel
def _goal(sight: Sight, which: Bools, start: int, counts: tuple[int, int], out: Floats) -> None:
    for w in range(len(which)):
        for i in range(out.shape[1] if which[w] else 0):
            offset = minus(row_of(sight.goals[w], i), row_of(sight.positions[w], i))
            direction = scaled(offset, 1.0 / max(norm(offset), 1e-12))
            _way(out[w, i, start:], direction, norm(offset), heading_of(sight.headings[w], i))


@kernel
def _route(sight: Sight, which: Bools, start: int, counts: tuple[int, int], out: Floats) -> None:
    for w in range(len(which)):
        for i in range(out.shape[1] if which[w] else 0):
            row, direction = out[w, i, start:], row_of(sight.route_directions[w], i)
            _way(row, direction, sight.route_lengths[w, i], heading_of(sight.headings[w], i))
            row[4] = not sight.routes_found[w, i]


@inlined
def _way(row: Floats, direction: Vector, length: float, heading: Heading) -> None:
    """The length is bounded, so that a large room shows a policy nothing new."""
    assign(row, scaled(to_frame(direction, heading), min(length / CLOSE, 1.0)))
    row[3] = 2.0 * length / (length + _HALF_DISTANCE)
