"""From plans to waypoints, and from measurements back to the state that plans start from."""

import math

from amswarm_env._jit import inlined, kernel
from amswarm_env._rules import ACTION_SCALE
from amswarm_env._types import Bools, Floats
from amswarm_env.physics import crazyflie as cf
from amswarm_env.planners.am.records import Record, record_type
from amswarm_env.planners.bernstein import evaluate

MAX_DELAY = 20

TRACKER = record_type(
    step=float,
    duration=float,
    delay=int,
    ideal=bool,
    drift=float,
    gain=float,
    ki=float,
    lag=float,
)

FOLLOWER = record_type(
    history=(MAX_DELAY + 1, 3, 3),  # where the plans started, newest first
    error=(3,),  # the planned position minus the measured one
    bias=(3,),  # acceleration that makes up for wind, drag and a wrong mass
    asked=(3,),  # the last action
)

_ATTITUDE_LAG = cf.ATTITUDE_D[0] / (2 * cf.ATTITUDE_P[0])
"""Seconds by which tilt, and with it horizontal acceleration, trails the PID's demand."""
_MAX_BIAS = 4.0
_MAX_START_ACCELERATION = 6.5
_OTHER_ACTION = 0.01


@kernel
def estimate(
    trackers: Record,
    followers: Record,
    plans: tuple[Floats, Floats],
    sensed: tuple[Floats, Floats, Floats, Floats],
    fresh: Bools,
    states: Floats,
    foreign: Bools,
) -> None:
    """Choose the states to plan from, and mark the drones that flew another's action.

    While a drone follows its plan, the next plan continues that one exactly, which keeps it
    smooth and keeps the tracking error out of the safety check.
    """
    tracker, (points, age), flown = trackers[0], plans, sensed[3]
    for world in range(states.shape[0]):
        for drone in range(states.shape[1]):
            follower, state = followers[world, drone], states[world, drone]
            foreign[world, drone] = False
            for axis in range(3):
                time = age[world, drone] + tracker.step
                planned = evaluate(points[world, drone, axis], time, tracker.duration)
                state[0, axis], state[1, axis], state[2, axis] = planned
                if abs(flown[world, drone, axis] - follower.asked[axis]) > _OTHER_ACTION:
                    foreign[world, drone] = not fresh[world]
            measured = sensed[0][world, drone], sensed[1][world, drone], sensed[2][world, drone]
            _correct(tracker, follower, state, measured, fresh[world], foreign[world, drone])


@inlined
def _correct(
    tracker: Record, follower: Record, state: Floats, measured: Record, fresh: bool, foreign: bool
) -> None:
    """Compare the drone with its plan of `delay` steps ago, which it is flying only now."""
    history = follower.history
    for past in range(tracker.delay, -1, -1):
        for order in range(3):
            for axis in range(3):
                newer = state[order, axis] if past == 0 or fresh else history[past - 1, order, axis]
                history[past, order, axis] = newer
    due, drift = history[tracker.delay], 0.0
    for axis in range(3):
        error = due[0, axis] - measured[0][axis]
        speed_error = 0.0 if tracker.ideal else due[1, axis] - measured[1][axis]
        drift += error**2 + (0.1 * speed_error) ** 2
        follower.error[axis] = error
        bias = follower.bias[axis] + tracker.ki * tracker.step * min(max(error, -0.05), 0.05)
        follower.bias[axis] = 0.0 if fresh or foreign else min(max(bias, -_MAX_BIAS), _MAX_BIAS)
    if not (fresh or foreign or drift > tracker.drift**2):
        return
    # Thrust changes at once, but tilt does not; an ideal drone has neither.
    tilt = math.hypot(measured[2][0], measured[2][1])
    kept = 0.0 if tracker.ideal else min(_MAX_START_ACCELERATION / (tilt + 1e-12), 1.0)
    for axis in range(3):
        follower.error[axis] = 0.0
        for order in range(3):
            value = measured[order][axis] * (1.0 if order < 2 else kept if axis < 2 else 0.0)
            shift = value - due[order, axis]
            for past in range(tracker.delay + 1):
                history[past, order, axis] = value if fresh else history[past, order, axis] + shift
            state[order, axis] = history[0, order, axis]


@kernel
def steer(
    trackers: Record,
    followers: Record,
    plans: tuple[Floats, Floats],
    actions: Floats,
    reference: Floats,
) -> None:
    """Write the actions that follow the plans, and where the plans are after this step."""
    tracker, (points, age) = trackers[0], plans
    for world in range(actions.shape[0]):
        for drone in range(actions.shape[1]):
            follower, curve, time = followers[world, drone], points[world, drone], age[world, drone]
            speed = 0.0
            for axis in range(3):
                speed += evaluate(curve[axis], time + tracker.step / 2, tracker.duration)[1] ** 2
            for axis in range(3):
                now = evaluate(curve[axis], time, tracker.duration)
                then = evaluate(curve[axis], time + tracker.step, tracker.duration)
                offset = then[0] - now[0] + follower.error[axis]
                if not tracker.ideal:
                    offset = tracker.step * _velocity(tracker, follower, axis, now, then, speed)
                actions[world, drone, axis] = min(max(offset / ACTION_SCALE, -1.0), 1.0)
                follower.asked[axis] = actions[world, drone, axis]
                due = follower.history[tracker.delay - 1, 0, axis] if tracker.delay else then[0]
                reference[world, drone, axis] = due


@inlined
def _velocity(
    tracker: Record, follower: Record, axis: int, now: Record, then: Record, speed_squared: float
) -> float:
    """The target velocity `u` under which the PID flies the plan.

    Over a step the PID demands `(kd + kp step / 2) (u - v)` on average. That must equal the
    plan's mean acceleration, ahead by the attitude lag, plus damping and feedback.
    """
    step = tracker.step
    kp, kd = cf.POSITION_P[axis] / cf.MASS, cf.POSITION_D[axis] / cf.MASS
    velocity, demand = (then[0] - now[0]) / step, (then[1] - now[1]) / step
    if axis < 2:
        demand += tracker.lag * (then[2] - now[2]) / step
    demand += cf.DAMPING * (1.0 + math.sqrt(speed_squared)) * velocity
    demand += tracker.gain * kp * follower.error[axis] + follower.bias[axis]
    return velocity + demand / (kd + kp * step / 2)
