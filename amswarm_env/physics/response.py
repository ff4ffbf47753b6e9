"""How an airframe follows a commanded velocity: the one model behind the tracker, the expert's
limits and warnings, and validation.

The velocity loop demands the acceleration `stiffness (target - p) + gain (u - v) + holding u` for
the command `u`. The rotors follow with `motor_lag`. Sideways the drone has to tilt first: the
attitude loop asks for the rate that closes the gap in `attitude_lag`, and the rate loop for the
torque that reaches that rate in `turn_lag`.

Each axis has the state `x = (position, velocity, thrust acceleration, disturbance, jerk, snap)`.
`step_matrix` is the linear model, and `advance` adds saturation.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from amswarm_env._compile.jit import inlined
from amswarm_env._compile.records import Packed
from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import Vector, clip, column_of, dot, minus, plus, scaled, times
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.figures import Figures
from amswarm_env.physics.limiter import Limiter, limited
from amswarm_env.physics.protocol import RATES, THRUSTS, Model

STATES = 6

_LEAST_TURN_LAG = 0.018  # s; stands in for the attitude loop's limited torque
_MOST_BOOST = 3.0
_LINEAR_STEP = 0.002  # s, of the linear model where no controller on board sets one


class Build(NamedTuple):
    """One drone's figures, as multiples of the nominal ones."""

    strength: float = 1.0
    """Thrust over mass."""
    agility: float = 1.0
    """Thrust over inertia."""
    motor_lag: float = 1.0
    drag: float = 1.0


NOMINAL = Build()


class Response(NamedTuple):
    """See the module. Vectors have an item for each of the world's axes, and times are in s."""

    level: int
    """The loops above this level run in the autopilot, once a step."""
    ticks: int
    """How often in a step the demand is renewed. It is 0 for a drone that has no dynamics."""
    substeps: int
    dt: float
    stiffness: Vector
    """1/s^2"""
    gain: Vector
    """1/s"""
    holding: Vector
    """The drag that the loop makes up for, 1/s."""
    drag: Vector
    """All the drag, linearised at 1 m/s; 1/s."""
    attitude_lag: float
    turn_lag: float
    hidden_agility: float
    """How many times quicker than `turn_lag` the rate loop is while it does not saturate."""
    turn_damping: float
    """The share of the angular acceleration that the rate loop opposes."""
    motor_lag: float
    boost: float
    """A rotor is asked for this many times the change that is wanted of it."""
    turn_acceleration: float
    """The most that the rotors give about a level axis while the drone hovers, rad/s^2."""
    limiter: Packed
    senses_disturbance: bool
    """Whether the sensed acceleration is the true one, and so includes the disturbance."""

    @classmethod
    def of(cls, model: Model) -> Self:
        """The response through the controller on board, or through the autopilot that stands in
        for it when commands are body rates or thrusts."""
        f = Figures.of(model)
        holding, per_count = scaled(f.linear_drag, 1 / f.mass), _spin_per_count(f)
        room = min(f.max_thrust - 0.25 * f.mass * GRAVITY, 0.25 * f.mass * GRAVITY - f.min_thrust)
        turning = 4 * f.arm * room / max(f.inertia[:2])
        turn_lag = 1 / (per_count * f.attitude_d[0])
        on_board = cls(
            level=f.level,
            ticks=f.ticks,
            substeps=f.substeps,
            dt=model.dt,
            stiffness=scaled(f.position_p, 1 / f.level_mass),
            gain=scaled(f.position_d, 1 / f.level_mass),
            holding=holding,
            drag=plus(holding, 2 * f.damping, (1.0, 1.0, 1.0)),
            attitude_lag=f.attitude_d[0] / (2 * f.attitude_p[0]),  # the error is 2 sin(angle)
            turn_lag=turn_lag if f.lagging else max(turn_lag, _LEAST_TURN_LAG),
            hidden_agility=1.0 if f.lagging else max(_LEAST_TURN_LAG / turn_lag, 1.0),
            turn_damping=per_count * f.attitude_dd if f.lagging else 0.0,
            motor_lag=sum(f.motor_lag) / 2,
            boost=1.0,
            turn_acceleration=min(turning, per_count * f.attitude_limit),
            limiter=f.limiter,
            senses_disturbance=not f.nominal_acceleration,
        )
        return on_board._through_autopilot() if f.level >= RATES else on_board

    def _through_autopilot(self) -> Self:
        """It acts once a step. Each of its loops is a few times slower than the one inside it."""
        own, dt, boost, thrust_lag = self, self.dt, 1.0, self.motor_lag
        if self.level == THRUSTS:
            share = lag_share(dt, self.motor_lag)
            boost = min(_MOST_BOOST, 1 / share)
            thrust_lag = dt / (boost * share) - dt if self.motor_lag else 0.0
            turn_lag = max(1.5 * (thrust_lag + dt), _LEAST_TURN_LAG)
            own = self._replace(
                boost=boost, turn_lag=turn_lag, hidden_agility=1.0, turn_damping=0.0
            )
        attitude_lag = max(self.attitude_lag, 2 * own.turn_lag * (1 + own.turn_damping) + 1.5 * dt)
        level_gain, climb_gain = 0.6 / attitude_lag, 1 / max(thrust_lag + 1.5 * dt, 0.08)
        return own._replace(
            ticks=1,
            substeps=max(round(dt / _LINEAR_STEP), 1),
            stiffness=(0.0, 0.0, 0.0),
            gain=(level_gain, level_gain, climb_gain),
            attitude_lag=attitude_lag,
        )

    def instant(self) -> Self:
        """The same drone with no dynamics: it flies each command exactly."""
        return self._replace(ticks=0, substeps=0)

    def step_matrix(self, axis: int, build: Build = NOMINAL) -> Floats:
        """`[A B]`, such that one step takes the state x of that axis to `A x + B u`.

        With `build`, it is that of a drone which differs so from what its controller assumes.
        """
        position, velocity, thrust, disturbance, jerk, snap, command = np.eye(STATES + 1)
        if not self.ticks:
            return np.array([position + self.dt * command, command, *np.zeros((4, STATES + 1))])
        start, h = position, self.dt / (self.ticks * self.substeps)
        motor_share = lag_share(h, build.motor_lag * self.motor_lag)
        rate_gain = 1 / self.turn_lag
        if not self.motor_lag and self.level < THRUSTS:  # then the loop can be solved exactly
            rate_gain = lag_share(h, self.turn_lag / build.agility) / (h * build.agility)
        for tick in range(self.ticks):
            target = start + command * tick * self.dt / self.ticks
            demand = self.stiffness[axis] * (target - position) + self.holding[axis] * command
            demand = build.strength * (demand + self.gain[axis] * (command - velocity))
            lift = thrust + self.boost * (demand - thrust)
            for substep in range(self.substeps):
                if axis == 2:
                    thrust = thrust + motor_share * (lift - thrust)
                braking = build.drag * self.drag[axis] * velocity
                velocity = velocity + h * (thrust + disturbance - braking)
                position = position + h * velocity
                if axis == 2:
                    continue
                if self.level < RATES or not substep:
                    rate = (demand - thrust) / self.attitude_lag
                if self.level < THRUSTS or not substep:
                    torque = build.agility * (rate_gain * (rate - jerk) - self.turn_damping * snap)
                    torque = snap + self.boost * (torque - snap)
                before, snap = snap, snap + motor_share * (torque - snap)
                jerk = jerk + h * (before if self.motor_lag else snap)
                thrust = thrust + h * jerk
        turns = axis < 2
        return np.array([position, velocity, thrust, disturbance, jerk * turns, snap * turns])

    def command_for(self, velocity: Floats, acceleration: Floats, jerk: Floats) -> Floats:
        """The commands (..., 3) that keep a drone on a path, given the path's derivatives.

        The loop has no input for acceleration, but adding a / gain to the command adds a to the
        demand. Thrust lags behind the demand, so the jerk leads it by that lag.
        """
        tilting = self.attitude_lag + self.dt / self.ticks
        lead = np.multiply((tilting, tilting, self.motor_lag), jerk)
        return velocity + (acceleration + lead) / self.gain


def lag_share(time: float, lag: float) -> float:
    """The share of a change that a first-order `lag` follows in that `time`."""
    return -math.expm1(-time / lag) if lag else 1.0


def attitude_decay(model: Model, build: Build = NOMINAL) -> float:
    """How fast the slowest motion of roll or pitch dies away under the controller on board, in 1/s.

    It is negative if the motion grows.
    """
    f, slowest = Figures.of(model), math.inf
    h = f.period / f.substeps
    share = lag_share(h, build.motor_lag * max(f.motor_lag))
    for axis in range(2):
        angle, rate, torque, last_rate = np.eye(4)
        counts = -2 * f.attitude_p[axis] * angle - f.attitude_d[axis] * rate
        counts, measured = counts - f.attitude_dd * (rate - last_rate) / f.period, rate
        wanted = counts * build.agility * _spin_per_count(f) * max(f.inertia[:2]) / f.inertia[axis]
        for _ in range(f.substeps):
            rate = rate + h * (torque if f.lagging else wanted)
            angle, torque = angle + h * rate, torque + share * (wanted - torque)
        growth = np.abs(np.linalg.eigvals([angle, rate, torque, measured])).max()
        slowest = min(slowest, -math.log(growth) / f.period)
    return slowest


def check_steady(model: Model) -> None:
    """Refuse an airframe that its own controller cannot hold level.

    A loop without lag that is too stiff for its rate only chatters between its output limits, as
    that of `cf2x` does at 60 Hz. That does no harm while those limits are low.
    """
    f = Figures.of(model)
    chatter = _spin_per_count(f) * f.attitude_limit * f.period  # rad/s
    if (
        f.level < THRUSTS
        and attitude_decay(model) <= 0
        and (f.mellinger or f.lagging or chatter > 1)
    ):
        raise InputError(
            f"at {1 / f.period:.0f} Hz the airframe's controller does not hold it level: with a "
            f"motor_lag of {max(f.motor_lag):g} s, roll and pitch swing ever wider. Raise "
            "control_hz, or change motor_lag or the gains attitude_p, attitude_d and attitude_dd"
        )


def _spin_per_count(f: Figures) -> float:
    """The angular acceleration of a hovering drone for one PWM count of roll or pitch, rad/s^2."""
    slope = 1.0 if f.mellinger else f.thrust_curve[0] + 2 * f.thrust_curve[1] * f.hover_speed
    return 2 * f.arm * slope * f.per_count / max(f.inertia[:2])


@inlined
def advance(response: Response, state: Floats, target: Vector, command: Vector, h: float) -> None:
    """Move `state` (3, STATES) on by `h` s, with the limiter and limited angular acceleration."""
    position, velocity = column_of(state, 0), column_of(state, 1)
    lift = state[0, 2], state[1, 2], state[2, 2] + GRAVITY
    thrust = math.sqrt(dot(lift, lift) + 1e-12)
    up, spin = scaled(lift, 1.0 / thrust), (-state[1, 4] / GRAVITY, state[0, 4] / GRAVITY, 0.0)
    demand = plus((0.0, 0.0, GRAVITY), 1.0, times(response.holding, command))
    demand = plus(demand, 1.0, times(response.stiffness, minus(target, position)))
    demand = plus(demand, 1.0, times(response.gain, minus(command, velocity)))
    demand = limited(Limiter(*response.limiter), demand, velocity, up, spin)
    aim = scaled(demand, 1.0 / math.sqrt(dot(demand, demand)))
    most = GRAVITY * response.turn_acceleration * h
    for axis in range(2):
        rate = GRAVITY * (aim[axis] - up[axis]) / response.attitude_lag
        state[axis, 4] += clip(rate - state[axis, 4], -most, most)
    x, y = up[0] + state[0, 4] * (h / GRAVITY), up[1] + state[1, 4] * (h / GRAVITY)
    turned = x, y, math.sqrt(max(1.0 - x * x - y * y, 0.01))
    thrust += (dot(demand, up) - thrust) * h / max(response.motor_lag / response.boost + 0.5 * h, h)
    for axis in range(3):
        weight = GRAVITY if axis == 2 else 0.0
        pushed = state[axis, 3] - response.holding[axis] * state[axis, 1]
        change = (thrust * up[axis] - weight + pushed) * h
        state[axis, 0] += (state[axis, 1] + 0.75 * change) * h
        state[axis, 1] += change
        state[axis, 2] = thrust * turned[axis] - weight
