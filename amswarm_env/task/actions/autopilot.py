"""Flies a commanded velocity through body rates or motor thrusts, from what a drone senses.

It is a cascade of proportional loops, on velocity, tilt and body rates, with the time constants of
the `Response`. It only damps yaw, so its actions do not depend on the world's x axis, which a
drone does not observe.
"""

import math
from typing import Any

import numpy as np

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._compile.records import Packed
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import (
    Quaternion,
    Vector,
    along,
    assign,
    blend,
    body_axes,
    clip,
    dot,
    minus,
    norm,
    plus,
    quaternion_of,
    rotated,
    row_of,
    scaled,
    times,
)
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.figures import Figures
from amswarm_env.physics.limiter import Limiter, limited
from amswarm_env.physics.onboard import mix
from amswarm_env.physics.protocol import RATES
from amswarm_env.physics.response import Response
from amswarm_env.task.actions.mode import Controls

MAX_RATES = (4.0, 4.0, 2.0)
"""The rates of roll, pitch and yaw that an action of 1 asks for, rad/s."""

_YAW_SLOWNESS = 6.0  # times the turn lag: a rotor has little torque about its own axis


@inlined
def to_thrust(figures: Figures, action: Any) -> Any:
    """The thrust of a rotor, N, for a number or an array from -1 to 1."""
    low, high = figures.min_thrust, figures.max_thrust
    return 0.5 * (high + low) + 0.5 * (high - low) * action


@inlined
def to_action(figures: Figures, thrust: float) -> float:
    """The inverse of `to_thrust`."""
    low, high = figures.min_thrust, figures.max_thrust
    return (2.0 * thrust - high - low) / (high - low)


def actions_for(figures: Figures, response: Response, wanted: Floats, controls: Controls) -> Floats:
    """The float32 actions (W, N, 4) for the velocities `wanted` (W, N, 3), which are changed to
    those that the limiter lets through."""
    actions = np.empty((*wanted.shape[:2], 4), np.float32)
    _fly(tuple(figures), tuple(response), tuple(controls), wanted, actions)
    return actions


def velocity_change(
    figures: Figures, response: Response, change: Floats, controls: Controls
) -> Floats:
    """The change (W, N, 3) of the wanted velocity that changes a hovering drone's actions so."""
    attitudes: Any = np.moveaxis(controls.attitudes, -1, 0)
    x, y, _ = (np.stack(axis, -1) for axis in body_axes(attitudes))
    newtons = change * ((figures.max_thrust - figures.min_thrust) / 2)
    if figures.level == RATES:
        thrust, rates = newtons[..., 0], change[..., 1:3] * MAX_RATES[:2]
    else:
        newtons /= response.boost
        torques = figures.arm * newtons @ np.transpose([mix(0, 1, 0, 0), mix(0, 0, 1, 0)])
        thrust, rates = newtons.mean(axis=-1), response.turn_lag * torques / figures.inertia[:2]
    demand = GRAVITY * response.attitude_lag * (rates[..., 1:] * x - rates[..., :1] * y)
    demand[..., 2] += 4 * thrust / figures.mass
    return demand / response.gain


@kernel
def _fly(airframe: Packed, loop: Packed, known: Packed, wanted: Floats, actions: Floats) -> None:
    figures, response, controls = Figures(*airframe), Response(*loop), Controls(*known)
    for w in range(wanted.shape[0]):
        for i in range(wanted.shape[1]):
            velocity, attitude, rates = _when_due(figures, response, controls, w, i)
            (x, y, z), command = body_axes(attitude), row_of(wanted[w], i)
            asked = plus((0.0, 0.0, GRAVITY), 1.0, times(response.holding, command))
            asked = plus(asked, 1.0, times(response.gain, minus(command, velocity)))
            demand = limited(Limiter(*response.limiter), asked, velocity, z, (*rates[:2], 0.0))
            for axis in range(3):
                gain = response.gain[axis] + response.holding[axis]
                wanted[w, i, axis] += (demand[axis] - asked[axis]) / gain
            thrust = 0.25 * figures.mass * dot(demand, z)
            turning = _towards(response, along((x, y, z), demand))
            row = actions[w, i]
            if figures.level == RATES:
                row[0] = to_action(figures, thrust)
                assign(row[1:], (turning[0] / MAX_RATES[0], turning[1] / MAX_RATES[1], 0.0))
            else:
                thrusts = _rotor_thrusts(figures, response, thrust, minus(turning, rates))
                _boosted(figures, thrusts, response.boost, controls.commands[w, i, 4:], row)
            for item in range(4):
                row[item] = clip(row[item], -1.0, 1.0)


@inlined
def _when_due(
    figures: Figures, response: Response, controls: Controls, w: int, i: int
) -> tuple[Vector, Quaternion, Vector]:
    """A nominal drone's velocity, attitude and body rates after the commands that are waiting."""
    velocity, attitude = row_of(controls.velocities[w], i), quaternion_of(controls.attitudes[w], i)
    axes, dt = body_axes(attitude), response.dt
    rates, up = along(axes, row_of(controls.spins[w], i)), axes[2]
    for past in range(controls.delays[w] - 1, -1, -1):
        command, before = controls.past_commands[w, past, i], controls.past_commands[w, past + 1, i]
        if figures.level == RATES:
            asked = times(MAX_RATES, (command[1], command[2], command[3]))
            later = blend(
                rates, asked, min(dt / (response.turn_lag * (1.0 + response.turn_damping)), 1.0)
            )
            thrust = 4.0 * to_thrust(figures, command[0])
        else:
            thrust, change = _expected(figures, before[4:], command[4:])
            later = plus(rates, dt, change)
        attitude, rates = rotated(attitude, scaled(blend(rates, later, 0.5), dt)), later
        was_up, up = up, body_axes(attitude)[2]
        slowing = plus((0.0, 0.0, GRAVITY), 1.0, times(response.drag, velocity))
        velocity = plus(
            plus(velocity, -dt, slowing), dt * thrust / figures.mass, blend(was_up, up, 0.5)
        )
    return velocity, attitude, rates


@inlined
def _expected(figures: Figures, before: Floats, after: Floats) -> tuple[float, Vector]:
    """The mean thrust and angular acceleration over a step in which the rotors change so."""
    thrust = roll = pitch = 0.0
    for rotor in range(4):
        mean = 0.5 * (before[rotor] + after[rotor]) if figures.lagging else after[rotor]
        own = to_thrust(figures, mean)
        thrust += own
        roll += own * mix(0.0, figures.arm, 0.0, 0.0)[rotor]
        pitch += own * mix(0.0, 0.0, figures.arm, 0.0)[rotor]
    return thrust, (roll / figures.inertia[0], pitch / figures.inertia[1], 0.0)


@inlined
def _towards(response: Response, demand: Vector) -> Vector:
    """The body rates that turn the z axis towards `demand`, which is in the body's frame."""
    across = norm((demand[0], demand[1], 0.0)) + 1e-12
    angle = math.atan2(across, demand[2])
    stoppable = math.sqrt(response.turn_acceleration * angle)
    rate = min(angle / response.attitude_lag, stoppable, MAX_RATES[0])
    return -demand[1] * rate / across, demand[0] * rate / across, 0.0


@inlined
def _rotor_thrusts(figures: Figures, response: Response, mean: float, error: Vector) -> Quaternion:
    """The thrusts, N, that close the `error` in the body rates."""
    roll, pitch, yaw = scaled(times(figures.inertia, error), 0.25 / response.turn_lag)
    lever = figures.torque_curve[1] / figures.thrust_curve[1]  # m: torque for each newton
    return mix(mean, roll / figures.arm, pitch / figures.arm, yaw / (_YAW_SLOWNESS * lever + 1e-9))


@inlined
def _boosted(figures: Figures, thrusts: Quaternion, boost: float, now: Floats, row: Floats) -> None:
    """Ask for more than the change from the rotors' thrusts `now`, to make up for their lag.

    If that does not fit in the action space, the collective thrust yields to the steering.
    """
    lowest, highest = -1.0, 1.0
    for rotor in range(4):
        row[rotor] = now[rotor] + boost * (to_action(figures, thrusts[rotor]) - now[rotor])
        lowest, highest = min(lowest, row[rotor]), max(highest, row[rotor])
    for rotor in range(4):
        row[rotor] -= lowest + highest
