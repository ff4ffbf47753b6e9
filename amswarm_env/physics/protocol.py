"""What the task core and a physics back end exchange."""

from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.shape import Shape
from amswarm_env.physics.airframe import CF2X, Airframe

LAUNCH_ACCELERATION = 3.0
LAUNCH_SPEED = 0.6
"""Below this horizontal speed, in m/s, a drone is held to its launch acceleration."""

# The levels at which a command can enter the on-board loop.
VELOCITY = 0
"""A target that slides, with the controller trimmed to hover level and its demand limited."""
SETPOINT = 1
"""A position, velocity and acceleration, which the controller takes as the firmware does."""
RATES = 2
"""The thrust of a rotor on average, N, and the body rates, rad/s."""
THRUSTS = 3
"""The thrust of each rotor, N."""

SCALED_FIGURES = ("mass", "max_thrust", "inertia", "motor_lag", "linear_drag")
"""The figures of the airframe that may differ from drone to drone. The controller does not know."""


class Model(NamedTuple):
    """The drone, rates and effects that a back end simulates."""

    airframe: Airframe = CF2X
    level: int = VELOCITY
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
    """(W, N, 3). For `cf2x` they are those of a drone of nominal mass in still air."""
    attitudes: Floats
    """(W, N, 4) quaternions, xyzw."""
    spins: Floats
    """(W, N, 3) angular velocities."""
    targets: Floats
    """(W, N, 3), the controller's target at the step's first tick."""
    target_velocities: Floats
    """(W, N, 3), at which the target slides during the step."""
    target_accelerations: Floats
    """(W, N, 3), at the level `SETPOINT`."""
    inputs: Floats
    """(W, N, 4), the command at the levels `RATES` and `THRUSTS`."""
    winds: Floats
    """(W, N, 3), the velocity of the air at each drone."""
    multiples: Floats
    """(W, N, 5), the `SCALED_FIGURES` as multiples of the airframe's. They are read at a reset."""
    trace: Floats
    """(W, N, ticks, 3), the position after each tick of the last step."""

    @property
    def scales(self) -> Floats:
        """(W, N, 2), a view of the multiples of mass and thrust."""
        return self.multiples[..., :2]

    @classmethod
    def allocate(cls, worlds: int, drones: int, ticks: int) -> Self:
        """Level, nominal drones at rest at the origin."""
        shapes: dict[str, tuple[int, ...]] = {"attitudes": (4,), "inputs": (4,)}
        shapes |= {"multiples": (len(SCALED_FIGURES),), "trace": (ticks, 3)}
        new = cls(*(np.zeros((worlds, drones, *shapes.get(name, (3,)))) for name in cls._fields))
        new.attitudes[..., 3] = 1.0
        new.multiples[:] = 1.0
        return new


class Physics(Protocol):
    """Flies the drones of a batch of worlds. It survives pickling in mid-flight."""

    batched: ClassVar[bool]
    """Whether one instance can hold more than one world."""

    def __init__(self, model: Model, worlds: int, drones: int) -> None: ...

    def reset(
        self, which: Bools, drones: Drones, bounds: Floats, obstacles: RecordRows[Shape]
    ) -> None:
        """Start the worlds `which` (W,) afresh from `drones`, with the rotors at hovering speed.

        `bounds` is (W, 2, 3); `obstacles` is (W, M).
        """

    def step(self, drones: Drones, obstacle_trace: Floats | None) -> None:
        """Fly one step of the commands in `drones`, and write the new state and trace there.

        `obstacle_trace` (W, M, ticks, 2) is how far each obstacle has moved since the reset,
        after each tick, or None if they all stand still.
        """

    def close(self) -> None:
        """Give back what is held outside Python. A later `reset` takes it again."""
