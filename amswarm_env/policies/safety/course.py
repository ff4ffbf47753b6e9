"""One drone's braking path, and where an action would move it."""

import math
from typing import Annotated, NamedTuple

from amswarm_env._compile.jit import inlined
from amswarm_env._compile.records import Record, RecordRows
from amswarm_env._types import Floats
from amswarm_env.geometry.index import Node
from amswarm_env.geometry.shape import Shape, set_box
from amswarm_env.geometry.vectors import (
    Vector,
    as_vector,
    assign,
    blend,
    column_of,
    distance,
    norm,
    plus,
    row_of,
)
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.response import STATES, Response, advance
from amswarm_env.policies.safety.braking import (
    Braking,
    Hull,
    change_from,
    lead_of,
    room_for_upset,
    stopping_time,
)
from amswarm_env.task.actions.mode import Controls

_TICK = 1 / 60  # s, of the prediction across a delay


class Course(Record):
    """One drone, at the time when its next action takes effect."""

    state: Annotated[Floats, 3, STATES]
    hull: Annotated[Floats, 3, 3]
    velocity: Annotated[Floats, 3]  # of the lead point
    held: Annotated[Floats, 3]  # the last command
    command: Annotated[Floats, 3]  # the one that the given action leads to
    change: Annotated[Floats, 3]  # of the lead point's velocity, from that command
    margin: float  # m
    reach: float  # how far a corrected action can move the stop
    centre: Annotated[Floats, 3]  # of a ball round the hull
    radius: float


class Surroundings(NamedTuple):
    """What the drones of W worlds sense, besides their `Controls`."""

    positions: Floats
    accelerations: Floats
    bounds: Floats
    drone_sizes: Floats
    obstacles: RecordRows[Shape]
    obstacle_index: RecordRows[Node]
    margins: Floats
    """(W, N): the room that each drone keeps from a collision, m."""
    fastest_obstacle: float


@inlined
def predict(
    response: Response, known: Controls, seen: Surroundings, w: int, i: int, state: Floats
) -> None:
    """The state of the response model, once the commands that are waiting have been flown."""
    turning = GRAVITY * known.spins[w, i, 1], -GRAVITY * known.spins[w, i, 0], 0.0
    for axis in range(3):
        state[axis, 0], state[axis, 1] = seen.positions[w, i, axis], known.velocities[w, i, axis]
        state[axis, 2] = seen.accelerations[w, i, axis] + response.drag[axis] * state[axis, 1]
        state[axis, 4] = turning[axis]
    ticks = math.ceil(response.dt / _TICK - 1e-6)
    for past in range(known.delays[w] - 1, -1, -1):
        command, start = row_of(known.past_commands[w, past], i), column_of(state, 0)
        if not response.ticks:
            assign(state[:, 0], plus(start, response.dt, command))
            assign(state[:, 1], command)
            continue
        for tick in range(ticks):
            h = response.dt / ticks
            advance(response, state, plus(start, tick * h, command), command, h)


@inlined
def set_course(
    braking: Braking, response: Response, course: Course, margin: float, undone: float
) -> None:
    """Fill in the rest of a course that has its state and commands."""
    lead, velocity = lead_of(braking, response.drag, course.state)
    speed, held, command = norm(velocity), as_vector(course.held), as_vector(course.command)
    assign(course.hull[0], column_of(course.state, 0))
    assign(course.hull[1], lead)
    assign(course.hull[2], plus(lead, stopping_time(braking, speed), velocity))
    assign(course.velocity, velocity)
    change = change_from(braking, course.state, command, undone)
    assign(course.change, change)
    course.margin = margin + room_for_upset(braking, response.gain, course.state, held)
    most = braking.used_change if braking.lag else max(norm(change), speed + 1.0)
    course.reach = braking.dt * (speed + most) + most * stopping_time(braking, 2.0 * speed + most)
    centre = blend(row_of(course.hull, 0), row_of(course.hull, 2), 0.5)
    assign(course.centre, centre)
    course.radius = max(distance(centre, lead), distance(centre, row_of(course.hull, 0)))


@inlined
def hull_of(course: Course) -> Hull:
    """The course's hull, as a tuple."""
    return row_of(course.hull, 0), row_of(course.hull, 1), row_of(course.hull, 2)


@inlined
def enclose(box: Shape, course: Course) -> None:
    """Make `box` the bounding box of the course's hull."""
    a, b, c = hull_of(course)
    low = min(a[0], b[0], c[0]), min(a[1], b[1], c[1]), min(a[2], b[2], c[2])
    set_box(box, low, (max(a[0], b[0], c[0]), max(a[1], b[1], c[1]), max(a[2], b[2], c[2])))


@inlined
def next_stop(braking: Braking, course: Course, velocity: Vector) -> Vector:
    """The stop after the step, if the lead point then has that `velocity`."""
    lead = plus(row_of(course.hull, 1), braking.coasting, as_vector(course.velocity))
    return plus(lead, time_ahead(braking, velocity), velocity)


@inlined
def time_ahead(braking: Braking, velocity: Vector) -> float:
    """How far the next stop moves for each m/s of that `velocity`, s."""
    return braking.dt - braking.coasting + stopping_time(braking, norm(velocity))
