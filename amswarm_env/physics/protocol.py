"""What the task core and a physics back end exchange."""

from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.shape import Shape

LAUNCH_ACCELERATION = 3.0
LAUNCH_SPEED = 0.6
"""Below this horizontal speed, in m/s, a drone is held to its launch acceleration."""


class Model(NamedTuple):
    """The rates and effects that a back end simulates."""

    dt: float = 0.1
    """The length of a step, s."""
    ticks: int = 12
    """Controller ticks in a step."""
    substeps: int = 2
    """Physics steps in a controller tick."""
    launch_acceleration: float = LAUNCH_ACCELERATION
    """The most that a drone at rest may be asked for sideways or downwards, m/s^2."""
    drag: bool = False
    ground_effect: bool = False
    downwash: bool = False
    wind: bool = False
    contacts: bool = False


class Drones(NamedTuple):
    """The drones of W worlds, N to a world, in the world frame and SI units."""

    positions: Floats
    """(W, N, 3)"""
    velocities: Floats
    """(W, N, 3)"""
    accelerations: Floats
    """(W, N, 3), as thrust, attitude and damping imply for a drone of nominal mass."""
    attitudes: Floats
    """(W, N, 4) quaternions, xyzw."""
    spins: Floats
    """(W, N, 3) angular velocities."""
    targets: Floats
    """(W, N, 3), the PID's target at the step's first tick."""
    target_velocities: Floats
    """(W, N, 3), at which the target slides during the step."""
    winds: Floats
    """(W, N, 3), the velocity of the air at each drone."""
    scales: Floats
    """(W, N, 2), mass and thrust as multiples of the nominal ones."""
    trace: Floats
    """(W, N, ticks, 3), the position after each tick of the last step."""

    @classmethod
    def allocate(cls, worlds: int, drones: int, ticks: int) -> Self:
        """Level, nominal drones at rest at the origin."""
        shapes = {"attitudes": (4,), "scales": (2,), "trace": (ticks, 3)}
        new = cls(*(np.zeros((worlds, drones, *shapes.get(name, (3,)))) for name in cls._fields))
        new.attitudes[..., 3] = 1.0
        new.scales[:] = 1.0
        return new


class Physics(Protocol):
    """Flies the drones of a batch of worlds. It survives pickling in mid-flight."""

    batched: ClassVar[bool]
    """Whether one instance can hold more than one world."""

    def __init__(self, model: Model, worlds: int, drones: int) -> None: ...

    def reset(
        self, which: Bools, drones: Drones, bounds: Floats, obstacles: RecordRows[Shape]
    ) -> None:
        """Start the worlds `which` (W,) afresh from `drones`, with no memory in the PID.

        `bounds` is (W, 2, 3); `obstacles` is (W, M).
        """

    def step(self, drones: Drones, obstacle_trace: Floats | None) -> None:
        """Fly one step towards the targets, and write the new state and trace to `drones`.

        `obstacle_trace` (W, M, ticks, 2) is how far each obstacle has moved since the reset,
        after each tick, or None if they all stand still.
        """

    def close(self) -> None:
        """Give back what is held outside Python. A later `reset` takes it again."""
