"""The velocity action.

An action `a` asks for the velocity `top_speed * a`, along the axes of the drone's frame. Each
step, the commanded velocity `c`, in the world frame, closes a share of its difference from that:

    c <- c + share * (top_speed * frame @ a - c)

The action's waypoint lies in its direction, as far away as the version's `Approach` takes to stop.
"""

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import Vector, assign, blend, clip, row_of, scaled
from amswarm_env.physics.protocol import VELOCITY, Drones, Model
from amswarm_env.physics.response import lag_share
from amswarm_env.task.actions.mode import ActionMode, Controls
from amswarm_env.task.frames import Heading, heading_of, to_frame, to_world, turned
from amswarm_env.task.versions import ACTION_SCALE, Version


class Velocity(ActionMode):
    """A velocity, for the position controller on board."""

    size, level = 3, VELOCITY

    def __init__(self, version: Version, model: Model, *, instant: bool) -> None:
        super().__init__(version, model, instant=instant)
        self.share = 1.0 if instant else lag_share(model.dt, version.smoothing_time)
        self.hover_action = self.hover_command = np.zeros(3)

    def command(self, actions: Floats, headings: Floats, commands: Floats) -> None:
        """See `ActionMode`."""
        _command(self.top_speed, self.share, actions, headings, commands)

    def send(self, commands: Floats, drones: Drones) -> None:
        """The controller's target slides at the commanded velocity from where the drone is."""
        drones.targets[:] = drones.positions
        drones.target_velocities[:] = commands

    def actions_for(self, velocities: Floats, controls: Controls) -> Floats:
        """See `ActionMode`."""
        actions = np.empty(velocities.shape, np.float32)
        _invert(
            self.top_speed, self.share, velocities, controls.headings, controls.commands, actions
        )
        return actions

    def commanded_velocities(
        self, actions: Floats, velocities: Floats, controls: Controls
    ) -> Floats:
        """See `ActionMode`."""
        return controls.commands

    def to_actions(self, offsets: Floats, controls: Controls) -> Floats:
        """A waypoint out of reach gives the longest action in its direction."""
        return _within_box(
            turned(self._velocities_towards(offsets), controls.headings) / self.top_speed
        )

    def to_offsets(self, actions: Floats, controls: Controls) -> Floats:
        """See `ActionMode`."""
        asked = self.top_speed * turned(
            np.clip(actions, -1.0, 1.0), controls.headings * (1.0, -1.0)
        )
        speed = np.linalg.norm(asked, axis=-1, keepdims=True)
        return asked * (self._approach.time + speed / (2 * self._approach.braking))


def actions_to_waypoints(actions: ArrayLike, positions: ArrayLike) -> Floats:
    """Version 0: the points that `actions` (..., 3) ask drones at `positions` to reach in a step.

    `env.to_waypoints` serves both versions.
    """
    offsets = ACTION_SCALE * np.clip(np.asarray(actions, np.float64), -1.0, 1.0)
    return np.asarray(positions, np.float64) + offsets


def waypoints_to_actions(waypoints: ArrayLike, positions: ArrayLike) -> Floats:
    """Version 0: the float32 actions that ask drones at `positions` to reach `waypoints` (..., 3)
    in one step. A waypoint beyond that reach gives the longest action in its direction.

    A drone that is told a fixed point in this way swings about it; `env.to_actions` holds it.
    """
    actions = (np.asarray(waypoints, np.float64) - np.asarray(positions, np.float64)) / ACTION_SCALE
    return _within_box(actions)


def _within_box(actions: Floats) -> Floats:
    longest = np.abs(actions).max(axis=-1, keepdims=True)
    return (actions / np.maximum(longest, 1.0)).astype(np.float32)


@inlined
def commanded(
    top_speed: float, share: float, action: Vector, heading: Heading, before: Vector
) -> Vector:
    """The commanded velocity after an action, from the one `before` it."""
    asked = scaled(to_world(action, heading), top_speed)
    return asked if share == 1.0 else blend(before, asked, share)


@inlined
def action_towards(
    top_speed: float, share: float, velocity: Vector, heading: Heading, before: Vector
) -> Vector:
    """The action that takes the commanded velocity nearest to `velocity`."""
    x, y, z = scaled(to_frame(blend(before, velocity, 1.0 / share), heading), 1.0 / top_speed)
    return clip(x, -1.0, 1.0), clip(y, -1.0, 1.0), clip(z, -1.0, 1.0)


@kernel
def _command(
    top_speed: float, share: float, actions: Floats, headings: Floats, commands: Floats
) -> None:
    for w in range(len(commands)):
        for i in range(commands.shape[1]):
            action, heading = row_of(actions[w], i), heading_of(headings[w], i)
            assign(
                commands[w, i],
                commanded(top_speed, share, action, heading, row_of(commands[w], i)),
            )


@kernel
def _invert(
    top_speed: float,
    share: float,
    velocities: Floats,
    headings: Floats,
    commands: Floats,
    actions: Floats,
) -> None:
    for w in range(len(commands)):
        for i in range(commands.shape[1]):
            before, heading = row_of(commands[w], i), heading_of(headings[w], i)
            action = action_towards(top_speed, share, row_of(velocities[w], i), heading, before)
            assign(actions[w, i], action)
            assign(velocities[w, i], commanded(top_speed, share, action, heading, before))
