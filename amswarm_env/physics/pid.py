"""The DSL cascade PID of gym-pybullet-drones, and the limit on what it is asked for."""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import Vector, body_axes, clip, cross, dot, plus, scaled, times
from amswarm_env.physics import blocks as layout
from amswarm_env.physics import crazyflie as cf
from amswarm_env.physics.blocks import LANES, get, get3, get4, put, put3
from amswarm_env.physics.crazyflie import GRAVITY
from amswarm_env.physics.protocol import LAUNCH_SPEED

# The most that the position loop may ask for, in m/s^2.
MAX_HORIZONTAL = 7.5
MAX_CLIMB = 8.0
MIN_THRUST = 4.6  # at 4.17 all four motors idle, and nothing is left to steer with
MAX_SLOPE = 1.2  # horizontal over vertical: a tilt of 50 degrees
CALM_SPIN = 2.0  # rad/s; a drone that turns faster needs more thrust to stop turning

# A drone at rest gets only the launch acceleration. Braking and speed add to it.
BRAKING_GAIN = 9.0  # m/s^2 for each m/s of velocity that the demand opposes
MOST_FOR_BRAKING = 4.5  # m/s^2, sideways
SPEED_GAIN = 4.5  # m/s^2 for each m/s of horizontal speed above LAUNCH_SPEED
MOST_FOR_SPEED = 4.5  # m/s^2

_INVERSE_D = (1.0 / cf.POSITION_D[0], 1.0 / cf.POSITION_D[1], 1.0 / cf.POSITION_D[2])


@compiled
def control(block: Floats, elapsed: float, period: float, launch: float) -> None:
    """One tick of `period` s, `elapsed` s into the step: set the rotor speeds of a block."""
    for lane in range(LANES):
        target_velocity = get3(block, layout.TARGET_VELOCITY, lane)
        target = plus(get3(block, layout.TARGET, lane), elapsed, target_velocity)
        error = plus(target, -1.0, get3(block, layout.POSITION, lane))
        integral = integrated(get3(block, layout.INTEGRAL, lane), error, period)
        velocity = get3(block, layout.VELOCITY, lane)
        up = body_axes(get4(block, layout.ATTITUDE, lane))[2]
        spin = get3(block, layout.SPIN, lane)
        target_velocity = safe_velocity(
            error, integral, velocity, target_velocity, up, spin, launch
        )
        put3(block, layout.INTEGRAL, lane, integral)
        put3(block, layout.FORCE, lane, _demand(error, integral, velocity, target_velocity))
    # Two short loops overlap their square roots and divisions better than one long one.
    for lane in range(LANES):
        _attitude_loop(block, lane, period)


@inlined
def integrated(integral: Vector, error: Vector, period: float) -> Vector:
    """The position loop's integral after one more tick, in m s."""
    x, y, z = plus(integral, period, error)
    a, b, c = cf.POSITION_INTEGRAL_LIMIT
    return clip(x, -a, a), clip(y, -b, b), clip(z, -c, c)


@inlined
def safe_velocity(
    error: Vector,
    integral: Vector,
    velocity: Vector,
    target_velocity: Vector,
    up: Vector,
    spin: Vector,
    launch: float,
) -> Vector:
    """The target velocity, changed just enough that the PID's demand cannot flip the drone.

    The demanded force F is linear in the target velocity, so adding (F' - F) / D to that
    turns F into any F'. F' lies in a cone, which bounds the tilt. It also has some thrust
    along the body's axis `up`, because the motors steer by differences in thrust: the faster
    the `spin`, the more, up to the drone's weight. From rest, F' gives at most `launch` m/s^2
    sideways or downwards, so that a few bad actions do not put a drone beyond rescue.
    """
    force = _demand(error, integral, velocity, target_velocity)
    gentle = clip(GRAVITY - launch, MIN_THRUST, GRAVITY)
    floor = clip(GRAVITY - launch - BRAKING_GAIN * velocity[2], MIN_THRUST, gentle)
    lift = clip(force[2], cf.MASS * floor, cf.MASS * (GRAVITY + MAX_CLIMB))
    side = math.sqrt(force[0] * force[0] + force[1] * force[1]) + 1e-30
    braking = -(force[0] * velocity[0] + force[1] * velocity[1]) / side
    most = clip(MAX_SLOPE * lift, 0.0, cf.MASS * _most_sideways(velocity, braking, launch))
    shrink = most / clip(side, most, math.inf)
    safe = (force[0] * shrink, force[1] * shrink, lift)
    least = cf.MASS * clip(MIN_THRUST + dot(spin, spin) - CALM_SPIN**2, MIN_THRUST, GRAVITY)
    safe = plus(safe, clip(least - dot(safe, up), 0.0, math.inf), up)
    return plus(target_velocity, 1.0, times(plus(safe, -1.0, force), _INVERSE_D))


@inlined
def _most_sideways(velocity: Vector, braking: float, launch: float) -> float:
    """The horizontal limit, in m/s^2, on a demand that opposes `braking` m/s of `velocity`."""
    speed = math.sqrt(velocity[0] * velocity[0] + velocity[1] * velocity[1])
    most = launch + clip(BRAKING_GAIN * braking, 0.0, MOST_FOR_BRAKING)
    most += clip(SPEED_GAIN * (speed - LAUNCH_SPEED), 0.0, MOST_FOR_SPEED)
    return clip(most, 0.0, MAX_HORIZONTAL)


@inlined
def _demand(error: Vector, integral: Vector, velocity: Vector, target_velocity: Vector) -> Vector:
    """F = P e + I integral + D (v_target - v) + m g, in N."""
    force = plus((0.0, 0.0, cf.MASS * GRAVITY), 1.0, times(cf.POSITION_P, error))
    force = plus(force, 1.0, times(cf.POSITION_I, integral))
    return plus(force, 1.0, times(cf.POSITION_D, plus(target_velocity, -1.0, velocity)))


@inlined
def _attitude_loop(block: Floats, lane: int, period: float) -> None:
    """Turn the demanded force into four rotor speeds."""
    force = get3(block, layout.FORCE, lane)
    x, y, z = body_axes(get4(block, layout.ATTITUDE, lane))
    error = _attitude_error(force, x, y, z)
    integral = get(block, layout.YAW_INTEGRAL, lane) - error[2] * period
    integral = clip(integral, -cf.YAW_INTEGRAL_LIMIT, cf.YAW_INTEGRAL_LIMIT)
    put(block, layout.YAW_INTEGRAL, lane, integral)

    output = plus((0.0, 0.0, cf.YAW_I * integral), -1.0, times(cf.ATTITUDE_P, error))
    output = plus(output, -1.0 / period, times(cf.ATTITUDE_D, _turn(block, lane, x, y, z)))
    most = cf.ATTITUDE_OUTPUT_LIMIT
    roll = 0.5 * clip(output[0], -most, most)
    pitch = 0.5 * clip(output[1], -most, most)
    yaw = clip(output[2], -most, most)

    rpm = math.sqrt(clip(dot(force, z), 0.0, math.inf) * (0.25 / cf.THRUST_PER_RPM2))
    pwm = (rpm - cf.RPM_AT_ZERO_PWM) * (1.0 / cf.RPM_PER_PWM)
    put(block, layout.RPM, lane, _rpm(pwm - roll - pitch - yaw))
    put(block, layout.RPM + 1, lane, _rpm(pwm - roll + pitch + yaw))
    put(block, layout.RPM + 2, lane, _rpm(pwm + roll + pitch - yaw))
    put(block, layout.RPM + 3, lane, _rpm(pwm + roll - pitch + yaw))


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


@inlined
def _rpm(pwm: float) -> float:
    return cf.RPM_PER_PWM * clip(pwm, cf.MIN_PWM, cf.MAX_PWM) + cf.RPM_AT_ZERO_PWM
