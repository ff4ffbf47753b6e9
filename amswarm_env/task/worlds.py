"""All the arrays of a batch of worlds."""

from typing import Any, NamedTuple, Self

import numpy as np

from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.index import Node, nodes_for
from amswarm_env.geometry.routes import Routes
from amswarm_env.geometry.shape import Shape
from amswarm_env.geometry.shapes import records_of
from amswarm_env.physics.protocol import Drones
from amswarm_env.scenes.scene import motion_of
from amswarm_env.task.actions.mode import Controls
from amswarm_env.task.outcomes import Scores
from amswarm_env.task.settings import Settings

ROUTE_MARGIN = 0.01
"""Routes keep this far from a collision, m. No drone holds its line well enough for less."""


class Sensed(NamedTuple):
    """What the drones sense of `Drones`. Without noise, an array is the true one itself."""

    positions: Floats
    velocities: Floats
    accelerations: Floats
    attitudes: Floats
    spins: Floats


class Conditions(NamedTuple):
    """Each world's value of the settings that `ranges` can draw: (W,), and (W, 3) for the wind."""

    wind: Floats
    gusts: Floats
    position_noise: Floats
    velocity_noise: Floats
    action_delay: Ints
    mass_variation: Floats
    thrust_variation: Floats


class Worlds(NamedTuple):
    """W worlds of N drones and at most M obstacles. The first axis is always the world."""

    drones: Drones
    sensed: Sensed
    conditions: Conditions
    scores: Scores
    goals: Floats
    """(W, N, 3)"""
    goal_heights: Floats
    """(W, 2) the lowest and highest of the scene's starts and goals, in the lifelong task."""
    bounds: Floats
    """(W, 2, 3)"""
    drone_sizes: Floats
    """(W, 3) semi-axes."""
    obstacles: RecordRows[Shape]
    """(W, M), now. Empty slots pad the end."""
    obstacle_index: RecordRows[Node]
    """The index of each world's obstacles."""
    scenes: np.ndarray
    """(W,) the `Scene` that was given, or None for one drawn from the episode's seed."""
    moving: Bools
    """(W,) whether any obstacle moves."""
    last_actions: Floats
    """(W, N, size)"""
    headings: Floats
    """(W, N, 2) the x axis of the frame of each drone's observation and next action."""
    commands: Floats
    """(W, N, width) what the action mode made of the last action."""
    past_commands: Floats
    """(W, most delay + 1, N, width), newest first. It is empty if no world has a delay."""
    streams: Ints
    """(W,) the state of each world's generator."""
    episode_seeds: Ints
    """(W,)"""
    episodes: Ints
    """(W,) resets so far."""

    @classmethod
    def allocate(cls, settings: Settings, worlds: int, drones: int, obstacles: int) -> Self:
        """Empty worlds."""
        bodies, mode = Drones.allocate(worlds, drones, settings.model.ticks), settings.mode
        noisy = ["position_noise" in settings.in_use, "velocity_noise" in settings.in_use]
        noisy += 3 * [settings.noisy_attitude]
        sensed = (a.copy() if own else a for a, own in zip(bodies, noisy, strict=False))
        constants = (np.array([getattr(settings, name)] * worlds) for name in Conditions._fields)
        delay, width = settings.most("action_delay"), len(mode.hover_command)
        return cls(
            drones=bodies,
            sensed=Sensed(*sensed),
            conditions=Conditions(*constants),
            scores=Scores.allocate(worlds, drones),
            goals=np.zeros((worlds, drones, 3)),
            goal_heights=np.zeros((worlds, 2)),
            bounds=np.zeros((worlds, 2, 3)),
            drone_sizes=np.zeros((worlds, 3)),
            obstacles=Shape.zero_rows(worlds, obstacles),
            obstacle_index=Node.zero_rows(worlds, nodes_for(obstacles)),
            scenes=np.full(worlds, None),
            moving=np.zeros(worlds, bool),
            last_actions=np.zeros((worlds, drones, mode.size)),
            headings=np.zeros((worlds, drones, 2)),
            commands=np.zeros((worlds, drones, width)),
            past_commands=np.zeros((worlds, delay + 1 if delay else 0, drones, width)),
            streams=np.zeros(worlds, np.uint64),
            episode_seeds=np.zeros(worlds, np.uint64),
            episodes=np.zeros(worlds, np.int64),
        )

    @property
    def controls(self) -> Controls:
        """What an action mode reads."""
        actions = self.last_actions, self.commands, self.past_commands, self.conditions.action_delay
        sensed = self.sensed
        return Controls(self.headings, *actions, sensed.velocities, sensed.attitudes, sensed.spins)

    def lay_out_routes(self, routes: Routes, which: Bools) -> None:
        """Give `routes` the rooms of the worlds `which` (W,), less the obstacles that ever move."""
        (moving,) = (which & self.moving).nonzero()
        shapes = self.obstacles.copy() if len(moving) else self.obstacles
        for w in moving:
            standing = records_of(motion_of(self.scenes[w]).standing())
            shapes[w, : len(standing)] = standing
        routes.lay_out(which, shapes, self.bounds, self.drone_sizes[:, 0] + ROUTE_MARGIN)

    def with_room_for(self, obstacles: int) -> Self:
        """The same worlds, with this many slots for obstacles. Those in use must fit."""
        count = len(self.goals)
        shapes, index = (
            Shape.zero_rows(count, obstacles),
            Node.zero_rows(count, nodes_for(obstacles)),
        )
        for new, old in ((shapes, self.obstacles), (index, self.obstacle_index)):
            kept = min(new.shape[1], old.shape[1])
            new[:, :kept] = old[:, :kept]
        return self._replace(obstacles=shapes, obstacle_index=index)

    def part(self, span: slice) -> Self:
        """Views of the worlds in `span`."""
        return _sliced(self, span)


def _sliced(value: Any, span: slice) -> Any:
    if isinstance(value, np.ndarray):
        return value[span]
    return type(value)(*(_sliced(item, span) for item in value))
