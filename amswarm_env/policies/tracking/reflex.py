"""The expert's last resort, for a drone that has just been thrown off its plan.

Plans assume a drone that tracks them. One that is tilted and spinning the wrong way does not
for a few tenths of a second, because its motors saturate. So its next moments are flown in a
model that has the saturation. If following the plan ends too close to something, the drone
takes the best of a few full-authority manoeuvres instead.
"""

import math

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import Vector, clip, dot, plus, scaled, times
from amswarm_env.physics import crazyflie as cf
from amswarm_env.physics.crazyflie import GRAVITY
from amswarm_env.physics.pid import safe_velocity
from amswarm_env.planners.am.records import Record, record_type
from amswarm_env.planners.bernstein import evaluate
from amswarm_env.policies.tracking.gains import ATTITUDE_LAG, STATES
from amswarm_env.policies.tracking.tracker import RECOVERY_TIME, follow
from amswarm_env.scenes.rules import BOUNDS_SLACK, DRONE_ELLIPSOID, DRONE_RADIUS

_TICK = 1 / 60
_SAMPLES = 18
"""Of the look-ahead, one every second tick."""
_MOST_NEAR = 12
_REACH = 1.2
_ENOUGH = 0.025
"""Metres of clearance at which the plan is left alone."""
_PUSH_TIME = 0.3
_PUSH = 1.2
"""In m/s: enough difference from the drone's velocity to saturate the PID."""
_TURN_ACCELERATION = 31.0
"""In rad/s^2, from the attitude PID's output limit at hover thrust."""
_DIRECTIONS = 12
_CLIMBS = (0.0, 0.4, -0.25)
"""In m/s, added to the vertical velocity: thrust scales whatever the present tilt does."""
_FOLLOW, _BRAKE = -2, -1

SCRATCH = record_type(
    state=(3, STATES),
    first=(3,),  # the manoeuvre's first target velocity
    near=(_MOST_NEAR, _SAMPLES, 5),  # body, time; x, y, z, how much height counts, radius
    count=int,
)


@kernel
def guard(
    gains: Record,
    followers: Record,
    plans: tuple[Floats, Floats],
    scene: tuple[Floats, Floats],
    scratch: Record,
    velocities: Floats,
) -> None:
    """Replace the target velocity of each disturbed drone that would otherwise hit something."""
    tracker, work, (points, age), (bounds, obstacles) = gains[0][0], scratch[0], plans, scene
    for world in range(velocities.shape[0]):
        for drone in range(velocities.shape[1]):
            follower = followers[world, drone]
            if follower.settled >= RECOVERY_TIME:
                continue
            _gather(
                tracker, work, followers[world], drone, points[world], age[world], obstacles[world]
            )
            plan, best = (points[world, drone], age[world, drone]), -math.inf
            for manoeuvre in range(_FOLLOW, _DIRECTIONS * len(_CLIMBS)):
                room = _fly(gains, work, follower, plan, bounds[world], manoeuvre, best)
                if room > best + 0.002:
                    best = room
                    for axis in range(3 if manoeuvre != _FOLLOW else 0):
                        velocities[world, drone, axis] = work.first[axis]
                if best > (_ENOUGH if manoeuvre == _FOLLOW else 2.0 * _ENOUGH):
                    break


@inlined
def _column(state: Floats, index: int) -> Vector:
    return state[0, index], state[1, index], state[2, index]


@inlined
def _gather(
    tracker: Record,
    work: Record,
    followers: Record,
    me: int,
    points: Floats,
    age: Floats,
    obstacles: Floats,
) -> None:
    """List the bodies within reach, and where they will be."""
    here, near, work.count = _column(followers[me].ahead, 0), work.near, 0
    for row in obstacles:
        gap = math.sqrt((row[0] - here[0]) ** 2 + (row[1] - here[1]) ** 2) - row[4]
        if row[4] > 0.0 and gap < 0.6 * _REACH and work.count < _MOST_NEAR:
            for k in range(_SAMPLES):
                entry, time = near[work.count, k], (k + 1) * 2 * _TICK
                entry[0], entry[1] = row[0] + row[2] * time, row[1] + row[3] * time
                entry[3], entry[4] = 0.0, row[4] + DRONE_RADIUS
            work.count += 1
    for other in range(followers.size):
        state = followers[other].ahead
        gap = plus(_column(state, 0), -1.0, here)
        if other == me or dot(gap, gap) > (0.7 * _REACH) ** 2 or work.count == _MOST_NEAR:
            continue
        for k in range(_SAMPLES):
            entry, time = near[work.count, k], (k + 1) * 2 * _TICK
            for axis in range(3):
                entry[axis] = evaluate(points[other, axis], age[other] + time, tracker.duration)[0]
            entry[3], entry[4] = DRONE_ELLIPSOID[0] / DRONE_ELLIPSOID[2], DRONE_ELLIPSOID[0]
        work.count += 1


@compiled
def _fly(
    gains: Record,
    work: Record,
    follower: Record,
    plan: Record,
    bounds: Floats,
    manoeuvre: int,
    to_beat: float,
) -> float:
    """The least clearance over a manoeuvre, in metres."""
    tracker, state, room = gains[0][0], work.state, math.inf
    for axis in range(3):
        for index in range(STATES):
            state[axis, index] = follower.ahead[axis, index]
    angle = 2.0 * math.pi * manoeuvre / _DIRECTIONS
    push = (
        _PUSH * math.cos(angle),
        _PUSH * math.sin(angle),
        _CLIMBS[max(manoeuvre, 0) // _DIRECTIONS],
    )
    ticks = max(round(tracker.step / _TICK), 1)
    start, commanded = (0.0, 0.0, 0.0), _column(follower.given, 0)
    for tick in range(2 * _SAMPLES):
        if tick % ticks == 0:
            start, wanted, time = _column(state, 0), (0.0, 0.0, 0.0), plan[1] + tick * _TICK
            if manoeuvre == _FOLLOW:
                wanted = (
                    follow(tracker, gains[1][0], state[0], plan[0][0], time),
                    follow(tracker, gains[1][1], state[1], plan[0][1], time),
                    follow(tracker, gains[1][2], state[2], plan[0][2], time),
                )
            elif manoeuvre != _BRAKE and tick * _TICK < _PUSH_TIME - 1e-6:
                wanted = plus(push, 1.0, _column(state, 1))
            if tick == 0:
                work.first[0], work.first[1], work.first[2] = wanted
            commanded = _within_reach(tracker, commanded, wanted)
        _tick(tracker, state, plus(start, (tick % ticks) * _TICK, commanded), commanded)
        if tick % 2:
            # Trouble that is further ahead leaves time to act again.
            room = min(
                room, _clearance(work, bounds, tick // 2) + 0.2 * max(tick * _TICK - 0.3, 0.0)
            )
            if room < to_beat:
                break
    return room


@inlined
def _within_reach(tracker: Record, commanded: Vector, wanted: Vector) -> Vector:
    """The velocity nearest to `wanted` that the next action can command, in any frame."""
    kept, most = scaled(commanded, 1.0 - tracker.share), tracker.share * tracker.top_speed
    x, y, z = plus(wanted, -1.0, kept)
    shrink = most / max(math.sqrt(x * x + y * y), most)
    return plus(kept, 1.0, (x * shrink, y * shrink, clip(z, -most, most)))


@inlined
def _tick(tracker: Record, state: Floats, target: Vector, wanted: Vector) -> None:
    """The position PID, and a tilt that follows it with limited angular acceleration."""
    position, velocity = _column(state, 0), _column(state, 1)
    up = state[0, 2], state[1, 2], state[2, 2] + GRAVITY
    up = scaled(up, 1.0 / math.sqrt(dot(up, up) + 1e-12))
    spin = -state[1, 4] / GRAVITY, state[0, 4] / GRAVITY, 0.0
    error = plus(target, -1.0, position)
    wanted = safe_velocity(error, (0.0, 0.0, 0.0), velocity, wanted, up, spin, tracker.launch)
    force = plus(
        times(cf.POSITION_P, error), 1.0, times(cf.POSITION_D, plus(wanted, -1.0, velocity))
    )
    demand = plus((0.0, 0.0, GRAVITY), 1.0 / cf.MASS, force)
    aim = scaled(demand, 1.0 / math.sqrt(dot(demand, demand)))
    most = GRAVITY * _TURN_ACCELERATION * _TICK
    for axis in range(2):
        rate = GRAVITY * (aim[axis] - up[axis]) / ATTITUDE_LAG
        state[axis, 4] += clip(rate - state[axis, 4], -most, most)
    x, y = up[0] + state[0, 4] * (_TICK / GRAVITY), up[1] + state[1, 4] * (_TICK / GRAVITY)
    turned = x, y, math.sqrt(max(1.0 - x * x - y * y, 0.01))
    thrust = dot(demand, up)
    for axis in range(3):
        weight = GRAVITY if axis == 2 else 0.0
        change = (thrust * up[axis] - weight + state[axis, 3]) * _TICK
        state[axis, 0] += (state[axis, 1] + 0.75 * change) * _TICK
        state[axis, 1] += change
        state[axis, 2] = thrust * turned[axis] - weight


@inlined
def _clearance(work: Record, bounds: Floats, k: int) -> float:
    p, room = _column(work.state, 0), math.inf
    for axis in range(3):
        room = min(room, min(p[axis] - bounds[0, axis], bounds[1, axis] - p[axis]) + BOUNDS_SLACK)
    for index in range(work.count):
        body = work.near[index, k]
        gap = p[0] - body[0], p[1] - body[1], (p[2] - body[2]) * body[3]
        room = min(room, math.sqrt(dot(gap, gap)) - body[4])
    return room
