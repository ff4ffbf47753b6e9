"""`SwarmController`: the environment's observations, actions and limits, round real drones."""

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError, not_numbers, number
from amswarm_env._io.files import PathLike
from amswarm_env._types import Bools, Floats
from amswarm_env.envs import SwarmParallelEnv, parallel_env
from amswarm_env.evaluation.episode import checked_settings
from amswarm_env.live.estimator import (
    DISTURBANCE,
    JERK,
    POSITION,
    THRUST,
    VELOCITY,
    Estimator,
    tilt_accelerations,
)
from amswarm_env.live.pilots import STANDING
from amswarm_env.live.policy import AnyPolicy, make_pilot
from amswarm_env.live.setpoints import Setpoints, limit, to_setpoints
from amswarm_env.live.watch import MOST_JUMP, Watch, report
from amswarm_env.physics.airframe import GRAVITY, AirframeLike
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import GOAL_TOLERANCE
from amswarm_env.scenes.values import MAX_COORDINATE

LONGEST_GAP = 0.5
"""Seconds between updates. After that long without a setpoint, the firmware levels a drone out."""

_USUAL_INTERVAL = 0.01  # s, until one has been measured
_LONGEST_INTERVAL = 0.22  # s, on average; with more, setpoints are held too long to be safe
_REST_SPEED = 0.05  # m/s


class SwarmController:
    """Turns measured positions into full-state setpoints, with any policy.

    Making it compiles everything, so make it before the drones are armed. At the first `update`
    they must already hover, and all be seen. From then on nothing raises: a fault is reported as a
    warning and in `faults` or `halted`, and the setpoints stay finite.

    Args:
        scene: The room, obstacles and goals, or their file. The drones begin where they are seen.
        policy: A name or a planner's class, as for `make_policy`; a `PolicySpec`, to give it
            settings; a factory that takes an environment, as for `bench`; or a function from a dict
            of observations to a dict of velocity actions. It is rehearsed a few times, so give
            a policy that has a memory as a factory.
        airframe: The drones, with the `controller_mass` that their firmware is set to.
        latency: From a measurement to the arrival of its setpoint at the drone, s.
        max_speed: The most that a drone is told to fly at, m/s. Motion capture may lose a marker at
            2 m/s.
        env_settings: Keywords of `parallel_env` that shape the policy's observations and steps, as
            in its training. `env_version` is 1 by default.

    Attributes:
        halted: None, or why the swarm was brought to a hover. That is final: land the drones.
    """

    _estimator: Estimator
    _faulty: Bools
    _time: float
    _interval: float
    _steps: int

    def __init__(
        self,
        scene: Scene | Mapping[str, Any] | PathLike,
        policy: AnyPolicy = "expert",
        *,
        airframe: AirframeLike = "cf21",
        latency: float = 0.03,
        max_speed: float = 1.5,
        env_settings: Mapping[str, Any] | None = None,
    ) -> None:
        self._env = _environment(scene, airframe, checked_settings(env_settings))
        self._core, self._policy = self._env.core, policy
        self._latency = number("latency", latency, 0, 0.2)
        self._max_speed = number("max_speed", max_speed, 0.3, 30)
        self.halted: str | None = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._begin()
            for tick in range(3):  # a rehearsal, which loads and compiles the code of a flight
                self.update(tick * self._core.dt, self._env.scene.starts)
        self._begin()
        if self.halted:
            report(self.halted)

    @property
    def faults(self) -> dict[int, str]:
        """For each drone that lags, has stopped or is lost from view, by number, a message."""
        return dict(self._watch.faults)

    @property
    def arrived(self) -> Bools:
        """(drones,) whether each is seen within 0.2 m of its goal."""
        offsets = self._estimator.states[..., POSITION] - self._core.goals[0]
        return (np.linalg.norm(offsets, axis=1) <= GOAL_TOLERANCE) & ~self._watch.lost

    @property
    def at_rest(self) -> bool:
        """Whether all drones stand still, and are told to."""
        return self._at_rest

    def set_goals(self, goals: ArrayLike) -> None:
        """Give the drones new `goals` (drones, 3) within the bounds. Bad ones change nothing."""
        self._env.set_goals(goals)

    def halt(self, reason: str = "halt() was called") -> None:
        """Bring the swarm to a hover for good. Go on calling `update` until it is `at_rest`."""
        if self.halted is None:
            self.halted = f"the swarm is brought to a hover: {reason}"
            report(self.halted)

    def update(
        self,
        time: float,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        attitudes: ArrayLike | None = None,
    ) -> Setpoints:
        """The setpoints to send now. Call it at 30 Hz or more, at any spacing.

        Args:
            time: Of the measurement, in seconds on any clock. It must rise with each call.
            positions: (drones, 3), m. A whole row of NaN is a drone that was not seen.
            velocities: (drones, 3), m/s, if they are measured.
            attitudes: (drones, 4), quaternions xyzw, if they are measured.
        """
        measured, estimator, core = (
            self._measured(positions, velocities, attitudes),
            self._estimator,
            self._core,
        )
        seen_at = measured[POSITION]
        if self._last_time is None:
            for drone in np.flatnonzero(np.isnan(seen_at).any(axis=1)).tolist():
                raise InputError(f"drone_{drone} has no position, but all need one at first")
            estimator = self._estimator = Estimator(core.mode.response, self._latency, seen_at)
            self._pilot.begin(seen_at)
        self._advance_clock(time)
        estimator.predict(self._time)
        seen, found = self._watch.believed(self._time, seen_at, estimator.states[..., POSITION])
        for drone in self._watch.misplaced(self._time):
            self.halt(f"drone_{drone} is seen over {MOST_JUMP} m from where it can be")
        estimator.place(found, seen_at)
        estimator.correct({k: np.where(seen[:, None], v, np.nan) for k, v in measured.items()})
        states = estimator.ahead()
        while self._time > self._steps * core.dt - 0.25 * self._interval:
            self._step(states, self._time - self._steps * core.dt)
        # The drone holds a setpoint until the next, so it gets the one for the middle of that time.
        targets = self._pilot.targets(self._time + self._interval / 2 - (self._steps - 1) * core.dt)
        targets.feedforward[:] -= np.where(self._faulty[:, None], 0.0, estimator.trim)
        limit(core.mode.response, targets, states)
        estimator.send(targets)
        speeds = np.abs([targets.velocities, estimator.plain_velocities])
        self._at_rest = bool((speeds < _REST_SPEED).all())
        return to_setpoints(core.settings.airframe, targets)

    def _begin(self) -> None:
        starts = self._env.scene.starts.copy()
        self._env.reset(seed=0)
        self._pilot = make_pilot(self._policy, self._env, self._max_speed)
        self._watch = Watch(len(starts))
        self._estimator = Estimator(self._core.mode.response, self._latency, starts)
        self._last_time: float | None = None
        self._time, self._interval, self._steps = 0.0, _USUAL_INTERVAL, 0
        self._faulty = np.zeros(len(starts), bool)
        self._at_rest, self._policy_failed = True, self.halted is not None

    def _measured(self, positions: Any, velocities: Any, attitudes: Any) -> dict[int, Floats]:
        """The measurements by state, with NaN in every row that cannot be used."""
        measured = {POSITION: self._rows("positions", positions, 3)}
        if velocities is not None:
            measured[VELOCITY] = self._rows("velocities", velocities, 3)
        if attitudes is not None:
            with np.errstate(invalid="ignore"):  # a quaternion of zeros is no measurement
                measured[THRUST] = tilt_accelerations(self._rows("attitudes", attitudes, 4))
        return measured

    def _rows(self, name: str, given: Any, width: int) -> Floats:
        shape = self._core.num_drones, width
        try:
            rows = np.array(given, np.float64)
        except (TypeError, ValueError, RuntimeError):
            rows = np.zeros(0)
        if rows.shape != shape:
            fault = f"{name} must be numbers of shape {shape}, not {not_numbers(given)}"
            self._refuse(fault)
            return np.full(shape, np.nan)
        sound = (np.abs(rows) < MAX_COORDINATE).all(axis=1)
        if not sound.all():
            for drone in np.flatnonzero(~sound & ~np.isnan(rows).all(axis=1))[:1]:
                self._refuse(f"the {name} of drone_{drone} hold {rows[drone].tolist()}")
            rows[~sound] = np.nan
        return rows

    def _refuse(self, fault: str) -> None:
        """Before the flight there is no estimate to hover by."""
        if self._last_time is None:
            raise InputError(fault)
        self.halt(fault)

    def _advance_clock(self, time: Any) -> None:
        """Time that cannot be believed goes on at the usual pace, so that the drones can stop."""
        time = time.item() if isinstance(time, np.ndarray) and time.size == 1 else time
        now, last = float(time) if isinstance(time, Real) else math.nan, self._last_time
        if not math.isfinite(now):
            self.halt(f"the time is {time!r:.30}")
        elif last is not None and not 0 < now - last <= LONGEST_GAP:
            self.halt(
                f"the time went from {last} to {now}, but it must rise by at most {LONGEST_GAP} s"
            )
        self._last_time = now
        if last is not None:
            believable = 0 < now - last <= LONGEST_GAP
            self._time += now - last if believable else self._interval
            self._interval += 0.2 * (now - last - self._interval) if believable else 0.0
        if self._interval > _LONGEST_INTERVAL:
            self.halt(f"updates come only every {self._interval:.2f} s; call it at 30 Hz or more")

    def _step(self, states: Floats, late: float) -> None:
        """One step of the policy, which was due `late` seconds before the drones have `states`."""
        estimator, pilot, watch = self._estimator, self._pilot, self._watch
        states = states.copy()
        states[..., POSITION] -= late * states[..., VELOCITY]
        conduct = pilot.conduct(states, estimator.plain_velocities)
        status = watch.status(self._time, *conduct, halted=self.halted is not None)
        self._faulty = status.faulty
        # The estimate relies on the setpoints, which a faulty drone may ignore.
        still = np.linalg.norm(estimator.plain_velocities, axis=1) < 2 * STANDING
        ignoring = status.faulty & still
        states[ignoring] = 0.0
        states[ignoring, :, POSITION] = estimator.states[ignoring, :, POSITION]
        states[ignoring, :, VELOCITY] = estimator.plain_velocities[ignoring]
        self._show(states)
        self._steps += 1
        if not self._policy_failed:
            try:
                return pilot.decide(states, status)
            except (Exception, SystemExit) as error:
                self._policy_failed = True
                self.halt(f"the policy failed with {type(error).__name__}: {error}")
        pilot.fall_back(status)

    def _show(self, states: Floats) -> None:
        """Give the environment the estimate, as if its physics had flown there."""
        core, response = self._core, self._core.mode.response
        lift, jerks = states[..., THRUST] + (0, 0, GRAVITY), states[..., JERK] / GRAVITY
        core.positions[0], core.velocities[0] = states[..., POSITION], states[..., VELOCITY]
        core.accelerations[0] = states[..., THRUST] - states[..., VELOCITY] * response.drag
        core.accelerations[0] += response.senses_disturbance * states[..., DISTURBANCE]
        core.spins[0, :, 0], core.spins[0, :, 1] = -jerks[:, 1], jerks[:, 0]
        x, y, z = lift.T / np.linalg.norm(lift, axis=1)
        halfway = np.column_stack([-y, x, 0 * z, 1 + z])  # the shortest turn from level
        core.attitudes[0] = halfway / np.linalg.norm(halfway, axis=1, keepdims=True)
        core.follow(stepped=self._steps > 0)


def _environment(scene: Any, airframe: AirframeLike, given: dict[str, Any]) -> SwarmParallelEnv:
    for name in given.keys() & {"scene", "airframe", "physics"}:
        raise InputError(f"{name} is not one of the env_settings of a live flight; remove it")
    if scene is None or callable(scene):
        raise InputError(f"a live flight needs one Scene, or its file, not {scene!r:.60}")
    given = {"env_version": 1, "scene": scene, "airframe": airframe, "physics": "fast"} | given
    env = parallel_env(**given)
    settings = env.core.settings
    if simulated := [*sorted(settings.in_use), *settings.ranges]:
        raise InputError(f"{simulated[0]} is for simulated drones; remove it from env_settings")
    if settings.action != "velocity" or settings.lifelong:
        raise InputError('a live flight needs action="velocity" and task="reach"; use set_goals')
    return env
