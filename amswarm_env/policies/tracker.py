"""From plans to waypoints, and from measurements back to the state that plans start from."""

import math

from amswarm_env._jit import compiled, inlined, kernel
from amswarm_env._rules import ACTION_SCALE, GRAVITY
from amswarm_env._types import Bools, Floats
from amswarm_env.planners.am.records import Record, record_type
from amswarm_env.planners.bernstein import evaluate
from amswarm_env.policies.closed_loop import DAMPING, PREVIEW, STATES

MAX_DELAY = 20

TRACKER = record_type(
    step=float,
    duration=float,
    delay=int,
    drift=float,
    velocity_weight=float,  # seconds: how much a velocity error counts as drift
)

# Each field has one row an axis.
FOLLOWER = record_type(
    state=(3, STATES),  # the observer's estimate of the present
    ahead=(3, STATES),  # the same when the next action takes effect
    given=(3, MAX_DELAY + 1),  # the environment's last actions as velocities, newest first
    waypoints=(3, MAX_DELAY + 1),  # the plans' last waypoints, newest first
    asked=(3,),  # our last action
    shaken=float,  # seconds for which its tracking is not to be trusted
)

_OTHER_ACTION = 0.01
_SHAKEN_TIME = 0.45
_MAX_START_ACCELERATION = 6.5
_MAX_DISTURBANCE_CHANGE = 1.0
"""In m/s^2 a step. A push, or a PID at its limits, must not pass for a lasting wind."""


@kernel
def estimate(
    gains: Record,
    followers: Record,
    plans: tuple[Floats, Floats],
    sensed: tuple[Floats, ...],
    fresh: Bools,
    states: Floats,
    foreign: Bools,
) -> bool:
    """Choose the states to plan from, and mark the drones that were given another's action.

    While a drone follows its plan, the next plan continues that one exactly, which keeps it
    smooth and keeps the tracking error out of the safety check. Returns whether any drone
    has lately been thrown off its plan.
    """
    tracker, axes, (points, age) = gains[0][0], gains[1], plans
    shaken = False
    for world in range(states.shape[0]):
        for drone in range(states.shape[1]):
            follower, state = followers[world, drone], states[world, drone]
            given, other, drift = sensed[3][world, drone], False, 0.0
            spin = sensed[4][world, drone]
            for axis in range(3):
                other |= (
                    abs(min(max(given[axis], -1.0), 1.0) - follower.asked[axis]) > _OTHER_ACTION
                )
            for axis in range(3):
                at = world, drone, axis
                jerk = GRAVITY * (spin[1], -spin[0], 0.0)[axis]
                measured = (
                    sensed[0][at],
                    sensed[1][at],
                    sensed[2][at] + DAMPING * sensed[1][at],
                    jerk,
                )
                _remember(tracker, follower, axis, given[axis], measured[0], fresh[world])
                _observe(tracker, axes[axis], follower, axis, measured, fresh[world] or other)
                time = age[world, drone] + tracker.step
                planned = evaluate(points[world, drone, axis], time, tracker.duration)
                state[0, axis], state[1, axis], state[2, axis] = planned
                drift += (planned[0] - follower.ahead[axis, 0]) ** 2
                drift += (tracker.velocity_weight * (planned[1] - follower.ahead[axis, 1])) ** 2
            foreign[world, drone] = other and not fresh[world]
            if fresh[world] or other or drift > tracker.drift**2:
                _restart(follower.ahead, state)
                follower.shaken = _SHAKEN_TIME if _moving(follower.ahead) else 0.0
            else:
                follower.shaken -= tracker.step
            shaken |= follower.shaken > 0.0
    return shaken


@inlined
def _moving(x: Floats) -> bool:
    size = 0.0
    for axis in range(3):
        size += abs(x[axis, 1]) + 0.3 * abs(x[axis, 2])
    return size > 0.2


@inlined
def _remember(
    tracker: Record, follower: Record, axis: int, action: float, position: float, fresh: bool
) -> None:
    given, waypoints = follower.given, follower.waypoints
    for past in range(tracker.delay, 0, -1):
        given[axis, past] = 0.0 if fresh else given[axis, past - 1]
        waypoints[axis, past] = position if fresh else waypoints[axis, past - 1]
    given[axis, 0] = min(max(action, -1.0), 1.0) * ACTION_SCALE / tracker.step
    if fresh:
        follower.state[axis, 3] = 0.0


@inlined
def _predict(model: Floats, x: Floats, u: float) -> None:
    p, v, a, d, j = x[0], x[1], x[2], x[3], x[4]
    for row in range(STATES):
        x[row] = model[row, 0] * p + model[row, 1] * v + model[row, 2] * a + model[row, 3] * d
        x[row] += model[row, 4] * j + model[row, 5] * u


@inlined
def _observe(
    tracker: Record, gains: Record, follower: Record, axis: int, measured: Record, anew: bool
) -> None:
    """One Kalman step, then on through the actions that are still waiting."""
    x, ahead = follower.state[axis], follower.ahead[axis]
    if anew:
        x[0], x[1], x[2], x[4] = measured
    else:
        _predict(gains.model, x, follower.given[axis, tracker.delay])
        p, v, a = measured[0] - x[0], measured[1] - x[1], measured[2] - x[2]
        for row in range(STATES):
            change = gains.observer[row, 0] * p + gains.observer[row, 1] * v
            change += gains.observer[row, 2] * a
            most = _MAX_DISTURBANCE_CHANGE if row == 3 else math.inf
            x[row] += min(max(change, -most), most)
    x[4] = measured[3]
    for row in range(STATES):
        ahead[row] = x[row]
    for past in range(tracker.delay - 1, -1, -1):
        _predict(gains.model, ahead, follower.given[axis, past])


@inlined
def _restart(ahead: Floats, state: Floats) -> None:
    """Start from the drone's own state. Thrust can change at once, but tilt cannot."""
    x, y = ahead[0, 2] + ahead[0, 3], ahead[1, 2] + ahead[1, 3]
    kept = min(_MAX_START_ACCELERATION / (math.sqrt(x * x + y * y) + 1e-12), 1.0)
    state[2, 0], state[2, 1], state[2, 2] = x * kept, y * kept, 0.0
    for axis in range(3):
        state[0, axis], state[1, axis] = ahead[axis, 0], ahead[axis, 1]


@kernel
def steer(
    gains: Record,
    followers: Record,
    plans: tuple[Floats, Floats],
    actions: Floats,
    reference: Floats,
) -> None:
    """Write the actions that follow the plans, and where the plans are after this step."""
    tracker, axes, (points, age) = gains[0][0], gains[1], plans
    for world in range(actions.shape[0]):
        for drone in range(actions.shape[1]):
            follower = followers[world, drone]
            for axis in range(3):
                curve, time = points[world, drone, axis], age[world, drone]
                velocity = follow(tracker, axes[axis], follower.ahead[axis], curve, time)
                follower.waypoints[axis, 0] = evaluate(
                    curve, time + tracker.step, tracker.duration
                )[0]
                action = min(max(velocity * tracker.step / ACTION_SCALE, -1.0), 1.0)
                actions[world, drone, axis] = follower.asked[axis] = action
                reference[world, drone, axis] = follower.waypoints[axis, tracker.delay]


@compiled
def follow(tracker: Record, gains: Record, x: Floats, curve: Floats, time: float) -> float:
    """The target velocity on one axis that brings the state `x` onto `curve`, from `time` on."""
    velocity = 0.0
    for row in range(1, STATES):
        velocity += gains.feedback[row] * x[row]
    for step in range(PREVIEW):
        p, v, a = evaluate(curve, time + (step + 1) * tracker.step, tracker.duration)
        velocity += gains.preview[step, 0] * (p - x[0])
        velocity += gains.preview[step, 1] * v + gains.preview[step, 2] * a
    return velocity
