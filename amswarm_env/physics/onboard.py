"""The on-board loop: position controller, attitude controller, mixer, and then the rotors.

A command enters at its level, and passes through the stages below that. Back ends call `drive`
before each physics step, and only integrate the force and torque that it leaves.

The firmware's Mellinger controller and the DSL PID are one cascade. They differ in how they measure
the body's rates, and in whether a PWM count adds thrust or speed to a rotor.
"""

import math

from amswarm_env._compile.jit import inlined
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import (
    Quaternion,
    Vector,
    clip,
    cross,
    dot,
    minus,
    plus,
    scaled,
    times,
)
from amswarm_env.physics import blocks as layout
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.blocks import LANES, axes_of, get, get3, get4, put, put3, put4
from amswarm_env.physics.figures import Figures, speed_for
from amswarm_env.physics.forces import apply_forces
from amswarm_env.physics.limiter import Limiter, limited
from amswarm_env.physics.protocol import RATES, SETPOINT, THRUSTS


@inlined
def drive(block: Floats, figures: Figures, done: int) -> None:
    """Set the force and torque on each drone of a block, after `done` physics steps of a step."""
    if done % figures.substeps == 0:
        # Short loops overlap their square roots and divisions better than one long one.
        if figures.level < RATES:
            _position_loop(block, figures, done // figures.substeps * figures.period)
        if figures.level < THRUSTS:
            _attitude_loop(block, figures)
        _mixer(block, figures)
        if not figures.lagging:
            for lane in range(LANES):
                put4(block, layout.RPM, lane, get4(block, layout.WANTED_RPM, lane))
    apply_forces(block, figures)


@inlined
def _position_loop(block: Floats, figures: Figures, elapsed: float) -> None:
    """From the target to the force that the controller demands."""
    for lane in range(LANES):
        target_velocity = get3(block, layout.TARGET_VELOCITY, lane)
        target = plus(get3(block, layout.TARGET, lane), elapsed, target_velocity)
        error = minus(target, get3(block, layout.POSITION, lane))
        integral = integrated(figures, get3(block, layout.INTEGRAL, lane), error)
        velocity = get3(block, layout.VELOCITY, lane)
        force = feedback(figures, error, integral, minus(target_velocity, velocity))
        if figures.level == SETPOINT:
            wanted = plus(get3(block, layout.INPUT, lane), 1.0, (0.0, 0.0, GRAVITY))
            force = plus(force, figures.controller_mass, wanted)
        else:
            up = get3(block, layout.UP, lane)
            spin = get3(block, layout.BODY_RATES, lane)
            force = safe_force(figures, force, target_velocity, velocity, up, spin)
        put3(block, layout.INTEGRAL, lane, integral)
        put3(block, layout.FORCE, lane, force)


@inlined
def integrated(figures: Figures, integral: Vector, error: Vector) -> Vector:
    """The position loop's integral after one more tick, in m s."""
    x, y, z = plus(integral, figures.period, error)
    a, b, c = figures.position_integral_limit
    return clip(x, -a, a), clip(y, -b, b), clip(z, -c, c)


@inlined
def feedback(figures: Figures, error: Vector, integral: Vector, velocity_error: Vector) -> Vector:
    """P e + I integral + D (v_target - v), in the controller's newtons."""
    force = plus(times(figures.position_p, error), 1.0, times(figures.position_i, integral))
    return plus(force, 1.0, times(figures.position_d, velocity_error))


@inlined
def safe_force(
    figures: Figures,
    correction: Vector,
    target_velocity: Vector,
    velocity: Vector,
    up: Vector,
    spin: Vector,
) -> Vector:
    """The force for a velocity command: the `feedback`, and what holds that velocity, limited."""
    holding = scaled(times(figures.linear_drag, target_velocity), 1.0 / figures.mass)
    demand = plus(plus(holding, 1.0, (0.0, 0.0, GRAVITY)), 1.0 / figures.level_mass, correction)
    safe = limited(Limiter(*figures.limiter), demand, velocity, up, spin)
    return scaled(safe, figures.level_mass)


@inlined
def _attitude_loop(block: Floats, figures: Figures) -> None:
    """From the demanded force, or body rates, to PWM counts about the body's axes.

    It leaves the thrust of a rotor on average in the first row of `FORCE`.
    """
    if figures.level == RATES:
        for lane in range(LANES):
            counts = times(figures.attitude_d, get3(block, layout.INPUT + 1, lane))
            put3(block, layout.TORQUE, lane, counts)
            put(block, layout.FORCE, lane, get(block, layout.INPUT, lane))
    else:
        for lane in range(LANES):
            _point_along_force(block, lane, figures)
    if figures.mellinger or figures.level == RATES:
        for lane in range(LANES):
            _damp_body_rates(block, lane, figures)
    else:
        for lane in range(LANES):
            x, y, z = axes_of(block, lane)
            turn = times(figures.attitude_d, _turn(block, lane, x, y, z))
            counts = plus(get3(block, layout.TORQUE, lane), -1.0 / figures.period, turn)
            put3(block, layout.TORQUE, lane, counts)


@inlined
def _point_along_force(block: Floats, lane: int, figures: Figures) -> None:
    force = get3(block, layout.FORCE, lane)
    x, y, z = axes_of(block, lane)
    error, most = _attitude_error(force, x, y, z), figures.yaw_integral_limit
    integral = clip(get(block, layout.YAW_INTEGRAL, lane) - error[2] * figures.period, -most, most)
    put(block, layout.YAW_INTEGRAL, lane, integral)
    counts = minus((0.0, 0.0, figures.yaw_i * integral), times(figures.attitude_p, error))
    put3(block, layout.TORQUE, lane, counts)
    put(block, layout.FORCE, lane, dot(force, z) * (0.25 * figures.mass / figures.level_mass))


@inlined
def _damp_body_rates(block: Floats, lane: int, figures: Figures) -> None:
    rates = get3(block, layout.BODY_RATES, lane)
    roll, pitch, _ = minus(rates, get3(block, layout.LAST_RATES, lane))
    put3(block, layout.LAST_RATES, lane, rates)
    counts = minus(get3(block, layout.TORQUE, lane), times(figures.attitude_d, rates))
    counts = plus(counts, -figures.attitude_dd / figures.period, (roll, pitch, 0.0))
    put3(block, layout.TORQUE, lane, counts)


@inlined
def _mixer(block: Floats, figures: Figures) -> None:
    """Set the speed that each rotor is asked for."""
    curve = figures.thrust_curve
    if figures.level == THRUSTS:
        for lane in range(LANES):
            put4(block, layout.WANTED_RPM, lane, get4(block, layout.INPUT, lane))
    elif figures.mellinger:
        for lane in range(LANES):
            thrust = get(block, layout.FORCE, lane)
            # The firmware stops steering when it wants no thrust.
            gain = figures.per_count if thrust > 0.0 else 0.0
            put4(block, layout.WANTED_RPM, lane, _mixed(block, lane, figures, thrust, gain))
    else:
        slowest, fastest = (
            speed_for(curve, figures.min_thrust),
            speed_for(curve, figures.max_thrust),
        )
        for lane in range(LANES):
            speed = speed_for(curve, clip(get(block, layout.FORCE, lane), 0.0, math.inf))
            speeds = _mixed(block, lane, figures, speed, figures.per_count)
            put4(block, layout.WANTED_RPM, lane, _clipped(speeds, slowest, fastest))
        return
    for at in range(layout.WANTED_RPM * LANES, (layout.WANTED_RPM + 4) * LANES):
        block[at] = speed_for(curve, clip(block[at], figures.min_thrust, figures.max_thrust))


@inlined
def _mixed(block: Floats, lane: int, figures: Figures, common: float, gain: float) -> Quaternion:
    """For each rotor, `common` plus `gain` times its share of the PWM counts."""
    most, counts = figures.attitude_limit, get3(block, layout.TORQUE, lane)
    roll = 0.5 * gain * clip(counts[0], -most, most)
    pitch = 0.5 * gain * clip(counts[1], -most, most)
    return mix(common, roll, pitch, gain * clip(counts[2], -most, most))


@inlined
def mix(common: float, roll: float, pitch: float, yaw: float) -> Quaternion:
    """What each rotor gets, for a positive torque about the body's x, y and z axes."""
    return (
        common - roll - pitch - yaw,
        common - roll + pitch + yaw,
        common + roll + pitch - yaw,
        common + roll - pitch + yaw,
    )


@inlined
def _clipped(values: Quaternion, low: float, high: float) -> Quaternion:
    a, b, c, d = values
    return clip(a, low, high), clip(b, low, high), clip(c, low, high), clip(d, low, high)


@inlined
def _attitude_error(force: Vector, x: Vector, y: Vector, z: Vector) -> Vector:
    """vee(Rd' R - R' Rd), where Rd has its z axis along `force` and no yaw."""
    want_z = scaled(force, 1.0 / math.sqrt(dot(force, force) + 1e-30))
    side = (0.0, force[2], -force[1])
    want_y = scaled(side, 1.0 / math.sqrt(dot(side, side) + 1e-30))
    want_x = cross(want_y, want_z)
    return (
        dot(want_z, y) - dot(want_y, z),
        dot(want_x, z) - dot(want_z, x),
        dot(want_y, x) - dot(want_x, y),
    )


@inlined
def _turn(block: Floats, lane: int, x: Vector, y: Vector, z: Vector) -> Vector:
    """The change in roll, pitch and yaw since the last tick, in rad."""
    sines = (y[2], -x[2], x[1])
    cosines = (z[2], math.sqrt(x[0] * x[0] + x[1] * x[1]), x[0])
    last_sines, last_cosines = get3(block, layout.SINES, lane), get3(block, layout.COSINES, lane)
    put3(block, layout.SINES, lane, sines)
    put3(block, layout.COSINES, lane, cosines)
    s = plus(times(sines, last_cosines), -1.0, times(cosines, last_sines))
    c = plus(times(cosines, last_cosines), 1.0, times(sines, last_sines))
    return _small_angle(s[0], c[0]), _small_angle(s[1], c[1]), _small_angle(s[2], c[2])


@inlined
def _small_angle(sine: float, cosine: float) -> float:
    """atan2 by a series, which vectorises. Larger angles saturate the PID's output anyway."""
    t = clip(sine / clip(cosine, 1e-30, math.inf), -0.5, 0.5)
    u = t * t
    return t * (1.0 - u * (1 / 3 - u * (1 / 5 - u * (1 / 7 - u * (1 / 9 - u * (1 / 11))))))
