"""Chooses, for each drone, the action nearest to its own that keeps its stop within its cell."""

import math

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Packed
from amswarm_env._types import Floats
from amswarm_env.geometry.index import build
from amswarm_env.geometry.vectors import (
    Vector,
    as_vector,
    assign,
    blend,
    distance,
    dot,
    minus,
    plus,
    row_of,
)
from amswarm_env.physics.response import Response
from amswarm_env.policies.safety.braking import (
    Braking,
    change_from,
    command_for,
    room_for_jump,
    shortened,
    within_room,
)
from amswarm_env.policies.safety.cells import LIMIT, Scratch, make_cell
from amswarm_env.policies.safety.course import (
    Course,
    Surroundings,
    enclose,
    next_stop,
    predict,
    set_course,
    time_ahead,
)
from amswarm_env.task.actions.mode import Controls
from amswarm_env.task.actions.velocity import action_towards, commanded
from amswarm_env.task.frames import heading_of

_BRAKED, _MULTIPLIER = 4, 5  # the last columns of a cell
_SWEEPS, _BISECTIONS = 6, 4
_TOLERANCE = 2e-4  # m


@kernel
def filter_actions(
    figures: Packed, controls: Packed, around: Packed, work: Packed, actions: Floats
) -> None:
    """Correct the `actions` (W, N, 3), which are within the action space.

    `figures` has the `Braking`, the `Response`, and the action mode's top speed and share.
    """
    braking, response, (top_speed, share) = Braking(*figures[0]), Response(*figures[1]), figures[2]
    known, seen, scratch = Controls(*controls), Surroundings(*around), Scratch(*work)
    undone = top_speed * (1.0 - (1.0 - share) ** (braking.dt / response.dt))
    for w in range(len(actions)):
        for i in range(actions.shape[1]):
            course, heading = scratch.courses[i], heading_of(known.headings[w], i)
            predict(response, known, seen, w, i, course.state)
            held = row_of(known.commands[w], i)
            assign(course.held, held)
            assign(
                course.command, commanded(top_speed, share, row_of(actions[w], i), heading, held)
            )
            set_course(braking, response, course, seen.margins[w, i], undone)
            enclose(scratch.boxes[i], course)
        build(scratch.box_index, scratch.boxes, scratch.found)
        for i in range(actions.shape[1]):
            course, heading = scratch.courses[i], heading_of(known.headings[w], i)
            cell = scratch.cell[: make_cell(braking, seen, scratch, w, i)]
            held, command = as_vector(course.held), as_vector(course.command)
            room = _room_left(braking, course, cell)
            if room < room_for_jump(braking, held, command) - 1e-6:
                command = within_room(braking, held, command, room)
                change = change_from(braking, course.state, command, math.inf)
                command = command_for(
                    braking, course.state, _nearest_safe(braking, course, cell, change)
                )
                if not response.ticks:  # clipping to the action space would turn it
                    command = shortened(command, top_speed)
                assign(actions[w, i], action_towards(top_speed, share, command, heading, held))


@inlined
def _excess(braking: Braking, course: Course, cell: Floats, velocity: Vector, column: int) -> float:
    """How far that stop is beyond the limits in a `column` of the cell."""
    stop, excess = next_stop(braking, course, velocity), -math.inf
    for row in range(len(cell)):
        excess = max(excess, dot(row_of(cell, row), stop) - cell[row, column])
    return excess


@inlined
def _room_left(braking: Braking, course: Course, cell: Floats) -> float:
    """From the stop to the cell's nearest side, with the given action or a limited share of it."""
    velocity, change = as_vector(course.velocity), as_vector(course.change)
    gentle = plus(velocity, 1.0, shortened(change, braking.used_change))
    whole = _excess(braking, course, cell, plus(velocity, 1.0, change), LIMIT)
    return -max(whole, _excess(braking, course, cell, gentle, LIMIT))


@compiled
def _nearest_safe(braking: Braking, course: Course, cell: Floats, wanted: Vector) -> Vector:
    """The change of V nearest to `wanted` that keeps the stop in the cell.

    Hildreth's method finds it. Braking straight ahead is always within reach, so the result is
    then moved towards that until it is no worse at any plane.
    """
    now, zero = as_vector(course.velocity), (0.0, 0.0, 0.0)
    brake = plus(now, -1.0, shortened(now, braking.used_change))
    base, braked = next_stop(braking, course, zero), next_stop(braking, course, brake)
    for row in range(len(cell)):
        cell[row, _BRAKED], cell[row, _MULTIPLIER] = (
            max(cell[row, LIMIT], dot(row_of(cell, row), braked)),
            0.0,
        )
    velocity, beyond = plus(now, 1.0, shortened(wanted, braking.used_change)), zero
    for _ in range(_SWEEPS):
        before, per_metre = velocity, 1.0 / (time_ahead(braking, velocity))
        for row in range(len(cell)):
            normal = row_of(cell, row)
            most = (cell[row, LIMIT] - dot(normal, base)) * per_metre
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
