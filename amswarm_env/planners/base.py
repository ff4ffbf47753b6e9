"""What every planner takes, keeps and returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._compile.records import RecordRows
from amswarm_env._io.checks import InputError, array, number
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.shape import Shape
from amswarm_env.geometry.shapes import Shapes, records_of
from amswarm_env.planners.trajectories import Trajectories
from amswarm_env.scenes.rules import DRONE_SIZE
from amswarm_env.scenes.values import semi_axes

MAX_COORDINATE = 1e6
"""Larger inputs are mistakes, and would overflow the spatial index."""


class Stall(IntEnum):
    """Why a drone that has not arrived has stopped making progress."""

    NONE = 0
    """It has not."""
    HELD_UP = 1
    """Other drones or a moving obstacle are in its way, or the way is very tight. This may pass."""
    NO_ROUTE = 2
    """No route with room for its margins leads to its goal. It holds still as near as it can."""
    SEARCH_LIMIT = 3
    """The search for a route reached its limit of size. It holds still as near as it got."""
    NO_ORDER = 4
    """No order was found in which the drones can pass each other. They hold still."""


class Snapshot(NamedTuple):
    """The present in `W` worlds of `N` drones, as contiguous, writable arrays."""

    states: Floats
    """`(W, N, 3, 3)`: the position, velocity and acceleration that the plans start from."""
    goals: Floats
    """`(W, N, 3)`."""
    bounds: Floats
    """`(W, 2, 3)`: the room's lower and upper corner."""
    obstacles: RecordRows[Shape]
    """`(W, M)`; slots may be empty."""
    drone_sizes: Floats
    """`(W, 3)`: semi-axes."""
    times: Floats
    """`(W,)`: seconds since the mission began."""
    fresh: Bools
    """`(W,)`: worlds whose earlier plans no longer count."""
    external: Bools
    """`(W, N)`: drones that someone else flies, so that their plans predict nothing."""


class Memory(NamedTuple):
    """The plans that the drones hold, and how the last attempt to renew each went."""

    points: Floats
    age: Floats
    converged: Bools
    stalls: Ints
    iterations: Ints

    @classmethod
    def empty(cls, worlds: int, drones: int, degree: int) -> "Memory":
        """Room for polynomials of `degree`."""
        shape = (worlds, drones)
        return cls(
            np.zeros((*shape, 3, degree + 1)),
            np.zeros(shape),
            np.zeros(shape, dtype=np.bool_),
            np.zeros(shape, dtype=np.int64),
            np.zeros(shape, dtype=np.int64),
        )


@dataclass(frozen=True, eq=False)
class Plan:
    """The result of one planning step.

    Attributes:
        trajectories: What each drone should fly from now on.
        converged: `(drones,)`, whether the solver met the constraints.
        stalled: `(drones,)`, whether the drone has stopped making progress (expert only).
        iterations: `(drones,)`, solver iterations spent.
        stalls: `(drones,)`, the `Stall` that says why each stalled drone has.
    """

    trajectories: Trajectories
    converged: Bools
    stalled: Bools
    iterations: Ints
    stalls: Ints = field(default_factory=lambda: np.zeros(0, np.int64))


class Planner(ABC):
    """A receding-horizon swarm planner: call `plan` once every `step` seconds.

    It remembers its last plans, which the drones share with each other.
    """

    def __init__(self, degree: int, duration: float, step: float) -> None:
        self.duration = duration
        self.step = number("step", step, 1e-3, duration)
        self.degree = degree
        self.reset()

    def reset(self) -> None:
        """Forget the earlier plans, before a new mission."""
        self._memory = Memory.empty(0, 0, self.degree)
        self._steps = 0

    def plan(
        self,
        positions: ArrayLike,
        goals: ArrayLike,
        *,
        bounds: ArrayLike,
        obstacles: Shapes | ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        drone_size: ArrayLike = DRONE_SIZE,
    ) -> Plan:
        """Plan one step for the whole swarm.

        Args:
            positions: `(drones, 3)`, metres.
            goals: `(drones, 3)`.
            bounds: `(2, 3)`, the room's lower and upper corner.
            obstacles: `scene.shapes(t)` or other `Shapes`; or, for cylinders alone, rows of
                `x, y, vx, vy, radius`.
            velocities: `(drones, 3)`; by default those of the last plans, or zero at first.
            accelerations: Likewise.
            drone_size: The semi-axes of one drone, as in a `Scene`.
        """
        where = _checked("positions", positions, (None, 3))
        drones = len(where)
        if not drones:
            raise InputError("positions must hold at least one drone")
        fresh = self._memory.age.shape != (1, drones)
        if fresh and self._memory.age.size:
            raise InputError("the number of drones has changed; call reset() first")
        states = np.zeros((1, drones, 3, 3))
        states[0, :, 0] = where
        if not fresh:
            states[:, :, 1] = self._trajectories().velocity(self.step)
            states[:, :, 2] = self._trajectories().acceleration(self.step)
        if velocities is not None:
            states[0, :, 1] = _checked("velocities", velocities, (drones, 3))
        if accelerations is not None:
            states[0, :, 2] = _checked("accelerations", accelerations, (drones, 3))
        snapshot = Snapshot(
            states,
            _checked("goals", goals, (drones, 3))[None],
            _room(bounds)[None],
            records_of(_shapes(obstacles))[None],
            np.array([semi_axes(drone_size)]),
            np.array([self._steps * self.step]),
            np.array([fresh]),
            np.zeros((1, drones), dtype=np.bool_),
        )
        self._steps += 1
        points, age, converged, stalls, iterations = (a[0].copy() for a in self._advance(snapshot))
        trajectories = Trajectories(points, self.duration, age)
        return Plan(trajectories, converged, stalls != Stall.NONE, iterations, stalls)

    def _advance(self, snapshot: Snapshot) -> Memory:
        """The batched, unchecked form of `plan`. The result is live, not a copy."""
        if self._memory.age.shape != snapshot.external.shape:
            worlds, drones = snapshot.external.shape
            self._memory = Memory.empty(worlds, drones, self.degree)
        self._renew(snapshot, self._memory)
        return self._memory

    def _trajectories(self) -> Trajectories:
        return Trajectories(self._memory.points.copy(), self.duration, self._memory.age.copy())

    @abstractmethod
    def _renew(self, snapshot: Snapshot, memory: Memory) -> None:
        """Move `memory` on by one step and replan."""


def _checked(name: str, value: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    values = array(name, value, shape)
    if (np.abs(values) > MAX_COORDINATE).any():
        raise InputError(f"{name} must lie within {MAX_COORDINATE:g} of zero")
    return values


def _room(bounds: ArrayLike) -> Floats:
    room = _checked("bounds", bounds, (2, 3))
    if (room[0] > room[1]).any():
        raise InputError(f"bounds must be the lower corner, then the upper, not {room.tolist()}")
    return room


def _shapes(obstacles: Shapes | ArrayLike | None) -> Shapes:
    if isinstance(obstacles, Shapes):
        return obstacles
    if obstacles is None or (isinstance(obstacles, list | tuple) and not obstacles):
        return Shapes()
    return Shapes(_checked("obstacles", obstacles, (None, 5)))
