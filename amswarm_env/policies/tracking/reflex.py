"""The expert's last resort, for a drone that has just been thrown off its plan.

Plans assume a drone that tracks them. One that is tilted and spinning the wrong way does not
for a few tenths of a second, because its motors saturate. So its next moments are flown in a
model that has the saturation. If following the plan ends too close to something, the drone
takes the best of a few full-authority manoeuvres instead.
"""

import math
from typing import Annotated, NamedTuple

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Packed, Record, RecordRows, Records
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.index import Node
from amswarm_env.geometry.queries import nearest_few
from amswarm_env.geometry.shape import Shape, surface, velocity_of
from amswarm_env.geometry.vectors import (
    Vector,
    assign,
    clip,
    column_of,
    distance,
    minus,
    norm,
    plus,
    row_of,
    scaled,
)
from amswarm_env.physics.response import STATES, Response, advance
from amswarm_env.planners.bernstein import evaluate
from amswarm_env.policies.tracking.records import Follower, Gains, Tracker
from amswarm_env.policies.tracking.tracker import RECOVERY_TIME, follow
from amswarm_env.scenes.rules import BOUNDS_SLACK

_TICK = 1 / 60
_SAMPLES = 18
"""Of the look-ahead, one every second tick."""
_MOST_NEAR = 12
_REACH = 0.71
"""Drones further than this many metres from a collision are left out."""
_ENOUGH = 0.025
"""Metres of clearance at which the plan is left alone."""
_PUSH_TIME = 0.3
_PUSH = 1.2
"""In m/s: enough difference from the drone's velocity to saturate the controller."""
_DIRECTIONS = 12
_CLIMBS = (0.0, 0.4, -0.25)
"""In m/s, added to the vertical velocity: thrust scales whatever the present tilt does."""
_FOLLOW, _BRAKE = -2, -1


class Scratch(Record):
    """One drone's look-ahead."""

    state: Annotated[Floats, 3, STATES]
    first: Annotated[Floats, 3]  # the manoeuvre's first target velocity
    size: Annotated[Floats, 3]  # of a drone
    drones: Annotated[Floats, _MOST_NEAR, _SAMPLES, 3]  # where the nearby ones will be
    drone_count: int
    obstacles: Annotated[Ints, _MOST_NEAR]
    obstacle_count: int


class Surroundings(NamedTuple):
    """The arrays of W worlds that the reflex looks at."""

    bounds: Floats
    drone_sizes: Floats
    obstacles: RecordRows[Shape]
    obstacle_index: RecordRows[Node]


@kernel
def guard(
    gains: Gains,
    packed: Packed,
    followers: RecordRows[Follower],
    plans: tuple[Floats, Floats],
    around: Surroundings,
    scratch: tuple[Records[Scratch], Floats, Ints],
    velocities: Floats,
) -> None:
    """Replace the target velocity of each disturbed drone that would otherwise hit something.

    `packed` is the drones' `Response`. After its `Scratch`, `scratch` has the keys and numbers
    that a search of the index needs.
    """
    tracker, work, (points, age) = gains[0][0], scratch[0][0], plans
    for world in range(velocities.shape[0]):
        assign(work.size, row_of(around.drone_sizes, world))
        bounds, shapes = around.bounds[world], around.obstacles[world]
        for drone in range(velocities.shape[1]):
            follower = followers[world, drone]
            if follower.settled >= RECOVERY_TIME:
                continue
            here, index = column_of(follower.ahead, 0), around.obstacle_index[world]
            work.obstacle_count = nearest_few(
                index, here, -1, work.obstacles, scratch[1], scratch[2]
            )
            _gather_drones(tracker, work, followers[world], drone, points[world], age[world])
            plan, best = (points[world, drone], age[world, drone]), -math.inf
            for manoeuvre in range(_FOLLOW, _DIRECTIONS * len(_CLIMBS)):
                room = _fly(gains, packed, work, follower, plan, bounds, shapes, manoeuvre, best)
                if room > best + 0.002:
                    best = room
                    for axis in range(3 if manoeuvre != _FOLLOW else 0):
                        velocities[world, drone, axis] = work.first[axis]
                if best > (_ENOUGH if manoeuvre == _FOLLOW else 2.0 * _ENOUGH):
                    break


@inlined
def _gather_drones(
    tracker: Tracker,
    work: Scratch,
    followers: Records[Follower],
    me: int,
    points: Floats,
    age: Floats,
) -> None:
    """List the drones within reach, and where they will be."""
    here, reach, work.drone_count = (
        column_of(followers[me].ahead, 0),
        _REACH + 2.0 * work.size[0],
        0,
    )
    for other in range(len(followers)):
        near = distance(column_of(followers[other].ahead, 0), here) <= reach
        if near and other != me and work.drone_count < _MOST_NEAR:
            for k in range(_SAMPLES):
                time = age[other] + (k + 1) * 2 * _TICK
                for axis in range(3):
                    planned = evaluate(points[other, axis], time, tracker.duration)
                    work.drones[work.drone_count, k, axis] = planned[0]
            work.drone_count += 1


@compiled
def _fly(
    gains: Gains,
    packed: Packed,
    work: Scratch,
    follower: Follower,
    plan: tuple[Floats, float],
    bounds: Floats,
    shapes: Records[Shape],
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
    start, commanded = (0.0, 0.0, 0.0), column_of(follower.given, 0)
    for tick in range(2 * _SAMPLES):
        if tick % ticks == 0:
            start, wanted, time = column_of(state, 0), (0.0, 0.0, 0.0), plan[1] + tick * _TICK
            if manoeuvre == _FOLLOW:
                wanted = (
                    follow(tracker, gains[1][0], state[0], plan[0][0], time),
                    follow(tracker, gains[1][1], state[1], plan[0][1], time),
                    follow(tracker, gains[1][2], state[2], plan[0][2], time),
                )
            elif manoeuvre != _BRAKE and tick * _TICK < _PUSH_TIME - 1e-6:
                wanted = plus(push, 1.0, column_of(state, 1))
            if tick == 0:
                work.first[0], work.first[1], work.first[2] = wanted
            commanded = _within_reach(tracker, commanded, wanted)
        target = plus(start, (tick % ticks) * _TICK, commanded)
        advance(Response(*packed), state, target, commanded, _TICK)
        if tick % 2:
            # Trouble that is further ahead leaves time to act again.
            room = min(
                room,
                _clearance(work, bounds, shapes, tick // 2) + 0.2 * max(tick * _TICK - 0.3, 0.0),
            )
            if room < to_beat:
                break
    return room


@inlined
def _within_reach(tracker: Tracker, commanded: Vector, wanted: Vector) -> Vector:
    """The velocity nearest to `wanted` that the next action can command, in any frame."""
    kept, most = scaled(commanded, 1.0 - tracker.share), tracker.share * tracker.top_speed
    x, y, z = plus(wanted, -1.0, kept)
    shrink = most / max(math.sqrt(x * x + y * y), most)
    return plus(kept, 1.0, (x * shrink, y * shrink, clip(z, -most, most)))


@inlined
def _clearance(work: Scratch, bounds: Floats, shapes: Records[Shape], k: int) -> float:
    p, size, room = column_of(work.state, 0), work.size, math.inf
    for axis in range(3):
        room = min(room, min(p[axis] - bounds[0, axis], bounds[1, axis] - p[axis]) + BOUNDS_SLACK)
    for index in range(work.obstacle_count):
        shape = shapes[work.obstacles[index]]
        room = min(
            room, surface(shape, plus(p, -(k + 1) * 2 * _TICK, velocity_of(shape)))[0] - size[0]
        )
    for index in range(work.drone_count):
        x, y, z = minus(p, row_of(work.drones[index], k))
        room = min(room, norm((x, y * size[0] / size[1], z * size[0] / size[2])) - 2.0 * size[0])
    return room
