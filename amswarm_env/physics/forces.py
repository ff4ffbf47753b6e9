"""The force and torque on a drone: rotors, drag, ground effect, downwash and wind.

gym-pybullet-drones applies its forces in link frames, which Bullet updates one physics step
late. So a force "along the body's axis" acts along the axis of the step before, except where
the ground effect's query has refreshed the frames. Both are reproduced here.
"""

import math

from amswarm_env._compile.jit import inlined
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import (
    Quaternion,
    Vector,
    along,
    clip,
    combined,
    cross,
    minus,
    plus,
    scaled,
    times,
)
from amswarm_env.physics import blocks as layout
from amswarm_env.physics.blocks import LANES, axes_of, get, get3, get4, put, put3, put4
from amswarm_env.physics.figures import RADIANS_PER_RPM, Figures, Pair, on_curve

GROUND_EFFECT = 11.36859
"""gym-pybullet-drones' coefficient."""


@inlined
def apply_forces(block: Floats, figures: Figures) -> None:
    """Set the force and torque of one physics step on each drone of a block."""
    for lane in range(LANES):
        axis = get3(block, layout.THRUST_AXIS, lane)
        own_axis = along(axes_of(block, lane), axis)
        a, b, c, d = thrusts = _each_rotor(block, lane, figures.thrust_curve)
        twist = _alternating(_each_rotor(block, lane, figures.torque_curve))
        lever = _lever_torque(thrusts, figures.arm, own_axis)
        put3(block, layout.FORCE, lane, scaled(axis, a + b + c + d))
        put3(block, layout.TORQUE, lane, plus(lever, twist, own_axis))
    if figures.ground_effect:
        for lane in range(LANES):
            _add_ground_effect(block, lane, figures)
            put3(block, layout.THRUST_AXIS, lane, get3(block, layout.UP, lane))
    if figures.drag or figures.downwash or figures.wind:
        for lane in range(LANES):
            _add_air(block, lane, figures)
    if max(figures.linear_drag) > 0.0:
        for lane in range(LANES):
            _add_linear_drag(block, lane, figures)
    if figures.lagging:
        for lane in range(LANES):
            _spin_rotors(block, lane, figures)


@inlined
def _each_rotor(block: Floats, lane: int, curve: Pair) -> Quaternion:
    """The thrust or the torque of each rotor."""
    a, b, c, d = get4(block, layout.RPM, lane)
    scale = get(block, layout.THRUST_SCALE, lane)
    own = scale * curve[0], scale * curve[1]
    return on_curve(own, a), on_curve(own, b), on_curve(own, c), on_curve(own, d)


@inlined
def _alternating(values: Quaternion) -> float:
    """Their sum, each with the sign of its rotor's torque on the body."""
    return values[1] + values[3] - values[0] - values[2]


@inlined
def _lever_torque(forces: Quaternion, arm: float, axis: Vector) -> Vector:
    """sum(r_i x f_i axis) over the rotors, in the body's frame."""
    a, b, c, d = forces
    x, y = arm * (a + d - b - c), arm * (c + d - a - b)
    return y * axis[2], -x * axis[2], x * axis[1] - y * axis[0]


@inlined
def _spin_rotors(block: Floats, lane: int, figures: Figures) -> None:
    """Move the rotors' speeds on by a physics step, and add the torque of their inertia."""
    h = figures.period / figures.substeps
    time = h * get(block, layout.PER_LAG, lane)
    old, wanted = get4(block, layout.RPM, lane), get4(block, layout.WANTED_RPM, lane)
    new = (
        lagged(figures, old[0], wanted[0], time),
        lagged(figures, old[1], wanted[1], time),
        lagged(figures, old[2], wanted[2], time),
        lagged(figures, old[3], wanted[3], time),
    )
    put4(block, layout.RPM, lane, new)
    inertia, (p, q, _) = (
        figures.rotor_inertia * RADIANS_PER_RPM,
        get3(block, layout.BODY_RATES, lane),
    )
    momentum, later = inertia * _alternating(old), inertia * _alternating(new)
    torque = q * momentum, -p * momentum, (later - momentum) / h
    put3(block, layout.TORQUE, lane, plus(get3(block, layout.TORQUE, lane), 1.0, torque))


@inlined
def lagged(figures: Figures, speed: float, wanted: float, h: float) -> float:
    """A rotor's speed w after a short time `h`, by the trapezoidal rule.

    dw/dt = (wanted - w) (1 - share + share (wanted + w) / (2 w_hover)) / lag
    """
    rising = wanted > speed
    lag = figures.motor_lag[0] if rising else figures.motor_lag[1]
    share = figures.motor_lag_share[0] if rising else figures.motor_lag_share[1]
    time = h * (1.0 - share + share * (wanted + speed) * (0.5 / figures.hover_speed)) + 1e-30
    return speed + (wanted - speed) * clip(time / (lag + 0.5 * time), 0.0, 1.0)


@inlined
def _add_ground_effect(block: Floats, lane: int, figures: Figures) -> None:
    """Each rotor at height h gains k (r / 4 h)^2 of its thrust, while the drone is upright."""
    x, y, z = axes_of(block, lane)
    height, arm, radius = get(block, layout.POSITION + 2, lane), figures.arm, figures.rotor_radius
    a, b, c, d = _each_rotor(block, lane, figures.thrust_curve)
    a *= cushion(radius, height + arm * (x[2] - y[2]))
    b *= cushion(radius, height - arm * (x[2] + y[2]))
    c *= cushion(radius, height - arm * (x[2] - y[2]))
    d *= cushion(radius, height + arm * (x[2] + y[2]))
    upright = 1.0 if z[2] > 0.0 else 0.0
    force, torque = get3(block, layout.FORCE, lane), get3(block, layout.TORQUE, lane)
    lever = _lever_torque((a, b, c, d), arm, (0.0, 0.0, 1.0))
    put3(block, layout.FORCE, lane, plus(force, upright * (a + b + c + d), z))
    put3(block, layout.TORQUE, lane, plus(torque, upright, lever))


@inlined
def cushion(radius: float, height: float) -> float:
    """The share of its thrust that a rotor gains at that height above the floor."""
    height = clip(height, 0.25 * radius * math.sqrt(3.75 * GROUND_EFFECT), math.inf)
    return GROUND_EFFECT * (radius / 4.0) ** 2 / (height * height)


@inlined
def _add_air(block: Floats, lane: int, figures: Figures) -> None:
    """Drag -k sum(rotor speeds) v, turned back by the frames' lag; then downwash and wind."""
    lag = 0.0 if figures.ground_effect else figures.period / figures.substeps
    speeds = (RADIANS_PER_RPM if figures.drag else 0.0) * get(block, layout.LAST_RPM_SUM, lane)
    braking = scaled(times(figures.rotor_drag, get3(block, layout.VELOCITY, lane)), speeds)
    spin = combined(axes_of(block, lane), get3(block, layout.BODY_RATES, lane))
    braking = plus(braking, -lag, cross(spin, braking))
    force = plus(get3(block, layout.FORCE, lane), -1.0, braking)
    force = plus(force, -get(block, layout.DOWNWASH, lane), get3(block, layout.THRUST_AXIS, lane))
    wind = times(figures.wind_force, get3(block, layout.WIND, lane))
    put3(block, layout.FORCE, lane, plus(force, 1.0, wind))
    a, b, c, d = get4(block, layout.RPM, lane)
    put(block, layout.LAST_RPM_SUM, lane, a + b + c + d)


@inlined
def _add_linear_drag(block: Floats, lane: int, figures: Figures) -> None:
    """-R diag(k) R' (v - wind)"""
    air = minus(get3(block, layout.WIND, lane), get3(block, layout.VELOCITY, lane))
    axes, scale = axes_of(block, lane), get(block, layout.DRAG_SCALE, lane)
    drag = combined(axes, times(figures.linear_drag, along(axes, air)))
    put3(block, layout.FORCE, lane, plus(get3(block, layout.FORCE, lane), scale, drag))
