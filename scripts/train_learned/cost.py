"""What a flight costs, as a gradient: how each action should have differed.

A drone pays for the length of its route, its speed, its changes of command, and small gaps. Its
later positions and velocities are close to linear in the velocity that it asks for. So the
gradient for one action is a weighted sum of the cost's gradients over the steps that follow.
Arrays are (3, B) for B drones, in the world frame and SI units, unless noted.
"""

import functools
from typing import NamedTuple

import numpy as np

from amswarm_env import Scene, swarm_v1
from amswarm_env._types import Floats
from amswarm_env.policies.features import STEP
from amswarm_env.policies.features_v1 import LAYOUT, Bodies, bodies, dot, turn
from amswarm_env.scenes.rules import BOUNDS_SLACK
from amswarm_env.task.versions import TOP_SPEED

HORIZON = 16
"""The steps after an action that count for it."""
DISCOUNT = 0.88

# The unit of cost is a metre of route for one step, so the pull towards the goal is 1.
SPEED = 0.8  # times half the squared speed; a free drone cruises at about 1 m/s
CARE = 4.0  # how many times more speed costs between two surfaces that both touch the drone
CHANGE = 0.1  # times half the squared difference of the asked velocity from the commanded one
REAL_CHANGE = 0.7  # the same for real airframes, which slow motors and a late radio set swinging
CROWD_MARGIN = 0.02  # m from surfaces, times the nearness of the nearest drone, which may push
WALKER_MARGIN = 0.2  # s, times the speed of a moving obstacle, which may turn at any time

# These three are habits that all drones share, so that two that meet head-on do not stay stuck.
KEEP_RIGHT = 0.5
GIVE_WAY = 2.5
PRIORITY = 8.0


class Barrier(NamedTuple):
    """A push away from a body, which falls off exponentially with the gap."""

    still: float
    """The push at touching."""
    closing: float
    """More push for each m/s at which the gap shrinks."""
    width: float
    """The gap over which it falls by a factor of e, m."""
    widening: float
    """More width for each m/s of relative speed, s."""

    def push(self, gap: Floats, closing: Floats, speed: Floats) -> Floats:
        falloff = np.exp(-np.maximum(gap, 0) / (self.width + self.widening * speed))
        return (self.still + self.closing * np.maximum(closing, 0)) * falloff


DRONES = Barrier(50, 150, 0.026, 0.015)
SURFACES = Barrier(40, 120, 0.01, 0.027)
BOUNDS = Barrier(30, 100, 0.025, 0.015)


class Moment(NamedTuple):
    """B drones at one step."""

    observations: Floats
    """(B, 121)"""
    asked: Floats
    """The velocity that the network asked for, before noise, in the drone's frame."""
    heading: Floats
    """(2, B) the x axis of that frame."""
    way: Floats
    """The unit vector from `foresight.way_ahead`."""
    size: Floats
    """The scene's `drone_size`."""
    above_low: Floats
    """How far the drone is inside the room's low corner, and `below_high` its high corner."""
    below_high: Floats
    delay: Floats
    """(1, B) in steps."""
    episode: Floats
    """(1, B) changes when the drone's episode does."""


def slopes(now: Moment, real: bool) -> Floats:
    """(3, 3, B): the gradient of one step's cost by position, velocity and commanded velocity."""
    columns = np.ascontiguousarray(now.observations.T)
    names = "route.direction", "route.length", "velocity", "command"
    hint, (length,), velocity, command = (columns[LAYOUT[name]] for name in names)
    drones, surfaces = bodies(columns, "drone"), bodies(columns, "surface")
    way, strength = turn(now.way, now.heading), _length(hint)  # which fades near the goal
    ahead = np.maximum(dot(drones.direction, way[:, None]), 0) * strength

    # Where only one can pass, a drone that loses ground gives way, as does one with far to go.
    blocking = ahead * np.exp(-drones.gap / 0.25)
    resolve = 1 + GIVE_WAY * blocking.max(0) * np.clip(dot(velocity, way) / 0.1, -1, 0.15)
    contested = (ahead * np.exp(-drones.gap / 0.5)).max(0) * _tightness(surfaces, 0.2)
    resolve *= np.exp(np.minimum(PRIORITY * contested * (1.3 - length), 0.7))
    slope = -resolve * way * np.minimum(strength / 0.6, 1)
    x, y, _ = (drones.direction * blocking).sum(1)
    slope[:2] += KEEP_RIGHT * np.stack([-y, x])

    slope += _crowding(DRONES, drones, 2 * now.size[0], now.size[0] / now.size[2], 0.0)
    walking = _length(surfaces.velocity + velocity[:, None]) * (surfaces.nearness > 0)
    margin = WALKER_MARGIN * walking + CROWD_MARGIN * drones.nearness[0]
    obstacles = _crowding(SURFACES, surfaces, now.size[0], 1.0, margin)
    # The route is free of standing obstacles, so they must not hold a slow drone back along it.
    free = (walking.max(0) < 0.01) * np.exp(-dot(velocity, velocity) / 0.5**2)
    slope += obstacles - free * np.maximum(dot(obstacles, way), 0) * way

    in_own_frame = slope, velocity, command - now.asked
    slope, velocity, change = (turn(vector, now.heading, back=True) for vector in in_own_frame)
    slope += BOUNDS.push(now.below_high + BOUNDS_SLACK, velocity, abs(velocity))
    slope -= BOUNDS.push(now.above_low + BOUNDS_SLACK, -velocity, abs(velocity))
    haste = SPEED * (1 + CARE * _tightness(surfaces, 0.08)) * velocity
    return np.stack([slope, haste, (REAL_CHANGE if real else CHANGE) * change])


@functools.cache
def responses(airframe: str, delay: int) -> Floats:
    """(HORIZON, 3, 3, 1): how position, velocity and command answer on each axis, when 1 m/s is
    asked for during one step. Measured on the simulator, and discounted."""
    scene = Scene([[-9, -9, 0], [9, 9, 9]], [[0, 0, 4]], [[8, 0, 4]])
    envs = swarm_v1.vector_env(1, scene=scene, airframe=airframe, action_delay=delay)
    pulse, states = 0.3, []
    envs.reset(seed=0)
    for step in range(HORIZON):
        row = envs.step(np.full((1, 1, 3), 0 if step else pulse / TOP_SPEED))[0][0, 0]
        moved = envs.positions[0, 0] - scene.starts[0]
        state = np.stack([moved, row[LAYOUT["velocity"]], row[LAYOUT["command"]]])
        states.append(DISCOUNT**step * state)
    return np.array(states, np.float32)[..., None] / pulse


def gradient(flight: list[tuple[Moment, Floats]], response: Floats) -> Floats:
    """The gradient by the first moment's `asked`, in the drone's frame, if later actions stay.

    `flight` holds that moment and at least `HORIZON` more, each with its `slopes`.
    """
    (now, own), *later = flight[: 1 + HORIZON]
    total = -own[2]
    for (moment, slope), weights in zip(later, response, strict=True):
        total += (weights * slope).sum(0) * (moment.episode == now.episode)
    return turn(total, now.heading)


def _crowding(
    barrier: Barrier, seen: Bodies, reach: Floats, squash: Floats | float, margin: Floats | float
) -> Floats:
    """The gradient by position, in the drone's frame. Bodies can meet and part within a step."""
    offset, _ = seen.passing(reach, squash, STEP)
    distance = _length(offset) + 1e-6
    push = barrier.push(distance - reach - margin, seen.closing, _length(seen.velocity))
    slope = (offset * (push / distance)).sum(1)
    slope[2] *= squash
    return slope


def _tightness(surfaces: Bodies, width: float) -> Floats:
    """(B,) 1 where a surface opposite the nearest one touches, fading over `width` m of gap."""
    opposed = np.maximum(-dot(surfaces.direction, surfaces.direction[:, :1]), 0)
    return (opposed * np.exp(-np.maximum(surfaces.gap, 0) / width)).max(0)


def _length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))
