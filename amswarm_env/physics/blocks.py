"""The memory layout that lets one instruction work on several drones.

The drones of all worlds are numbered in order and dealt into blocks of `LANES`. A block is
a flat array in which each scalar of the state has `LANES` slots side by side. Loops always
run over a whole block, so there is no scalar remainder: every drone goes through the same
machine instructions, and its flight does not depend on its place in the batch.
"""

import math

import numpy as np

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._compile.records import Packed
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.vectors import (
    Axes,
    Quaternion,
    Vector,
    body_axes,
    combined,
    dot,
    plus,
    scaled,
)
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.figures import Figures, on_curve, speed_for
from amswarm_env.physics.protocol import RATES, SETPOINT, Drones

LANES = 32

# The first row of each field. Vectors are in the world frame, unless noted.
POSITION = 0
ATTITUDE = 3  # quaternion xyzw
VELOCITY = 7
BODY_RATES = 10  # about the body's axes
FORCE = 13
TORQUE = 16  # about the body's axes; the controller keeps its PWM counts here
AXES = 19  # the body's x, y and z axes
UP = AXES + 6
THRUST_AXIS = 28  # the body's z axis one physics step ago
RPM = 31  # four rotors
TARGET = 35
TARGET_VELOCITY = 38
INTEGRAL = 41  # of the position error
YAW_INTEGRAL = 44
SINES = 45  # of roll, pitch and yaw at the last tick, each up to a positive factor
COSINES = 48  # with the same factors
THRUST_SCALE, DRAG_SCALE = 51, 52
PER_MASS, PER_INERTIA, PER_LAG = 53, 54, 55  # one over the scale of each
WIND = 56
DOWNWASH = 59
LAST_RPM_SUM = 60  # one physics step ago
WANTED_RPM = 61  # four rotors
LAST_RATES = 65  # the body rates at the last tick
INPUT = 68  # four numbers, or the target's acceleration
ROWS = 72

_AT_REST = np.zeros(ROWS)
_AT_REST[[ATTITUDE + 3, AXES, AXES + 4, UP + 2, THRUST_AXIS + 2]] = 1.0
_AT_REST[COSINES : COSINES + 3] = _AT_REST[THRUST_SCALE : PER_LAG + 1] = 1.0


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


@inlined
def put4(block: Floats, row: int, lane: int, value: Quaternion) -> None:
    """Set the four scalars that start at `row`."""
    at = row * LANES + lane
    block[at], block[at + LANES], block[at + 2 * LANES], block[at + 3 * LANES] = value


@inlined
def axes_of(block: Floats, lane: int) -> Axes:
    """The body's x, y and z axes."""
    return get3(block, AXES, lane), get3(block, AXES + 3, lane), get3(block, UP, lane)


@inlined
def turn_to(block: Floats, lane: int, attitude: Quaternion) -> None:
    """End a physics step at `attitude`."""
    x, y, z = body_axes(attitude)
    put3(block, THRUST_AXIS, lane, get3(block, UP, lane))
    put4(block, ATTITUDE, lane, attitude)
    put3(block, AXES, lane, x)
    put3(block, AXES + 3, lane, y)
    put3(block, UP, lane, z)


@inlined
def _place(blocks: Floats, drone: int) -> tuple[Floats, int]:
    return blocks[drone // LANES], drone % LANES


def clear(blocks: Floats, figures: Figures, which: Bools, drones: Drones) -> None:
    """Put the drones of each world in `which` (W,) level and at rest, with their own figures."""
    _clear(blocks, figures.thrust_curve, figures.mass, which, drones.multiples)


@kernel
def _clear(
    blocks: Floats, curve: tuple[float, float], mass: float, which: Bools, scales: Floats
) -> None:
    worlds, count, _ = scales.shape
    for w in range(worlds):
        if not which[w]:
            continue
        for i in range(count):
            block, lane = _place(blocks, w * count + i)
            for row in range(ROWS):
                put(block, row, lane, _AT_REST[row])
            heavy, strong, slow = scales[w, i, 0], scales[w, i, 1], scales[w, i, 3]
            put3(block, PER_MASS, lane, (1.0 / heavy, 1.0 / scales[w, i, 2], 1.0 / slow))
            put(block, THRUST_SCALE, lane, strong)
            put(block, DRAG_SCALE, lane, scales[w, i, 4])
            hover = speed_for(curve, 0.25 * mass * GRAVITY * heavy / strong)
            put4(block, RPM, lane, (hover, hover, hover, hover))


def load(blocks: Floats, figures: Figures, drones: Drones) -> None:
    """Take in what may change between steps. Attitude and spin stay as they were flown."""
    _load(blocks, POSITION, drones.positions)
    _load(blocks, VELOCITY, drones.velocities)
    if figures.wind:
        _load(blocks, WIND, drones.winds)
    if figures.level >= RATES:
        _load(blocks, INPUT, drones.inputs)
        return
    _load(blocks, TARGET, drones.targets)
    _load(blocks, TARGET_VELOCITY, drones.target_velocities)
    if figures.level == SETPOINT:
        _load(blocks, INPUT, drones.target_accelerations)


@kernel
def _load(blocks: Floats, row: int, values: Floats) -> None:
    worlds, count, size = values.shape
    for w in range(worlds):
        for i in range(count):
            block, lane = _place(blocks, w * count + i)
            put3(block, row, lane, (values[w, i, 0], values[w, i, 1], values[w, i, 2]))
            if size > 3:
                put(block, row + 3, lane, values[w, i, 3])


def store(blocks: Floats, figures: Figures, drones: Drones) -> None:
    """Write the state out to `drones`."""
    _store(blocks, tuple(figures), *drones[:5])


@kernel
def _store(
    blocks: Floats,
    packed: Packed,
    positions: Floats,
    velocities: Floats,
    accelerations: Floats,
    attitudes: Floats,
    spins: Floats,
) -> None:
    figures, (worlds, count, _) = Figures(*packed), positions.shape
    for w in range(worlds):
        for i in range(count):
            block, lane = _place(blocks, w * count + i)
            attitude = get4(block, ATTITUDE, lane)
            spin = combined(axes_of(block, lane), get3(block, BODY_RATES, lane))
            if figures.nominal_acceleration:
                force = thrust_of(figures, get4(block, RPM, lane), get3(block, UP, lane))
            else:
                force = scaled(get3(block, FORCE, lane), get(block, PER_MASS, lane))
            acceleration = acceleration_from(figures, force, get3(block, VELOCITY, lane))
            for axis in range(3):
                positions[w, i, axis] = get(block, POSITION + axis, lane)
                velocities[w, i, axis] = get(block, VELOCITY + axis, lane)
                spins[w, i, axis] = spin[axis]
                accelerations[w, i, axis] = acceleration[axis]
            for item in range(4):
                attitudes[w, i, item] = attitude[item]


@inlined
def thrust_of(figures: Figures, rpm: Quaternion, up: Vector) -> Vector:
    """The force of four nominal rotors, N."""
    curve = figures.thrust_curve
    total = on_curve(curve, rpm[0]) + on_curve(curve, rpm[1])
    total += on_curve(curve, rpm[2]) + on_curve(curve, rpm[3])
    return scaled(up, total)


@inlined
def acceleration_from(figures: Figures, force: Vector, velocity: Vector) -> Vector:
    """force / mass - g - damping, in m/s^2, for a drone of nominal mass."""
    lifted = plus((0.0, 0.0, -GRAVITY), 1.0 / figures.mass, force)
    return plus(lifted, -figures.damping * (1.0 + math.sqrt(dot(velocity, velocity))), velocity)
