"""The memory layout that lets one instruction work on several drones.

The drones of all worlds are numbered in order and dealt into blocks of `LANES`. A block is
a flat array in which each scalar of the state has `LANES` slots side by side. Loops always
run over a whole block, so there is no scalar remainder: every drone goes through the same
machine instructions, and its flight does not depend on its place in the batch.
"""

import math

import numpy as np

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.vectors import Quaternion, Vector, body_axes, dot, plus
from amswarm_env.physics.crazyflie import DAMPING, GRAVITY, MASS, THRUST_PER_RPM2
from amswarm_env.physics.protocol import Drones

LANES = 32

# The first row of each field. Vectors are in the world frame.
POSITION = 0
ATTITUDE = 3  # quaternion xyzw
VELOCITY = 7
SPIN = 10
FORCE = 13
TORQUE = 16
THRUST_AXIS = 19  # the body's z axis one physics step ago
RPM = 22  # four rotors
LAST_RPM_SUM = 26  # one physics step ago
TARGET = 27
TARGET_VELOCITY = 30
INTEGRAL = 33  # of the position error
YAW_INTEGRAL = 36
SINES = 37  # of roll, pitch and yaw at the last tick, each up to a positive factor
COSINES = 40  # with the same factors
WIND = 43
MASS_SCALE = 46
THRUST_SCALE = 47
DOWNWASH = 48
ROWS = 49

_AT_REST = np.zeros(ROWS)
_AT_REST[[ATTITUDE + 3, THRUST_AXIS + 2, MASS_SCALE, THRUST_SCALE]] = 1.0
_AT_REST[COSINES : COSINES + 3] = 1.0


def allocate(drones: int) -> Floats:
    """Blocks (B, ROWS * LANES) for `drones` drones. Spare lanes hover at the origin."""
    return np.tile(np.repeat(_AT_REST, LANES), (-(-drones // LANES), 1))


@inlined
def get(block: Floats, row: int, lane: int) -> float:
    """One scalar of one drone."""
    return block[row * LANES + lane]


@inlined
def put(block: Floats, row: int, lane: int, value: float) -> None:
    """Set one scalar of one drone."""
    block[row * LANES + lane] = value


@inlined
def get3(block: Floats, row: int, lane: int) -> Vector:
    """The vector that starts at `row`."""
    at = row * LANES + lane
    return block[at], block[at + LANES], block[at + 2 * LANES]


@inlined
def put3(block: Floats, row: int, lane: int, value: Vector) -> None:
    """Set the vector that starts at `row`."""
    at = row * LANES + lane
    block[at], block[at + LANES], block[at + 2 * LANES] = value


@inlined
def get4(block: Floats, row: int, lane: int) -> Quaternion:
    """The four scalars that start at `row`."""
    at = row * LANES + lane
    return block[at], block[at + LANES], block[at + 2 * LANES], block[at + 3 * LANES]


@kernel
def clear(blocks: Floats, which: Bools, count: int) -> None:
    """Put the `count` drones of each world in `which` (W,) level and at rest."""
    for world in range(len(which)):
        if which[world]:
            for drone in range(world * count, (world + 1) * count):
                for row in range(ROWS):
                    blocks[drone // LANES, row * LANES + drone % LANES] = _AT_REST[row]


def load(blocks: Floats, drones: Drones) -> None:
    """Take in what may change between steps. Attitude and spin stay as they were flown."""
    _load(
        blocks,
        drones.positions,
        drones.velocities,
        drones.targets,
        drones.target_velocities,
        drones.winds,
        drones.scales,
    )


def store(blocks: Floats, drones: Drones) -> None:
    """Write the state out to `drones`."""
    _store(
        blocks,
        drones.positions,
        drones.velocities,
        drones.accelerations,
        drones.attitudes,
        drones.spins,
    )


@kernel
def _load(
    blocks: Floats,
    positions: Floats,
    velocities: Floats,
    targets: Floats,
    target_velocities: Floats,
    winds: Floats,
    scales: Floats,
) -> None:
    worlds, count, _ = positions.shape
    for w in range(worlds):
        for i in range(count):
            block, lane = blocks[(w * count + i) // LANES], (w * count + i) % LANES
            for axis in range(3):
                put(block, POSITION + axis, lane, positions[w, i, axis])
                put(block, VELOCITY + axis, lane, velocities[w, i, axis])
                put(block, TARGET + axis, lane, targets[w, i, axis])
                put(block, TARGET_VELOCITY + axis, lane, target_velocities[w, i, axis])
                put(block, WIND + axis, lane, winds[w, i, axis])
            for item in range(2):
                put(block, MASS_SCALE + item, lane, scales[w, i, item])


@kernel
def _store(
    blocks: Floats,
    positions: Floats,
    velocities: Floats,
    accelerations: Floats,
    attitudes: Floats,
    spins: Floats,
) -> None:
    worlds, count, _ = positions.shape
    for w in range(worlds):
        for i in range(count):
            block, lane = blocks[(w * count + i) // LANES], (w * count + i) % LANES
            attitude = get4(block, ATTITUDE, lane)
            acceleration = nominal_acceleration(
                get4(block, RPM, lane), attitude, get3(block, VELOCITY, lane)
            )
            for axis in range(3):
                positions[w, i, axis] = get(block, POSITION + axis, lane)
                velocities[w, i, axis] = get(block, VELOCITY + axis, lane)
                spins[w, i, axis] = get(block, SPIN + axis, lane)
                accelerations[w, i, axis] = acceleration[axis]
            for item in range(4):
                attitudes[w, i, item] = attitude[item]


@inlined
def nominal_acceleration(rpm: Quaternion, attitude: Quaternion, velocity: Vector) -> Vector:
    """thrust / mass z_body - g - damping, in m/s^2, for a nominal drone in still air."""
    squares = rpm[0] * rpm[0] + rpm[1] * rpm[1] + rpm[2] * rpm[2] + rpm[3] * rpm[3]
    lifted = plus((0.0, 0.0, -GRAVITY), squares * (THRUST_PER_RPM2 / MASS), body_axes(attitude)[2])
    return plus(lifted, -DAMPING * (1.0 + math.sqrt(dot(velocity, velocity))), velocity)
