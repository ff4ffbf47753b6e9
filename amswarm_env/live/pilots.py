"""The two ways in which a policy's decisions become targets.

The expert's plans are streamed as they are, so that its guarantee holds whatever the latency. Any
other policy gives velocity actions, which pass the safety filter and are flown as in training.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats
from amswarm_env.envs import SwarmParallelEnv
from amswarm_env.geometry.shape import Shape, from_box_corners
from amswarm_env.live.estimator import DISTURBANCE, POSITION, THRUST, VELOCITY
from amswarm_env.live.setpoints import Targets
from amswarm_env.live.watch import Status
from amswarm_env.planners.base import Snapshot
from amswarm_env.planners.bernstein import evaluate
from amswarm_env.policies import SafetyFilter
from amswarm_env.policies.tracking.expert import ExpertPolicy
from amswarm_env.task.actions.checks import stacked_actions
from amswarm_env.task.outcomes import seconds

TRACKING_ERROR = 0.03
"""The distance, in m, for which the expert's margins allow. A drone that is further off lags."""
STANDING = 0.04
"""The speed, in m/s, below which a drone that should be moving stands."""

_LAG_TIME = 0.15  # s for which an error of velocity counts
_MOST_LEAD = 0.05  # s by which setpoints may arrive sooner than the latency says
_MOVING = 0.12  # m/s
_OVERHEAD = 10.0  # m
_BRAKING_TIME = 1.5  # s
_JERK_TIME = 0.04  # s over which a plan's jerk is taken
_UNEXPLAINED = 1.5  # m/s^2; no wrong mass or draught holds a drone back this much
_FAULT_MARGIN = 0.05  # m


class Pilot(ABC):
    """Decides once a step, from the state that the environment has been given."""

    def __init__(self, env: SwarmParallelEnv) -> None:
        self._env, self._core = env, env.core
        self._response = env.core.mode.response

    @abstractmethod
    def begin(self, positions: Floats) -> None:
        """The drones hover at `positions` (N, 3)."""

    @abstractmethod
    def conduct(self, states: Floats, plain_velocities: Floats) -> tuple[Bools, Bools]:
        """(N,) which drones, in those `states`, lag behind their setpoints, and which of those
        have stopped for good."""

    @abstractmethod
    def decide(self, states: Floats, status: Status) -> None:
        """Begin a step. If this raises, `fall_back` is called."""

    @abstractmethod
    def fall_back(self, status: Status) -> None:
        """Begin a step in which all drones stop, without the policy."""

    @abstractmethod
    def targets(self, elapsed: float) -> Targets:
        """For that many seconds into the step."""


class PlanPilot(Pilot):
    """Streams the expert's plans."""

    def __init__(self, env: SwarmParallelEnv, expert: ExpertPolicy) -> None:
        super().__init__(env)
        self._planner = expert._planner
        self.begin(env.positions)

    def begin(self, positions: Floats) -> None:
        """See `Pilot`."""
        self._points = np.repeat(positions[..., None], self._planner.degree + 1, axis=2)
        self._places = positions
        self._age = np.zeros(len(positions))
        self._braked: float | None = None  # for how long, when the step began

    def conduct(self, states: Floats, plain_velocities: Floats) -> tuple[Bools, Bools]:
        """A lead in time that all drones share is no fault: they pass each other just the same."""
        planned = self._planned(self._core.dt)
        errors = (states[..., :2] - planned[..., :2]) @ (1, _LAG_TIME)
        rates = planned[..., 1:3] @ (1, _LAG_TIME)
        lead = np.vdot(errors, rates) / max(float(np.vdot(rates, rates)), _MOVING**2)
        errors -= np.clip(lead, 0, _MOST_LEAD) * rates
        lagging = np.linalg.norm(errors, axis=1) > TRACKING_ERROR
        wanted, flown = np.linalg.norm([planned[..., VELOCITY], plain_velocities], axis=2)
        return lagging, lagging & (wanted > _MOVING) & (flown < STANDING)

    def decide(self, states: Floats, status: Status) -> None:
        """A drone that lags plans anew from where it is, and so flies on if it recovers. One that
        stands becomes a box, so that routes and schedules lead round it."""
        core, (faulty, standing, held) = self._core, status
        if held.all():
            return self.fall_back(status)
        starts = self._planned(core.dt)[..., :3]
        starts[faulty] = states[faulty, :, : THRUST + 1]
        goals, fresh = core.goals.copy(), (core.steps == 0) | (self._braked is not None)
        obstacles = self._with_boxes(states[..., POSITION], standing)
        if standing.any():  # the planner has a fixed number of drones, so these wait over the room
            starts[standing], goals[0, standing] = 0.0, self._places[standing]
            starts[standing, :, POSITION] = core.bounds[0, 1] + (0, 0, _OVERHEAD)
        now = np.ascontiguousarray(starts.swapaxes(1, 2)[None]), goals, core.bounds, obstacles
        clock = seconds(core.steps, core.dt), fresh
        plans = self._planner._advance(
            Snapshot(*now, core.drone_sizes, *clock, faulty[None].copy())
        )
        points = np.where(standing[:, None, None], self._places[..., None], plans.points[0])
        if not np.isfinite(points).all():
            raise FloatingPointError("the plans are not finite")
        self._points, self._age, self._braked = points, plans.age[0].copy(), None

    def _with_boxes(self, positions: Floats, standing: Bools) -> RecordRows[Shape]:
        """The obstacles, and a slot for each drone. A box seldom moves, as routes then change."""
        near = np.linalg.norm(positions - self._places, axis=1) < TRACKING_ERROR
        self._places = np.where((standing & near)[:, None], self._places, positions)
        size = self._core.drone_sizes[0]
        half = 2 * size - size[0] + TRACKING_ERROR  # others keep `size[0]` from any surface
        boxes = from_box_corners(np.stack([self._places - half, self._places + half], axis=1))
        boxes[~standing] = Shape.zeros(1)
        shapes: Any = np.concatenate([self._core.obstacles[0], boxes])
        return shapes[None]

    def fall_back(self, status: Status) -> None:
        """All drones slow down along their plans at one pace, and so stay clear of each other."""
        if self._braked is None:
            self._age, self._braked = self._age + self._core.dt, 0.0
        else:
            self._braked += self._core.dt

    def targets(self, elapsed: float) -> Targets:
        """See `Pilot`."""
        positions, velocities, accelerations, jerks = np.moveaxis(
            self._planned(elapsed), -1, 0
        ).copy()
        needed = accelerations + velocities * self._response.drag
        command = self._response.command_for(velocities, needed, jerks)
        return Targets(positions, velocities, (command - velocities) * self._response.gain)

    def _planned(self, elapsed: float) -> Floats:
        """(N, 3, 4): the position and its first three derivatives."""
        out = np.empty((len(self._age), 3, 4))
        if self._braked is None:
            _sample(self._points, self._age + elapsed, self._planner.duration, out)
            return out
        # The plans' clock slows to a stop along half a cosine.
        rate = np.pi / _BRAKING_TIME
        angle = min(rate * (self._braked + elapsed), np.pi)
        pace, slowing = (1 + np.cos(angle)) / 2, -rate * np.sin(angle) / 2
        clock = (angle + np.sin(angle)) / (2 * rate)
        _sample(self._points, self._age + clock, self._planner.duration, out)
        jerking = -(rate**2) * np.cos(angle) / 2 if angle < np.pi else 0.0
        chain = np.diag([1, pace, pace**2, pace**3])
        chain[1, 2], chain[1, 3], chain[2, 3] = slowing, jerking, 3 * pace * slowing
        return out @ chain


class ActionPilot(Pilot):
    """Flies any policy's velocity actions, behind the safety filter."""

    def __init__(
        self, env: SwarmParallelEnv, policy: Callable[[Any], Any], margin: float, max_speed: float
    ) -> None:
        super().__init__(env)
        self._policy, self._filter = policy, SafetyFilter(env, margin=margin)
        self._max_speed = max_speed
        self.begin(env.positions)

    def begin(self, positions: Floats) -> None:
        """See `Pilot`."""
        self._origins, self._place = positions, np.full(positions.shape, np.nan)

    def conduct(self, states: Floats, plain_velocities: Floats) -> tuple[Bools, Bools]:
        """A drone lags if it stands, although the estimator expects it to move off.

        None is given up: the filter keeps the others clear of it, whatever it is told.
        """
        missing, flown = np.linalg.norm([states[..., DISTURBANCE], plain_velocities], axis=2)
        lagging = (missing > _UNEXPLAINED) & (flown < STANDING)
        return lagging, np.zeros_like(lagging)

    def decide(self, states: Floats, status: Status) -> None:
        """See `Pilot`."""
        agents, actions = self._env.possible_agents, np.zeros(self._origins.shape)
        if not status.held.all():
            observations = dict(zip(agents, self._core.observe()[0], strict=True))
            actions[:] = stacked_actions(self._policy(observations), agents, 3).clip(-1, 1)
        self._fly(actions, status.faulty, status.held)

    def fall_back(self, status: Status) -> None:
        """See `Pilot`."""
        self._fly(np.zeros(self._origins.shape), status.faulty, np.ones_like(status.held))

    def targets(self, elapsed: float) -> Targets:
        """The target slides from where the drone began the step, as in the environment."""
        velocities = self._core.commands[0].copy()
        positions = self._origins + elapsed * velocities
        return Targets(positions, velocities, velocities * self._response.holding)

    def _fly(self, actions: Floats, faulty: Bools, held: Bools) -> None:
        core = self._core
        actions[held] = 0.0
        commands = core.commands.copy()
        core.mode.command(actions[None], core.headings, commands)
        excess = np.linalg.norm(commands, axis=2, keepdims=True) / self._max_speed
        if (excess > 1).any():
            slower = core.actions_for(commands / np.maximum(excess, 1))
            actions = np.where(excess > 1, slower, actions)[0]
        self._filter._correct(core, actions[None], _FAULT_MARGIN * faulty)
        core.command(actions[None])
        # A velocity of zero lets a drone drift, so one that has stopped is told to keep its place.
        resting = held & (np.abs(core.commands[0]).max(axis=1) < 0.02)
        self._place[~resting] = np.nan
        new = resting & np.isnan(self._place[:, 0])
        self._place[new] = core.positions[0, new]
        self._origins = np.where(resting[:, None], self._place, core.positions[0])


@kernel
def _sample(points: Floats, times: Floats, duration: float, out: Floats) -> None:
    for i in range(len(points)):
        for axis in range(3):
            p, v, a = evaluate(points[i, axis], times[i], duration)
            later = evaluate(points[i, axis], times[i] + _JERK_TIME, duration)[2]
            row = out[i, axis]
            row[POSITION], row[VELOCITY], row[2], row[3] = p, v, a, (later - a) / _JERK_TIME
