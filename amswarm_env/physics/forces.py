"""The force and torque on a drone: rotors, drag, ground effect, downwash and wind.

gym-pybullet-drones applies its forces in link frames, which Bullet updates one physics step
late. So a force "along the body's axis" acts along the axis of the step before, except where
the ground effect's query has refreshed the frames. Both are reproduced here.
"""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import (
    Quaternion,
    Vector,
    body_axes,
    clip,
    cross,
    plus,
    scaled,
    times,
)
from amswarm_env.physics import blocks as layout
from amswarm_env.physics import crazyflie as cf
from amswarm_env.physics.blocks import LANES, get, get3, get4, put, put3
from amswarm_env.physics.crazyflie import GRAVITY
from amswarm_env.physics.protocol import Model

DOWNWASH_FULL_DROP = 0.4
"""From this far below a drone, in m, its downwash is that of gym-pybullet-drones."""

_RADIANS_PER_RPM = math.pi / 30.0
_HOVER_RPM_SUM = 4.0 * math.sqrt(cf.MASS * GRAVITY / (4.0 * cf.THRUST_PER_RPM2))
WIND_FORCE = tuple(drag * _HOVER_RPM_SUM * _RADIANS_PER_RPM for drag in cf.DRAG)
"""N per m/s of wind on each axis: the drag of a hovering drone."""

_LOWEST_ROTOR = 0.25 * cf.ROTOR_RADIUS * math.sqrt(3.75 * cf.GROUND_EFFECT)  # m
_CUSHION = cf.GROUND_EFFECT * (cf.ROTOR_RADIUS / 4.0) ** 2  # m^2
_WAKE = cf.DOWNWASH_STRENGTH * (cf.ROTOR_RADIUS / 4.0) ** 2  # N m^2


@compiled
def apply_forces(block: Floats, model: Model) -> None:
    """Set the force and torque of one physics step on each drone of a block."""
    for lane in range(LANES):
        x, y, _ = body_axes(get4(block, layout.ATTITUDE, lane))
        axis = get3(block, layout.THRUST_AXIS, lane)
        a, b, c, d = thrusts = _thrusts(block, lane)
        twist = scaled(axis, (b + d - a - c) * (cf.TORQUE_PER_RPM2 / cf.THRUST_PER_RPM2))
        put3(block, layout.FORCE, lane, scaled(axis, a + b + c + d))
        put3(block, layout.TORQUE, lane, plus(twist, 1.0, _lever_torque(thrusts, x, y, axis)))
    if model.ground_effect:
        for lane in range(LANES):
            _add_ground_effect(block, lane)
            _refresh_axis(block, lane)
    if model.drag or model.downwash or model.wind:
        drag = 1.0 if model.drag else 0.0
        lag = 0.0 if model.ground_effect else model.dt / (model.ticks * model.substeps)
        for lane in range(LANES):
            _add_air(block, lane, drag, lag)
    for lane in range(LANES):
        _refresh_axis(block, lane)


@inlined
def _refresh_axis(block: Floats, lane: int) -> None:
    put3(block, layout.THRUST_AXIS, lane, body_axes(get4(block, layout.ATTITUDE, lane))[2])


@inlined
def _thrusts(block: Floats, lane: int) -> Quaternion:
    """The thrust of each rotor, in N."""
    a, b, c, d = get4(block, layout.RPM, lane)
    gain = cf.THRUST_PER_RPM2 * get(block, layout.THRUST_SCALE, lane)
    return gain * a * a, gain * b * b, gain * c * c, gain * d * d


@inlined
def _lever_torque(forces: Quaternion, x: Vector, y: Vector, axis: Vector) -> Vector:
    """sum(r_i x f_i axis) over the rotors of a body whose own axes are `x` and `y`."""
    a, b, c, d = forces
    return cross(plus(scaled(x, cf.ARM * (a + d - b - c)), cf.ARM * (c + d - a - b), y), axis)


@inlined
def _add_ground_effect(block: Floats, lane: int) -> None:
    """Each rotor at height h gains k (r / 4 h)^2 of its thrust, while the drone is upright."""
    x, y, z = body_axes(get4(block, layout.ATTITUDE, lane))
    height = get(block, layout.POSITION + 2, lane)
    a, b, c, d = _thrusts(block, lane)
    a *= _cushion(height + cf.ARM * (x[2] - y[2]))
    b *= _cushion(height - cf.ARM * (x[2] + y[2]))
    c *= _cushion(height - cf.ARM * (x[2] - y[2]))
    d *= _cushion(height + cf.ARM * (x[2] + y[2]))
    upright = 1.0 if z[2] > 0.0 else 0.0
    force, torque = get3(block, layout.FORCE, lane), get3(block, layout.TORQUE, lane)
    put3(block, layout.FORCE, lane, plus(force, upright * (a + b + c + d), z))
    put3(block, layout.TORQUE, lane, plus(torque, upright, _lever_torque((a, b, c, d), x, y, z)))


@inlined
def _cushion(height: float) -> float:
    height = clip(height, _LOWEST_ROTOR, math.inf)
    return _CUSHION / (height * height)


@inlined
def _add_air(block: Floats, lane: int, drag: float, lag: float) -> None:
    """Drag -k sum(rotor speeds) v, turned back by `lag` s of spin; then downwash and wind."""
    speeds = drag * _RADIANS_PER_RPM * get(block, layout.LAST_RPM_SUM, lane)
    braking = scaled(times(cf.DRAG, get3(block, layout.VELOCITY, lane)), speeds)
    braking = plus(braking, -lag, cross(get3(block, layout.SPIN, lane), braking))
    force = plus(get3(block, layout.FORCE, lane), -1.0, braking)
    force = plus(force, -get(block, layout.DOWNWASH, lane), get3(block, layout.THRUST_AXIS, lane))
    wind = times(WIND_FORCE, get3(block, layout.WIND, lane))  # type: ignore[arg-type]
    put3(block, layout.FORCE, lane, plus(force, 1.0, wind))
    a, b, c, d = get4(block, layout.RPM, lane)
    put(block, layout.LAST_RPM_SUM, lane, a + b + c + d)


@compiled
def gather_downwash(blocks: Floats, drones: int, count: int) -> None:
    """Sum the downwash on each of `drones` drones from the others of its world of `count`."""
    for first in range(0, drones, count):
        for drone in range(first, first + count):
            here = get3(blocks[drone // LANES], layout.POSITION, drone % LANES)
            total = 0.0
            for other in range(first, first + count):
                there = get3(blocks[other // LANES], layout.POSITION, other % LANES)
                x, y, z = plus(there, -1.0, here)
                total += downwash(x * x + y * y, z)
            put(blocks[drone // LANES], layout.DOWNWASH, drone % LANES, total)


@inlined
def downwash(aside_squared: float, drop: float) -> float:
    """The downward force, in N, on a drone `drop` m below another and some way to its side.

    k (r / 4 drop)^2 exp(-aside^2 / 2 width^2), with width linear in the drop. That grows
    without bound as the drop shrinks, so above `DOWNWASH_FULL_DROP` the force is instead its
    value there times (drop / DOWNWASH_FULL_DROP)^2.
    """
    depth = clip(drop, DOWNWASH_FULL_DROP, math.inf)
    width = cf.DOWNWASH_SPREAD * depth + cf.DOWNWASH_WIDTH
    # Past 8 widths the force is below 1e-14 N; past 10 m gym-pybullet-drones ignores it.
    if aside_squared >= clip(64.0 * width * width, 0.0, 100.0) or drop <= 0.0:
        return 0.0
    fade = drop / (depth * depth)
    return _WAKE * fade * fade * math.exp(-0.5 * aside_squared / (width * width))
