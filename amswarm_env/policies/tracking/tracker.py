"""From plans to target velocities, and from measurements back to where plans start."""

import math

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.vectors import clip
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.response import STATES
from amswarm_env.planners.bernstein import evaluate
from amswarm_env.policies.tracking.records import (
    GAIN_STEPS,
    PREVIEW,
    Axis,
    Follower,
    Gains,
    Tracker,
)

RECOVERY_TIME = 0.45

_OTHER_ACTION = 0.03
_NOISE = 0.45
"""Both in m/s, of the difference between the commanded velocity and ours."""
_EXTERNAL_TIME = 1.0
_KEPT_ERROR = 0.8
_MAX_START_ACCELERATION = 6.5
_MAX_DISTURBANCE_CHANGE = 1.0
"""In m/s^2 a step. A push, or a PID at its limits, must not pass for a lasting wind."""


@kernel
def estimate(
    gains: Gains,
    followers: RecordRows[Follower],
    plans: tuple[Floats, Floats],
    sensed: tuple[Floats, ...],
    steps: Ints,
    delays: Ints,
    fresh: Bools,
    states: Floats,
    external: Bools,
) -> bool:
    """Choose the states to plan from, and mark the drones that were given another's action.

    While a drone follows its plan, the next plan continues that one exactly, which keeps it
    smooth and keeps the tracking error out of the safety check. Returns whether any drone
    has lately been thrown off its plan.
    """
    tracker, axes, (points, age) = gains[0][0], gains[1], plans
    disturbed = False
    for world in range(states.shape[0]):
        for drone in range(states.shape[1]):
            follower, state, new = followers[world, drone], states[world, drone], fresh[world]
            given, spin = sensed[3][world, drone], sensed[4][world, drone]
            follower.delay, deviation, drift = delays[world], 0.0, 0.0
            for axis in range(3):
                deviation = max(deviation, abs(given[axis] - follower.asked[axis]))
            for axis in range(3):
                p, v = sensed[0][world, drone, axis], sensed[1][world, drone, axis]
                v = v if steps[world] else 0.0  # episodes begin at rest, whatever is sensed
                turning = GRAVITY * (spin[1], -spin[0], 0.0)[axis]
                measured = p, v, sensed[2][world, drone, axis], turning
                _remember(follower, axis, given[axis], p, new)
                anew = new or deviation > _NOISE
                _observe(axes[axis], follower, axis, measured, steps[world], anew)
                time = age[world, drone] + tracker.step
                planned = evaluate(points[world, drone, axis], time, tracker.duration)
                state[0, axis], state[1, axis], state[2, axis] = planned
                drift += (planned[0] - follower.ahead[axis, 0]) ** 2
                drift += (tracker.velocity_weight * (planned[1] - follower.ahead[axis, 1])) ** 2
            follower.settled += tracker.step
            if new or steps[world] <= tracker.settling:
                _move_start(follower.ahead, state, 0.0)
                state[2, 2], follower.settled = 0.0, 0.0 if _moving(follower.ahead) else math.inf
            elif drift > tracker.drift**2:
                # Keeping a little of a small error keeps the tracker's stiff feedback at work.
                _move_start(follower.ahead, state, _KEPT_ERROR * tracker.drift**2 / drift)
                follower.settled = 0.0
            # A slightly different action that leaves the drone on its plan is only noise.
            tolerated = _OTHER_ACTION if follower.settled < _EXTERNAL_TIME else _NOISE
            external[world, drone] = deviation > tolerated and not new
            disturbed |= follower.settled < RECOVERY_TIME
    return disturbed


@inlined
def _moving(x: Floats) -> bool:
    size = 0.0
    for axis in range(3):
        size += abs(x[axis, 1]) + 0.3 * abs(x[axis, 2])
    return size > 0.2


@inlined
def _remember(follower: Follower, axis: int, command: float, position: float, fresh: bool) -> None:
    given, waypoints = follower.given, follower.waypoints
    for past in range(follower.delay, 0, -1):
        given[axis, past] = 0.0 if fresh else given[axis, past - 1]
        waypoints[axis, past] = position if fresh else waypoints[axis, past - 1]
    given[axis, 0] = command
    if fresh:
        follower.state[axis, 3] = follower.state[axis, 5] = 0.0


@inlined
def _predict(model: Floats, x: Floats, u: float) -> None:
    p, v, a, d, j, s = x[0], x[1], x[2], x[3], x[4], x[5]
    for row in range(STATES):
        x[row] = model[row, 0] * p + model[row, 1] * v + model[row, 2] * a + model[row, 3] * d
        x[row] += model[row, 4] * j + model[row, 5] * s + model[row, 6] * u


@inlined
def _observe(
    gains: Axis,
    follower: Follower,
    axis: int,
    measured: tuple[float, ...],
    step: int,
    anew: bool,
) -> None:
    """One Kalman step, then on through the actions that are still waiting."""
    x, ahead = follower.state[axis], follower.ahead[axis]
    thrust = measured[2] - gains.sensing[1] * measured[1]  # with any disturbance that is sensed
    if anew:
        x[0], x[1], x[2] = measured[0], measured[1], thrust - gains.sensing[3] * x[3]
    else:
        _predict(gains.model, x, follower.given[axis, follower.delay])
        p, v, a = measured[0] - x[0], measured[1] - x[1], thrust - x[2] - gains.sensing[3] * x[3]
        observer = gains.observer[min(step, GAIN_STEPS - 1)]
        for row in range(STATES):
            change = observer[row, 0] * p + observer[row, 1] * v
            change += observer[row, 2] * a
            most = _MAX_DISTURBANCE_CHANGE if row == 3 else math.inf
            x[row] += clip(change, -most, most)
    x[4] = measured[3]
    for row in range(STATES):
        ahead[row] = x[row]
    for past in range(follower.delay - 1, -1, -1):
        _predict(gains.model, ahead, follower.given[axis, past])


@inlined
def _move_start(ahead: Floats, state: Floats, kept: float) -> None:
    """Move `state` to the drone's own, but for the share `kept` of the difference.

    The vertical acceleration stays as planned, because thrust can change at once.
    """
    x, y = ahead[0, 2] + ahead[0, 3], ahead[1, 2] + ahead[1, 3]
    scale = min(_MAX_START_ACCELERATION / (math.sqrt(x * x + y * y) + 1e-12), 1.0)
    for axis in range(3):
        own = ahead[axis, 0], ahead[axis, 1], (x * scale, y * scale, state[2, 2])[axis]
        for order in range(3):
            state[order, axis] = own[order] + (
                kept * (state[order, axis] - own[order]) if kept else 0.0
            )


@kernel
def steer(
    gains: Gains,
    followers: RecordRows[Follower],
    plans: tuple[Floats, Floats],
    velocities: Floats,
    reference: Floats,
) -> None:
    """Write the target velocities that follow the plans, and where those are after this step."""
    tracker, axes, (points, age) = gains[0][0], gains[1], plans
    for world in range(velocities.shape[0]):
        for drone in range(velocities.shape[1]):
            follower = followers[world, drone]
            for axis in range(3):
                curve, time = points[world, drone, axis], age[world, drone]
                velocity = follow(tracker, axes[axis], follower.ahead[axis], curve, time)
                follower.waypoints[axis, 0] = evaluate(
                    curve, time + tracker.step, tracker.duration
                )[0]
                velocities[world, drone, axis] = velocity
                reference[world, drone, axis] = follower.waypoints[axis, follower.delay]


@compiled
def follow(tracker: Tracker, gains: Axis, x: Floats, curve: Floats, time: float) -> float:
    """The target velocity on one axis that brings the state `x` onto `curve`, from `time` on."""
    velocity = 0.0
    for row in range(1, STATES):
        velocity += gains.feedback[row] * x[row]
    for step in range(PREVIEW):
        p, v, a = evaluate(curve, time + (step + 1) * tracker.spacing, tracker.duration)
        velocity += gains.preview[step, 0] * (p - x[0])
        velocity += gains.preview[step, 1] * v + gains.preview[step, 2] * a
    return velocity
