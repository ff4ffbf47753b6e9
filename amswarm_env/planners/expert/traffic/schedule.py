"""Flying a solution of path finding without its clock.

Only the order in which drones pass each vertex is kept: an action dependency graph, after Hönig
and others (RA-L 2019). A drone may head for a vertex once the one before it there is cleared
to leave it, and well ahead. So the solution stays valid however late any drone runs.
"""

from typing import Annotated, NamedTuple

import numpy as np

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Record, Records
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.vectors import Vector, as_vector, distance, dot, minus, norm, row_of
from amswarm_env.planners.expert.records import Progress
from amswarm_env.planners.expert.route import Route, advance, begin, end_of, extend

_LOOK_AHEAD = 12
"""Waypoints."""


class Waypoint(Record):
    """One drone's passing of one vertex. A member's waypoints follow each other in the array."""

    point: Annotated[Floats, 3]
    member: int
    after: int  # the waypoint of whoever passes there before it, or -1


class Member(Record):
    """How far one drone has come, in numbers of waypoints."""

    drone: int
    first: int
    last: int
    reached: int
    cleared: int  # it may fly as far as this
    early: bool  # it would be in the way at its next waypoint, and keeps to the one before
    dismissed: bool  # it has finished, and flies by itself again


class Schedule(NamedTuple):
    """The waypoints of a group of drones."""

    waypoints: Records[Waypoint]
    members: Records[Member]

    @property
    def finished(self) -> Bools:
        """(members,): who has reached its last waypoint."""
        return self.members["reached"] == self.members["last"]

    def withdraw(self, leaving: Bools) -> None:
        """End the part of the members `leaving` here and now. The rest keep their order."""
        members, owner, after = self.members, self.waypoints["member"], self.waypoints["after"]
        gone = leaving[owner] & (np.arange(len(owner)) >= members["reached"][owner])
        while (skips := (after >= 0) & gone[after]).any():
            after[skips] = after[after[skips]]
        members["reached"][leaving] = members["cleared"][leaving] = members["last"][leaving]
        members["dismissed"] |= leaving


def build_schedule(
    points: Floats, places: Ints, drones: Ints, approaches: list[list[int]]
) -> Schedule:
    """The schedule of the moves `places` (steps, members) between the vertices `points`.

    `approaches` has the vertices by which each member gets to its first one.
    """
    member, step = np.nonzero(np.diff(places.T, prepend=-1))
    vertex = places[step, member]
    # A drone that leaves a vertex and is the next to come there might as well have stayed.
    before, kept = _previous(vertex, step), np.ones(len(vertex), bool)
    for again in np.flatnonzero((before >= 0) & (member[before] == member)).tolist():
        if kept[before[again]]:
            kept[before[again] + 1 : again + 1] = False
    member, vertex, before = member[kept], vertex[kept], _previous(vertex[kept], step[kept])

    extra = np.array([len(approach) for approach in approaches])
    moved = np.arange(len(member)) + np.cumsum(extra)[member]
    waypoints, members = Waypoint.zeros(len(member) + extra.sum()), Member.zeros(len(drones))
    counts = np.bincount(member) + extra
    waypoints["member"], waypoints["after"] = np.repeat(np.arange(len(drones)), counts), -1
    waypoints["point"][moved], waypoints["after"][moved] = (
        points[vertex],
        np.where(before < 0, -1, moved[before]),
    )
    members["drone"], members["last"] = drones, np.cumsum(counts) - 1
    members["first"] = members["last"] - counts + 1
    members["reached"], members["cleared"] = members["first"] - 1, members["first"] + extra
    for first, approach in zip(members["first"], approaches, strict=True):
        waypoints["point"][first : first + len(approach)] = points[approach]
    return Schedule(waypoints, members)


def _previous(vertex: Ints, step: Ints) -> Ints:
    """For each visit, the one before it to the same vertex, or -1."""
    order = np.lexsort((step, vertex))
    before = np.full(len(vertex), -1)
    before[order[1:]] = np.where(vertex[order[1:]] == vertex[order[:-1]], order[:-1], -1)
    return before


@kernel
def follow_schedule(
    waypoints: Records[Waypoint],
    members: Records[Member],
    states: Floats,
    routes: Records[Route],
    progress: Records[Progress],
    near: float,
) -> None:
    """Note who has come within `near` of its next waypoint, clear whoever may go on, and make
    each member's cleared waypoints its route."""
    for number in range(len(members)):
        member = members[number]
        here = row_of(states[member.drone], 0)
        member.early = _is_early(waypoints, members, member, states, near)
        moved_on = not member.early and _note_progress(waypoints, member, here, near)
        if not member.dismissed and (moved_on or member.reached == member.cleared):
            progress[member.drone].stuck = 0.0
    cleared = True
    while cleared:
        cleared = False
        for number in range(len(members)):
            while _clear_next(waypoints, members, number):
                cleared = True
    for number in range(len(members)):
        member = members[number]
        if not member.dismissed:
            _lay_route(waypoints, member, row_of(states[member.drone], 0), routes[member.drone])


@inlined
def _is_early(
    waypoints: Records[Waypoint],
    members: Records[Member],
    member: Member,
    states: Floats,
    near: float,
) -> bool:
    """Whether `member` is about as near to its next waypoint as the drone that must pass first."""
    if not member.first <= member.reached < member.cleared:
        return False
    waypoint = waypoints[member.reached + 1]
    awaited, vertex = waypoint.after, as_vector(waypoint.point)
    other = members[waypoints[awaited].member]
    if awaited < 0 or other.reached > awaited or other.dismissed:
        return False
    there, beyond = row_of(states[other.drone], 0), as_vector(waypoints[awaited + 1].point)
    if other.reached == awaited and distance(there, beyond) < distance(vertex, beyond):
        return False
    return distance(row_of(states[member.drone], 0), vertex) < distance(there, vertex) + near


@inlined
def _note_progress(waypoints: Records[Waypoint], member: Member, here: Vector, near: float) -> bool:
    before = member.reached
    # A detour round others can pass waypoints at a distance, and rejoin the route further on.
    origin = as_vector(waypoints[max(before, member.first)].point)
    if distance(here, origin) > 2.0 * near:
        for index in range(before + 1, member.cleared + 1):
            if distance(here, as_vector(waypoints[index].point)) <= near:
                member.reached = index
                break
    while member.reached < member.cleared:
        gap = distance(here, as_vector(waypoints[member.reached + 1].point))
        beyond = as_vector(waypoints[min(member.reached + 2, member.cleared)].point)
        if gap > near and not distance(here, beyond) < gap < 2.0 * near:
            break
        member.reached += 1
    return member.reached > before


@inlined
def _lay_route(waypoints: Records[Waypoint], member: Member, here: Vector, route: Route) -> None:
    """A route never doubles back, or a drone could not tell where on it it is."""
    first = max(member.reached, member.first)
    if member.early:
        begin(route, here)
        extend(route, as_vector(waypoints[first].point))
        return
    start = as_vector(waypoints[first - 1].point) if first > member.first else here
    if member.reached == first and _turns_back(waypoints, member, start, first):
        start, first = here, first + 1
    begin(route, start)
    for index in range(first, member.cleared + 1):
        turns_back = _turns_back(waypoints, member, end_of(route), index)
        extend(route, as_vector(waypoints[index].point))
        if turns_back:
            break
    advance(route, here)


@compiled
def _turns_back(waypoints: Records[Waypoint], member: Member, origin: Vector, index: int) -> bool:
    corner = as_vector(waypoints[index].point)
    into, out = (
        minus(corner, origin),
        minus(as_vector(waypoints[min(index + 1, member.cleared)].point), corner),
    )
    return dot(into, out) < -0.5 * norm(into) * norm(out)


@compiled
def _clear_next(waypoints: Records[Waypoint], members: Records[Member], number: int) -> bool:
    """Clear one more waypoint for a member, if the way is free; say whether it was.

    Drones that wait for each other in a ring are all cleared at once, and move round it.
    """
    member = members[number]
    if member.cleared >= min(member.last, member.reached + _LOOK_AHEAD):
        return False
    waiting = number
    for length in range(len(members)):
        if members[waiting].cleared >= members[waiting].last:  # it was told to hold still
            return False
        awaited = waypoints[members[waiting].cleared + 1].after
        other = members[waypoints[awaited].member]
        if awaited >= 0 and not _is_ahead(waypoints, other, awaited, members[waiting]):
            return False
        if awaited < 0 or other.cleared > awaited:
            member.cleared += length == 0  # else the head of the queue goes first
            return length == 0
        waiting = waypoints[awaited].member
        if waiting == number:
            for _ in range(length + 1):
                members[waiting].cleared += 1
                waiting = waypoints[waypoints[members[waiting].cleared].after].member
            return True
    return False


@inlined
def _is_ahead(waypoints: Records[Waypoint], other: Member, awaited: int, member: Member) -> bool:
    """Whether `other` will pass its waypoint `awaited` before `member` comes to its next one.

    In a file it cannot be overtaken. From another side it needs a lead.
    """
    if other.reached >= awaited or other.cleared <= awaited:
        return other.reached >= awaited
    origin = as_vector(waypoints[max(awaited - 1, other.first)].point)
    in_file = origin == as_vector(waypoints[member.cleared].point)
    return awaited - other.reached <= member.cleared - member.reached - (0 if in_file else 1)
