"""What all action modes share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from amswarm_env._types import Floats, Ints
from amswarm_env.physics.protocol import Drones, Model
from amswarm_env.physics.response import Response
from amswarm_env.task.versions import Version


class Controls(NamedTuple):
    """What an action mode reads of W worlds of N drones, to choose actions for them."""

    headings: Floats
    """(W, N, 2)"""
    last_actions: Floats
    """(W, N, size)"""
    commands: Floats
    """(W, N, width), from the last actions."""
    past_commands: Floats
    """(W, most delay + 1, N, width), newest first. It is empty if no world has a delay."""
    delays: Ints
    """(W,) in steps."""
    velocities: Floats
    """(W, N, 3) as sensed, like the next two."""
    attitudes: Floats
    spins: Floats


class ActionMode(ABC):
    """Turns actions into commands, and commands into input for the on-board loop.

    A command is all that the mode remembers of a drone's actions. It is what a delay holds back,
    and what the observation's field `command` shows. Every mode can also fly a given velocity,
    which is how scripted policies and planners act in any of them.

    Attributes:
        hover_action: The action with which a nominal drone at rest stays there.
        hover_command: The command with which an episode begins.
        response: How a drone follows the velocities that `actions_for` is given.
        top_speed: The most that such a velocity may be along an axis, m/s.
        share: How much of a change in that velocity one step can command.
    """

    size: ClassVar[int]
    """How many numbers an action has."""
    level: ClassVar[int]
    """Where commands enter the on-board loop."""
    defaults: ClassVar[Mapping[str, Any]] = {}
    """Of other settings, where the usual ones do not suit this mode."""

    hover_action: Floats
    hover_command: Floats
    share = 1.0

    def __init__(self, version: Version, model: Model, *, instant: bool) -> None:
        """With `instant`, the drones have no dynamics."""
        response = Response.of(model)
        self.response = response.instant() if instant else response
        self.top_speed = version.top_speed(model.dt)
        self._approach = version.approach(model.dt)

    def space(self, *leading: int) -> Box:
        """The action space of one drone, or of an array of drones of shape `leading`."""
        return Box(-1.0, 1.0, (*leading, self.size), np.float32)

    @abstractmethod
    def command(self, actions: Floats, headings: Floats, commands: Floats) -> None:
        """Move the `commands` on by one step of float64 `actions` within the space."""

    @abstractmethod
    def send(self, commands: Floats, drones: Drones) -> None:
        """Give the drones the `commands` that are due."""

    @abstractmethod
    def actions_for(self, velocities: Floats, controls: Controls) -> Floats:
        """The float32 actions that come nearest to commanding `velocities` (W, N, 3).

        `velocities` are changed to those that the actions do command.
        """

    @abstractmethod
    def commanded_velocities(
        self, actions: Floats, velocities: Floats, controls: Controls
    ) -> Floats:
        """What the last step's actions commanded, given that `actions` would have commanded
        `velocities`."""

    @abstractmethod
    def to_actions(self, offsets: Floats, controls: Controls) -> Floats:
        """The float32 actions for waypoints at `offsets` from the drones, in the world frame."""

    @abstractmethod
    def to_offsets(self, actions: Floats, controls: Controls) -> Floats:
        """The inverse of `to_actions`."""

    def _velocities_towards(self, offsets: Floats) -> Floats:
        distance, (time, braking) = np.linalg.norm(offsets, axis=-1, keepdims=True), self._approach
        return offsets * (2 / (time + np.sqrt(time**2 + 2 * distance / braking)))
