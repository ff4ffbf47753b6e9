"""Where a drone would come to rest if it braked now.

A drone's acceleration lags behind the demand of its velocity loop. But its lead point
`P = p + lag v`, with the velocity `V = v + lag a`, obeys the demand at once, and the drone trails
that point. So P brakes in a straight line to a stop Q, and the drone stays in the triangle p, P, Q.

That holds while the rotors do not saturate. A jump in the command, or a tilt that is far from the
demanded one, can saturate them, and so each needs more room. Those figures are measured.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from amswarm_env._compile.jit import inlined
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import (
    Vector,
    blend,
    clip,
    column_of,
    distance,
    minus,
    norm,
    plus,
    scaled,
    times,
)
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.limiter import Limiter
from amswarm_env.physics.response import STATES, Response

Hull = tuple[Vector, Vector, Vector]
"""The drone, its lead point and its stop."""

_USED_SHARE = 0.75
"""Of the limiter's bounds, what a corrected action may demand. The loop then stays linear."""
_PLANNED_SHARE = 0.55
"""Of the same, what a stop counts on. The rest makes up for the model's error."""
_CALM_SHARE = 0.5
"""Of the same, the jump in the demand that needs no more room."""
_ROOM_FOR_JUMP = 0.06  # m for each m/s^2 beyond that, up to `_MOST_JUMP` times the calm one
_MOST_JUMP = 6.0
_CALM_UPSET, _ROOM_FOR_UPSET = 4.0, 0.02  # m/s^2, and m for each m/s^2 beyond it
_REACTION = 0.07  # s
_LEAST_HOLD = 0.1  # s; corrections that aim at a nearer time make the attitude loop chatter
_DELAY_SHARE = 0.25  # of a delay, as more time to react: the prediction across it is not exact
_INSTANT = 1e3  # m/s^2, for a drone that has no dynamics


class Braking(NamedTuple):
    """The figures of one environment. Vectors have an item for each of the world's axes."""

    dt: float
    """The time for which a command counts as held: a whole number of steps, s."""
    coasting: float
    """For how much of that time the lead point moves at its old velocity, in effect."""
    lag: float
    """The same on all axes, or the drone would not trail the lead point in a straight line."""
    turn_lag: float
    turn_snap: float
    """How quickly the level jerk can change, m/s^4."""
    per_state: tuple[Vector, Vector, Vector]
    """The change of V over a step, for each unit of velocity, thrust acceleration and jerk."""
    per_command: Vector
    most_change: Vector
    """The most by which the limiter lets V change in a step: sideways, downwards and upwards."""
    used_change: float
    """The most by which a corrected action changes it."""
    deceleration: float
    jump_gain: Vector
    """The jump in the demand for each m/s by which a command jumps, over the calm one."""
    calm_jump: float
    """m/s^2"""
    reaction: float
    """A stop counts on this much time at the speed of V, besides the braking."""

    @classmethod
    def of(cls, response: Response, delay: int) -> Self:
        """For drones with that response, whose commands are up to `delay` steps late."""
        limiter, moves, step = Limiter(*response.limiter), response.ticks > 0, response.dt
        steps = math.ceil(0.8 * _LEAST_HOLD / step) if moves else 1
        dt, stiffness = steps * step, scaled(response.stiffness, 1 / steps)
        response = response._replace(dt=dt, ticks=steps * response.ticks, stiffness=stiffness)
        lag = moves * response.attitude_lag
        turn_lag, changes = response.turn_lag * (1 + response.turn_damping), []
        for axis in range(3):
            lead = np.array([0, 1 - lag * response.drag[axis], lag, 0, 0, 0])
            lead[4] = lag * turn_lag
            changes.append(lead @ (response.step_matrix(axis) - np.eye(STATES, STATES + 1)))
        _, velocity, thrust, _, jerk, _, command = map(tuple, np.transpose(changes).tolist())
        bounds = np.array([limiter.horizontal, GRAVITY - limiter.min_thrust, limiter.climb])
        least = min(*bounds, limiter.launch) if moves else _INSTANT
        # Thrust changes sooner than the tilt, and V shows such a change at once.
        sooner = 2 * max(lag - response.motor_lag, 0)
        most = bounds * (dt, dt + sooner, dt + sooner) if moves else np.full(3, _INSTANT * dt)
        return cls(
            dt=dt,
            coasting=moves * dt / 2,
            lag=lag,
            turn_lag=turn_lag,
            turn_snap=GRAVITY * response.turn_acceleration,
            per_state=(velocity, thrust, jerk),
            per_command=command,
            most_change=tuple(most.tolist()),
            used_change=float(_USED_SHARE * least * dt),
            deceleration=float(_PLANNED_SHARE * least),
            jump_gain=scaled(response.gain, steps * moves / (_CALM_SHARE * least)),
            calm_jump=float(_CALM_SHARE * least),
            reaction=dt / 2 + _REACTION + _DELAY_SHARE * delay * step,
        )


@inlined
def lead_of(braking: Braking, drag: Vector, state: Floats) -> tuple[Vector, Vector]:
    """P and V, from the `state` (3, STATES) of the response model."""
    velocity, jerk = column_of(state, 1), column_of(state, 4)
    acceleration = plus(column_of(state, 2), -1.0, times(drag, velocity))
    # A drone that is turning quickly needs longer to stop turning.
    turning = max(braking.turn_lag, norm(jerk) / braking.turn_snap)
    point = plus(velocity, braking.turn_lag, times(acceleration, (1.0, 1.0, 0.0)))
    point = plus(column_of(state, 0), braking.lag, point)
    return point, plus(velocity, braking.lag, plus(acceleration, turning, jerk))


@inlined
def stopping_time(braking: Braking, speed: float) -> float:
    """The distance to the stop, over the `speed` of the lead point."""
    return braking.reaction + speed / (2.0 * braking.deceleration)


@inlined
def drift_of(braking: Braking, state: Floats) -> Vector:
    """The change of V over a step, if the command were zero and nothing saturated."""
    change = times(braking.per_state[0], column_of(state, 1))
    change = plus(change, 1.0, times(braking.per_state[1], column_of(state, 2)))
    return plus(change, 1.0, times(braking.per_state[2], column_of(state, 4)))


@inlined
def change_from(braking: Braking, state: Floats, command: Vector, undone: float) -> Vector:
    """The change of V that `command` brings about, within the limiter's bounds.

    A command far beyond those goes on pushing until later actions have taken it back, and each
    takes back `undone` m/s. A steep tilt takes long to undo too, so its excess counts twice.
    """
    wanted = plus(drift_of(braking, state), 1.0, times(braking.per_command, command))
    sideways, down, up = braking.most_change
    share = sideways / max(math.sqrt(wanted[0] ** 2 + wanted[1] ** 2), sideways)
    change = share * wanted[0], share * wanted[1], clip(wanted[2], -down, up)
    steep = 1.0 - braking.used_change / max(
        share * math.hypot(wanted[0], wanted[1]), braking.used_change
    )
    return scaled(change, 1.0 + steep + min(distance(wanted, change) / undone, 2.0))


@inlined
def command_for(braking: Braking, state: Floats, change: Vector) -> Vector:
    """The inverse of `change_from`, for a change that the limiter lets through."""
    (x, y, z), per = minus(change, drift_of(braking, state)), braking.per_command
    return x / per[0], y / per[1], z / per[2]


@inlined
def room_for_jump(braking: Braking, held: Vector, command: Vector) -> float:
    """The room, in m, that a drone needs for its command to jump from the `held` one."""
    jump = clip(norm(times(braking.jump_gain, minus(command, held))), 1.0, _MOST_JUMP)
    return _ROOM_FOR_JUMP * (jump - 1.0) * braking.calm_jump


@inlined
def within_room(braking: Braking, held: Vector, command: Vector, room: float) -> Vector:
    """The point on the way from the `held` command to `command` that there is `room` to jump to."""
    most = 1.0 + max(room, 0.0) / (_ROOM_FOR_JUMP * braking.calm_jump)
    return blend(
        held, command, most / max(norm(times(braking.jump_gain, minus(command, held))), most)
    )


@inlined
def room_for_upset(braking: Braking, gain: Vector, state: Floats, held: Vector) -> float:
    """The room, in m, that a drone needs while its tilt swings about the demanded one."""
    demand = times(gain, minus(held, column_of(state, 1)))
    x, y, _ = minus(column_of(state, 2), shortened(demand, braking.most_change[0] / braking.dt))
    upset = math.sqrt(x * x + y * y) + braking.lag * norm(column_of(state, 4))
    return _ROOM_FOR_UPSET * max(upset - _CALM_UPSET, 0.0) if braking.lag else 0.0


@inlined
def shortened(vector: Vector, most: float) -> Vector:
    """`vector`, with a length of at most `most`."""
    return scaled(vector, most / max(norm(vector), most))
