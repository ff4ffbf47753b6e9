"""Estimates each drone's state from measured positions and the setpoints that it was sent.

It is a Kalman filter on the airframe's response model, closed by the controller on board. So it
knows the tilt and its rate, which positions alone would show only late.
"""

import functools
from collections import deque

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.live.setpoints import Targets
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.response import STATES, Response

POSITION, VELOCITY, THRUST, DISTURBANCE, JERK = range(5)

_TICK = 0.002  # s; times are rounded to it
_MODEL_ERROR = np.diag(np.square([0.002, 0.05, 1.0, 0.5, 10.0, 0.0]))
"""The variance that each state gains in a second."""
_FIRST_ERROR = np.diag(np.square([0.002, 0.1, 0.5, 0.5, 1.0, 0.0]))
_NOISE = {POSITION: 0.0015, VELOCITY: 0.05, THRUST: 0.3}
_TRIM_TIME = 1.0  # s
_MOST_TRIM = 1.5  # m/s^2
_SMOOTHING = 0.08  # s, of the velocity that needs no model


class Estimator:
    """For N drones that hover at `positions` at time 0, and hear each setpoint `latency` s late.

    Attributes:
        states: (N, 3, STATES) at the time of the last measurement.
        trim: (N, 3), the lasting part of the disturbance, as from a wrong mass, m/s^2.
        plain_velocities: (N, 3), from the positions alone. They lag, but they hold for a drone that
            ignores its setpoints.
    """

    def __init__(self, response: Response, latency: float, positions: Floats) -> None:
        self._response, self._latency = response, round(latency / _TICK)
        self.states: Floats = np.zeros((len(positions), 3, STATES))
        self.states[..., POSITION] = positions
        self.trim, self.plain_velocities = np.zeros((2, len(positions), 3))
        self._covariances: Floats = np.tile(_FIRST_ERROR, (3, 1, 1))
        self._now, self._interval = 0, 0.0
        self._trailing = positions.copy()
        self._inputs: deque[tuple[int, Floats]] = deque()  # each with the tick from which it holds
        self._inputs.append((0, self._input(Targets(positions, 0 * positions, 0 * positions))))

    def send(self, targets: Targets) -> None:
        """Note the targets that are sent now."""
        self._inputs.append((self._now + self._latency, self._input(targets)))

    def predict(self, time: float) -> None:
        """Move on to `time`."""
        ticks = round(time / _TICK) - self._now
        self.states, self._interval = self._after(ticks), ticks * _TICK
        transitions, self._now = _transition(self._response, ticks)[0], self._now + ticks
        self._covariances = transitions @ self._covariances @ transitions.swapaxes(1, 2)
        self._covariances += self._interval * _MODEL_ERROR
        while len(self._inputs) > 1 and self._inputs[1][0] <= self._now:
            self._inputs.popleft()

    def ahead(self) -> Floats:
        """The states when a setpoint that is sent now will arrive."""
        return self._after(self._latency)

    def correct(self, measured: dict[int, Floats]) -> None:
        """Take in (N, 3) measurements of the states that are their keys. NaN is no measurement."""
        for state, values in measured.items():
            column = self._covariances[:, :, state]
            gains = column / (column[:, state, None] + _NOISE[state] ** 2)
            self._covariances = self._covariances - gains[:, :, None] * column[:, None]
            errors = values - self.states[..., state]
            self.states += np.where(np.isnan(errors), 0.0, errors)[..., None] * gains
        lasting = self.states[..., DISTURBANCE].clip(-_MOST_TRIM, _MOST_TRIM)
        self.trim += min(self._interval / _TRIM_TIME, 1) * (lasting - self.trim)
        moved = self.states[..., POSITION] - self._trailing
        self.plain_velocities = moved / (_SMOOTHING + self._interval)
        self._trailing += self._interval * self.plain_velocities

    def place(self, which: Bools, positions: Floats) -> None:
        """Begin anew for the drones `which`, at rest at their `positions`."""
        self.states[which] = 0.0
        self.states[which, :, POSITION] = self._trailing[which] = positions[which]

    def _input(self, targets: Targets) -> Floats:
        """The commanded velocity that would demand the same of a drone at the origin."""
        pull = targets.feedforward + targets.positions * self._response.stiffness
        return targets.velocities + pull / self._response.gain

    def _after(self, ticks: int) -> Floats:
        states, now, end = self.states.swapaxes(0, 1), self._now, self._now + ticks
        switches = [tick for tick, _ in self._inputs][1:]
        for (_, command), switch in zip(self._inputs, [*switches, end], strict=True):
            if (span := min(switch, end) - now) > 0:
                transitions, entries = _transition(self._response, span)
                states = states @ transitions.swapaxes(1, 2) + command.T[..., None] * entries
                now += span
        return states.swapaxes(0, 1).copy()


def tilt_accelerations(attitudes: Floats) -> Floats:
    """The level thrust accelerations (N, 3) of hovering drones with those quaternions (N, 4).

    An attitude says nothing of the vertical one, which is NaN.
    """
    x, y, z, w = attitudes.T / np.linalg.norm(attitudes, axis=1)
    up = np.column_stack([2 * (x * z + w * y), 2 * (y * z - w * x), np.full(len(x), np.nan)])
    return GRAVITY * up / np.maximum(1 - 2 * (x * x + y * y), 0.5)[:, None]


@functools.lru_cache(maxsize=1024)
def _transition(response: Response, ticks: int) -> tuple[Floats, Floats]:
    """A (3, STATES, STATES) and B (3, 1, STATES) of each axis, for a setpoint held that long."""
    models = np.linalg.matrix_power(_one_tick(response), ticks)
    return models[:, :STATES, :STATES], models[:, None, :STATES, STATES]


@functools.lru_cache(maxsize=16)
def _one_tick(response: Response) -> Floats:
    zero, models = (0.0, 0.0, 0.0), np.tile(np.eye(STATES + 1), (3, 1, 1))
    tick = response._replace(dt=_TICK, ticks=1, substeps=1, stiffness=zero, holding=zero)
    for axis, model in enumerate(models):
        model[:STATES] = tick.step_matrix(axis)
        model[:STATES, 0] -= model[:STATES, STATES] * response.stiffness[axis] / response.gain[axis]
    return models
