"""The user's own functions for scenes, rewards and observations, and what they are given."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError, array
from amswarm_env._types import Floats, Ints
from amswarm_env.scenes import Scene
from amswarm_env.task.frames import turned


@dataclass(frozen=True, eq=False, kw_only=True)
class WorldState:
    """W worlds of N drones, as a `reward` or `extra_observation` function gets them.

    The arrays are the function's own copies. They hold the truth, free of sensor noise, in the
    world frame and SI units. An environment of one world has W = 1.

    Attributes:
        positions: (W, N, 3)
        velocities: (W, N, 3)
        goals: (W, N, 3)
        actions: (W, N, size), the last ones; zero after a reset.
        distances: (W, N), to the goals.
        collisions: (W, N), the code of each drone's first collision in the last step, or 0.
        arrivals: (W, N), 1 for a drone that came within 0.2 m of its goal in the last step.
        rewards: (W, N), the built-in rewards of the last step.
        headings: (W, N, 2), the x axis of each drone's frame.
        bounds: (W, 2, 3), the low and high corner of each room.
        time: (W,), since the reset.
        parameters: What was drawn for each episode, as in `vector_env`'s `parameters`.
    """

    positions: Floats
    velocities: Floats
    goals: Floats
    actions: Floats
    distances: Floats
    collisions: Ints
    arrivals: Ints
    rewards: Floats
    headings: Floats
    bounds: Floats
    time: Floats
    parameters: Mapping[str, np.ndarray] = field(default_factory=dict)

    def to_frame(self, vectors: ArrayLike) -> Floats:
        """`vectors` (W, N, 3) of the world frame, in the frame of each drone's observation."""
        return turned(np.asarray(vectors, np.float64), self.headings)


SceneFunction = Callable[[np.random.Generator], Scene]
WorldFunction = Callable[[WorldState], ArrayLike]


@dataclass(frozen=True)
class SceneSource:
    """A function that gives each episode its scene, and one such scene to size the spaces by."""

    function: SceneFunction
    example: Scene

    @classmethod
    def of(cls, function: SceneFunction) -> "SceneSource":
        """This calls the function once."""
        return cls(function, _drawn(function, 0))

    def draw(self, seed: int) -> Scene:
        """The scene of the episode with that seed."""
        return _drawn(self.function, seed)


def _drawn(function: SceneFunction, seed: int) -> Scene:
    scene = function(np.random.default_rng(seed))
    if not isinstance(scene, Scene):
        raise InputError(f"the scene function must return a Scene, not {reprlib.repr(scene)}")
    return scene


def checked_function(name: str, value: Any) -> WorldFunction | None:
    """`value`, if it is a function or None."""
    if not (value is None or callable(value)):
        raise InputError(f"{name} must be a function of the world, not {reprlib.repr(value)}")
    return value


def own_rewards(function: WorldFunction, world: WorldState) -> Floats:
    """What a `reward` function returns, checked: (W, N)."""
    shape = world.distances.shape
    return array("the reward function's result", function(world), shape)


def own_observations(function: WorldFunction, world: WorldState, size: int | None) -> Floats:
    """What an `extra_observation` function returns, checked: (W, N, size). It may give (W, N)."""
    shape, result = world.distances.shape, function(world)
    if isinstance(result, np.ndarray) and result.shape == shape:
        result = result[..., None]
    return array("the extra_observation function's result", result, (*shape, size))
