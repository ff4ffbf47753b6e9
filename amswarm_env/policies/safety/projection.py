"""Chooses, for each drone, the action nearest to its own that keeps its stop within its cell."""

import math
from typing import Annotated, NamedTuple

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Packed, Record, RecordRows, Records
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.index import Index, Node, build
from amswarm_env.geometry.queries import touching
from amswarm_env.geometry.shape import Shape, set_box, velocity_of
from amswarm_env.geometry.vectors import (
    Vector,
    as_vector,
    assign,
    blend,
    column_of,
    distance,
    dot,
    minus,
    norm,
    plus,
    row_of,
    scaled,
)
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.response import STATES, Response, advance
from amswarm_env.policies.safety.braking import (
    Braking,
    Hull,
    change_from,
    command_for,
    lead_of,
    room_for_jump,
    room_for_upset,
    shortened,
    stopping_time,
    within_room,
)
from amswarm_env.policies.safety.cells import extent, plane_at_obstacle, plane_between
from amswarm_env.scenes.rules import BOUNDS_SLACK
from amswarm_env.task.actions.mode import Controls
from amswarm_env.task.actions.velocity import action_towards, commanded
from amswarm_env.task.frames import heading_of

_TICK = 1 / 60  # s, of the prediction across a delay
_LIMIT, _BRAKED, _MULTIPLIER = 3, 4, 5  # columns of a cell
_SWEEPS, _BISECTIONS = 6, 4
_TOLERANCE = 2e-4  # m
_RETREAT = 0.3
"""A drone within a margin backs out of it at this share of its speed, or of the speed that it asks
for. One that asks to stay at rest does."""
_MOVER_TIME = 0.5  # s; a moving obstacle is kept clear for this long beyond a drone's stop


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


class Scratch(NamedTuple):
    """For one world at a time."""

    courses: Records[Course]
    boxes: Records[Shape]
    box_index: Index
    found: Ints
    cell: Floats
    """A row for each plane. Two more columns hold the limit that braking meets, and the plane's
    multiplier."""


@kernel
def filter_actions(
    figures: Packed, controls: Packed, around: Packed, work: Packed, actions: Floats
) -> None:
    """Correct the `actions` (W, N, 3), which are within the action space.

    `figures` has the `Braking`, the `Response`, and the action mode's top speed and share.
    """
    braking, response, mode = (
        Braking(*figures[0]),
        Response(*figures[1]),
        (figures[2][0], figures[2][1]),
    )
    known, seen, scratch = Controls(*controls), Surroundings(*around), Scratch(*work)
    undone = mode[0] * (1.0 - (1.0 - mode[1]) ** (braking.dt / response.dt))
    for w in range(len(actions)):
        for i in range(actions.shape[1]):
            course, heading = scratch.courses[i], heading_of(known.headings[w], i)
            _predict(response, known, seen, w, i, course.state)
            held = row_of(known.commands[w], i)
            assign(course.held, held)
            assign(course.command, commanded(*mode, row_of(actions[w], i), heading, held))
            _set_course(braking, response, course, seen.margins[w, i], undone)
            _enclose(scratch.boxes[i], course)
        build(scratch.box_index, scratch.boxes, scratch.found)
        for i in range(actions.shape[1]):
            course, heading = scratch.courses[i], heading_of(known.headings[w], i)
            cell = scratch.cell[: _make_cell(braking, seen, scratch, w, i)]
            held, command = as_vector(course.held), as_vector(course.command)
            room = _room_left(braking, course, cell)
            if room < room_for_jump(braking, held, command) - 1e-6:
                command = within_room(braking, held, command, room)
                change = change_from(braking, course.state, command, math.inf)
                command = command_for(
                    braking, course.state, _nearest_safe(braking, course, cell, change)
                )
                if not response.ticks:  # clipping to the action space would turn it
                    command = shortened(command, mode[0])
                assign(actions[w, i], action_towards(*mode, command, heading, held))


@inlined
def _predict(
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
def _set_course(
    braking: Braking, response: Response, course: Course, margin: float, undone: float
) -> None:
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
def _hull(course: Course) -> Hull:
    return row_of(course.hull, 0), row_of(course.hull, 1), row_of(course.hull, 2)


@inlined
def _enclose(box: Shape, course: Course) -> None:
    a, b, c = _hull(course)
    low = min(a[0], b[0], c[0]), min(a[1], b[1], c[1]), min(a[2], b[2], c[2])
    set_box(box, low, (max(a[0], b[0], c[0]), max(a[1], b[1], c[1]), max(a[2], b[2], c[2])))


@inlined
def _make_cell(braking: Braking, seen: Surroundings, scratch: Scratch, w: int, i: int) -> int:
    """Fill the cell of drone `i`, and return how many planes it has.

    A plane beyond a correction's reach matters only for whether the given action passes, and for
    how far its command may jump. So each near plane shortens the `extra` search for the next.
    """
    course, cell, found, count = scratch.courses[i], scratch.cell, scratch.found, 0
    hull, size, margin = _hull(course), row_of(seen.drone_sizes, w), course.margin
    stop, velocity = hull[2], as_vector(course.velocity)
    asked = _next_stop(braking, course, plus(velocity, 1.0, as_vector(course.change)))
    beyond = max(distance(asked, stop) - course.reach, 0.0)
    extra = beyond + room_for_jump(braking, as_vector(course.held), as_vector(course.command))
    for axis in range(3):
        for side in range(2):
            sign = 2.0 * side - 1.0
            limit = sign * seen.bounds[w, side, axis] + BOUNDS_SLACK - margin
            if sign * stop[axis] + course.reach + extra > limit:
                normal = sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)
                count, extra = _add_plane(cell, count, normal, limit, asked, beyond, extra)

    ahead = _MOVER_TIME + norm(velocity) / braking.deceleration
    half = course.reach + extra + size[0] + margin + ahead * seen.fastest_obstacle
    for slot in range(touching(seen.obstacle_index[w], hull[0], stop, (half, half, half), found)):
        shape = seen.obstacles[w, found[slot]]
        normal, gap = plane_at_obstacle(hull, shape)
        gap -= size[0] + margin + ahead * max(-dot(normal, velocity_of(shape)), 0.0)
        if gap < course.reach + extra:
            count, extra = _add_plane(
                cell, count, normal, extent(hull, normal) + gap, asked, beyond, extra
            )

    squash, half = (
        (1.0, size[0] / size[1], size[0] / size[2]),
        2.0 * (course.reach + extra + margin),
    )
    box, widest = (
        (half + 2.0 * size[0], half + 2.0 * size[1], half + 2.0 * size[2]),
        2.0 * max(size),
    )
    for slot in range(touching(scratch.box_index, hull[0], stop, box, found)):
        j, other = found[slot], scratch.courses[found[slot]]
        clear = 2.0 * (course.reach + extra) + margin + other.margin
        apart = distance(as_vector(course.centre), as_vector(other.centre)) - widest
        if j == i or apart - course.radius - other.radius > clear:
            continue
        # Both must get the very same plane, so the lower number comes first.
        pair = (hull, _hull(other)) if i < j else (_hull(other), hull)
        normal, gap = plane_between(*pair, squash, 2.0 * size[0] + max(squash) * clear)
        scale = norm(normal)
        gap = (gap - 2.0 * size[0]) / scale
        if gap < clear:
            normal = scaled(normal, (1.0 if i < j else -1.0) / scale)
            limit = extent(hull, normal) + 0.5 * (gap - margin - other.margin)
            count, extra = _add_plane(cell, count, normal, limit, asked, beyond, extra)

    back = (
        _RETREAT
        * braking.dt
        * max(norm(as_vector(course.velocity)), norm(as_vector(course.command)))
    )
    for row in range(count):
        cell[row, _LIMIT] = max(cell[row, _LIMIT], dot(row_of(cell, row), hull[0]) - back)
    return count


@inlined
def _add_plane(
    cell: Floats,
    count: int,
    normal: Vector,
    limit: float,
    asked: Vector,
    beyond: float,
    extra: float,
) -> tuple[int, float]:
    """Write row `count`. Returns the number of rows, and the `extra` search that is still needed.

    The given action leads to the stop `asked`, which lies `beyond` a correction's reach by so much.
    """
    assign(cell[count], normal)
    cell[count, _LIMIT], room = limit, limit - dot(normal, asked)
    return count + 1, min(extra, beyond + room) if room >= 0.0 else 0.0


@inlined
def _next_stop(braking: Braking, course: Course, velocity: Vector) -> Vector:
    """The stop after the step, if the lead point then has that `velocity`."""
    lead = plus(row_of(course.hull, 1), braking.coasting, as_vector(course.velocity))
    return plus(lead, _time_ahead(braking, velocity), velocity)


@inlined
def _time_ahead(braking: Braking, velocity: Vector) -> float:
    return braking.dt - braking.coasting + stopping_time(braking, norm(velocity))


@inlined
def _excess(braking: Braking, course: Course, cell: Floats, velocity: Vector, column: int) -> float:
    """How far that stop is beyond the limits in a `column` of the cell."""
    stop, excess = _next_stop(braking, course, velocity), -math.inf
    for row in range(len(cell)):
        excess = max(excess, dot(row_of(cell, row), stop) - cell[row, column])
    return excess


@inlined
def _room_left(braking: Braking, course: Course, cell: Floats) -> float:
    """From the stop to the cell's nearest side, with the given action or a limited share of it."""
    velocity, change = as_vector(course.velocity), as_vector(course.change)
    gentle = plus(velocity, 1.0, shortened(change, braking.used_change))
    whole = _excess(braking, course, cell, plus(velocity, 1.0, change), _LIMIT)
    return -max(whole, _excess(braking, course, cell, gentle, _LIMIT))


@compiled
def _nearest_safe(braking: Braking, course: Course, cell: Floats, wanted: Vector) -> Vector:
    """The change of V nearest to `wanted` that keeps the stop in the cell.

    Hildreth's method finds it. Braking straight ahead is always within reach, so the result is
    then moved towards that until it is no worse at any plane.
    """
    now, zero = as_vector(course.velocity), (0.0, 0.0, 0.0)
    brake = plus(now, -1.0, shortened(now, braking.used_change))
    base, braked = _next_stop(braking, course, zero), _next_stop(braking, course, brake)
    for row in range(len(cell)):
        cell[row, _BRAKED], cell[row, _MULTIPLIER] = (
            max(cell[row, _LIMIT], dot(row_of(cell, row), braked)),
            0.0,
        )
    velocity, beyond = plus(now, 1.0, shortened(wanted, braking.used_change)), zero
    for _ in range(_SWEEPS):
        before, per_metre = velocity, 1.0 / (_time_ahead(braking, velocity))
        for row in range(len(cell)):
            normal = row_of(cell, row)
            most = (cell[row, _LIMIT] - dot(normal, base)) * per_metre
            push = max(dot(normal, velocity) - most, -cell[row, _MULTIPLIER])
            velocity = plus(velocity, -push, normal)
            cell[row, _MULTIPLIER] += push
        unbounded = plus(velocity, 1.0, beyond)
        velocity = plus(now, 1.0, shortened(minus(unbounded, now), braking.used_change))
        beyond = minus(unbounded, velocity)
        if distance(velocity, before) < 1e-3:
            break
    if _excess(braking, course, cell, velocity, _BRAKED) <= _TOLERANCE:
        return minus(velocity, now)
    safe, unsafe = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = 0.5 * (safe + unsafe)
        holds = (
            _excess(braking, course, cell, blend(brake, velocity, middle), _BRAKED) <= _TOLERANCE
        )
        safe, unsafe = (middle, unsafe) if holds else (safe, middle)
    return minus(blend(brake, velocity, safe), now)
