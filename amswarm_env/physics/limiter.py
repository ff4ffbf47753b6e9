"""Limits the acceleration that a velocity command asks for, so that no command flips a drone."""

import math
from typing import NamedTuple, Self

from amswarm_env._compile.jit import inlined
from amswarm_env.geometry.vectors import Vector, clip, dot, plus
from amswarm_env.physics.airframe import GRAVITY, Airframe
from amswarm_env.physics.protocol import LAUNCH_SPEED

MAX_HORIZONTAL = 7.5  # m/s^2
MAX_CLIMB = 8.0  # m/s^2
MIN_THRUST = 4.6  # m/s^2; the motors steer by differences in thrust, so some must be left
MAX_SLOPE = 1.2  # horizontal over vertical: a tilt of 50 degrees
CALM_SPIN = 2.0  # rad/s; a drone that turns faster needs more thrust to stop turning

# A drone at rest gets only the launch acceleration. Braking and speed add to it.
BRAKING_GAIN = 9.0  # m/s^2 for each m/s of velocity that the demand opposes
MOST_FOR_BRAKING = 4.5  # m/s^2, sideways
SPEED_GAIN = 4.5  # m/s^2 for each m/s of horizontal speed above LAUNCH_SPEED
MOST_FOR_SPEED = 4.5  # m/s^2

USABLE_SHARE = 2 / 3  # of the thrust beyond the drone's weight


class Limiter(NamedTuple):
    """The most that the position loop of one airframe may ask for, in m/s^2."""

    launch: float
    horizontal: float
    climb: float
    min_thrust: float

    @classmethod
    def of(cls, airframe: Airframe, launch: float) -> Self:
        """A drone with little thrust to spare turns over if a manoeuvre takes all of it."""
        usable = USABLE_SHARE * GRAVITY * (airframe.thrust_to_weight - 1)
        horizontal, idle = min(MAX_HORIZONTAL, usable), 4 * airframe.min_thrust / airframe.mass
        least = max(MIN_THRUST, 1.1 * idle)
        return cls(min(launch, horizontal), horizontal, min(MAX_CLIMB, usable), least)


@inlined
def limited(limiter: Limiter, demand: Vector, velocity: Vector, up: Vector, spin: Vector) -> Vector:
    """The specific force nearest to `demand`, in m/s^2, that cannot flip the drone.

    It lies in a cone, which bounds the tilt. It also has some thrust along the body's axis `up`:
    the faster the `spin`, the more, up to the drone's weight. From rest, it gives at most the
    launch acceleration sideways or downwards, so that a few bad actions do not put a drone beyond
    rescue.
    """
    launch, idle = limiter.launch, limiter.min_thrust
    gentle = clip(GRAVITY - launch, idle, GRAVITY)
    floor = clip(GRAVITY - launch - BRAKING_GAIN * velocity[2], idle, gentle)
    lift = clip(demand[2], floor, GRAVITY + limiter.climb)
    side = math.sqrt(demand[0] * demand[0] + demand[1] * demand[1]) + 1e-30
    braking = -(demand[0] * velocity[0] + demand[1] * velocity[1]) / side
    most = clip(MAX_SLOPE * lift, 0.0, _most_sideways(limiter, velocity, braking))
    shrink = most / clip(side, most, math.inf)
    safe = (demand[0] * shrink, demand[1] * shrink, lift)
    least = clip(idle + dot(spin, spin) - CALM_SPIN**2, idle, GRAVITY)
    return plus(safe, clip(least - dot(safe, up), 0.0, math.inf), up)


@inlined
def _most_sideways(limiter: Limiter, velocity: Vector, braking: float) -> float:
    """The horizontal limit, in m/s^2, on a demand that opposes `braking` m/s of `velocity`."""
    speed = math.sqrt(velocity[0] * velocity[0] + velocity[1] * velocity[1])
    most = limiter.launch + clip(BRAKING_GAIN * braking, 0.0, MOST_FOR_BRAKING)
    most += clip(SPEED_GAIN * (speed - LAUNCH_SPEED), 0.0, MOST_FOR_SPEED)
    return clip(most, 0.0, limiter.horizontal)
