"""What an action means: the velocity that it gives the PID, and the waypoint that it stands for.

An action `a` asks for the velocity `top_speed * a`, along the axes of the drone's frame. Each
step, the commanded velocity `c` closes a share of its difference from that:

    c <- c + share * (top_speed * frame @ a - c)

In version 0 the frame is the world's and the share is 1. In version 1 the frame points at the
goal, and the share is small enough that a full action from rest just reaches the PID's limits,
so that no part of the box is wasted.

The action's waypoint lies in its direction, as far away as a gentle stop from the asked speed
`v` takes: `approach_time * v + v^2 / (2 * braking)`. So a drone that is told the same waypoint
at every step slows down in time, although its velocity lags behind the actions.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._compile.records import Packed
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.vectors import Vector, assign, blend, clip, row_of, scaled

ACTION_SCALE = 0.3
"""Version 0: the metres that an action of 1 asks a drone to fly in one step."""
TOP_SPEED = 2.5
"""Version 1: the speed that an action of 1 asks for, m/s."""
SMOOTHING_TIME = 0.25
"""Version 1: the time constant with which the commanded velocity follows the actions, s."""

Heading = tuple[float, float]
"""The x axis of a drone's frame, as a level unit vector in the world. Its z axis is up."""


class Steering(NamedTuple):
    """One version's action. Arrays are (W, N, 3), and `headings` (W, N, 2)."""

    top_speed: float
    """What an action of 1 asks for along an axis, m/s. A plan must stay somewhat below it."""
    share: float
    """How much of the difference from the asked velocity one step closes."""
    faces_goal: bool
    """Whether the frame points at the goal."""
    approach_time: float
    """In s. With much less a drone overshoots its waypoint."""
    braking: float
    """In m/s^2. With much more the PID's integral winds up, and holds a drone beside it."""

    @classmethod
    def of(cls, env_version: int, dt: float, physics: str) -> Self:
        """The action of that version, for steps of `dt` s."""
        if env_version == 0:
            return cls(ACTION_SCALE / dt, 1.0, False, max(0.5, 2 * dt), 2.0)
        share = 1.0 if physics == "ideal" else -math.expm1(-dt / SMOOTHING_TIME)
        return cls(TOP_SPEED, share, True, max(0.8, 1.6 * dt), min(1.0, 0.25 / dt))

    def aim(self, which: Bools, positions: Floats, goals: Floats, headings: Floats) -> None:
        """Set the frames of the worlds `which` (W,)."""
        _aim(self.faces_goal, which, positions, goals, headings)

    def command(self, actions: Floats, headings: Floats, commands: Floats) -> None:
        """Move the commanded velocities on by one step of float64 `actions` within the box."""
        _command(tuple(self), actions, headings, commands)

    def actions_for(self, velocities: Floats, headings: Floats, commands: Floats) -> Floats:
        """The float32 actions that take the `commands` nearest to `velocities` in one step.

        `velocities` are changed to those that the actions do command.
        """
        actions = np.empty(velocities.shape, np.float32)
        _invert(tuple(self), velocities, headings, commands, actions)
        return actions

    def to_actions(self, offsets: Floats, headings: Floats) -> Floats:
        """The float32 actions for waypoints at `offsets` from the drones, in the world frame.

        A waypoint out of reach gives the longest action in its direction.
        """
        distance, time = np.linalg.norm(offsets, axis=-1, keepdims=True), self.approach_time
        rate = 2 / (time + np.sqrt(time**2 + 2 * distance / self.braking))  # speed over distance
        actions = turned(offsets * rate, headings) / self.top_speed
        longest = np.abs(actions).max(axis=-1, keepdims=True)
        return (actions / np.maximum(longest, 1.0)).astype(np.float32)

    def to_offsets(self, actions: Floats, headings: Floats) -> Floats:
        """The inverse of `to_actions`."""
        asked = self.top_speed * turned(np.clip(actions, -1.0, 1.0), headings * (1.0, -1.0))
        speed = np.linalg.norm(asked, axis=-1, keepdims=True)
        return asked * (self.approach_time + speed / (2 * self.braking))


def turned(vectors: Floats, headings: Floats) -> Floats:
    """`vectors` (..., 3) of the world frame, in the frames of `headings` (..., 2)."""
    (x, y, z), (cos, sin) = np.moveaxis(vectors, -1, 0), np.moveaxis(headings, -1, 0)
    return np.stack(np.broadcast_arrays(*to_frame((x, y, z), (cos, sin))), axis=-1)


@inlined
def heading_of(headings: Floats, i: int) -> Heading:
    """A row of an array of shape (N, 2)."""
    return headings[i, 0], headings[i, 1]


@inlined
def to_frame(v: Vector, heading: Heading) -> Vector:
    """A vector of the world frame, in the drone's."""
    return heading[0] * v[0] + heading[1] * v[1], heading[0] * v[1] - heading[1] * v[0], v[2]


@inlined
def _to_world(v: Vector, heading: Heading) -> Vector:
    return to_frame(v, (heading[0], -heading[1]))


@inlined
def _commanded(steering: Steering, action: Vector, heading: Heading, before: Vector) -> Vector:
    asked = scaled(_to_world(action, heading), steering.top_speed)
    return asked if steering.share == 1.0 else blend(before, asked, steering.share)


@kernel
def _aim(
    faces_goal: bool, which: Bools, positions: Floats, goals: Floats, headings: Floats
) -> None:
    for w in range(len(which)):
        for i in range(goals.shape[1] if which[w] else 0):
            x, y = goals[w, i, 0] - positions[w, i, 0], goals[w, i, 1] - positions[w, i, 1]
            length = math.sqrt(x * x + y * y)
            turns = faces_goal and length > 1e-9
            headings[w, i, 0], headings[w, i, 1] = (x / length, y / length) if turns else (1.0, 0.0)


@kernel
def _command(packed: Packed, actions: Floats, headings: Floats, commands: Floats) -> None:
    steering = Steering(*packed)
    for w in range(len(commands)):
        for i in range(commands.shape[1]):
            action, heading = row_of(actions[w], i), heading_of(headings[w], i)
            assign(commands[w, i], _commanded(steering, action, heading, row_of(commands[w], i)))


@kernel
def _invert(
    packed: Packed, velocities: Floats, headings: Floats, commands: Floats, actions: Floats
) -> None:
    steering = Steering(*packed)
    for w in range(len(commands)):
        for i in range(commands.shape[1]):
            before, heading = row_of(commands[w], i), heading_of(headings[w], i)
            asked = blend(before, row_of(velocities[w], i), 1.0 / steering.share)
            x, y, z = scaled(to_frame(asked, heading), 1.0 / steering.top_speed)
            action = clip(x, -1.0, 1.0), clip(y, -1.0, 1.0), clip(z, -1.0, 1.0)
            assign(actions[w, i], action)
            assign(velocities[w, i], _commanded(steering, action, heading, before))
