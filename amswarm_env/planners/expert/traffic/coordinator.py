"""Who takes part in a schedule, and for how long.

A jam is handled within a small region round it, so it costs the same in a swarm of any size. If
there is no solution there, or jams come again or meet, the region grows, up to the whole room.
"""

from dataclasses import dataclass, field

import numpy as np

from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.shapes import shapes_of
from amswarm_env.planners.expert.routing import Router
from amswarm_env.planners.expert.search import REACHED
from amswarm_env.planners.expert.traffic.problem import solve_traffic
from amswarm_env.planners.expert.traffic.roadmap import Roadmap, Space, build_roadmap
from amswarm_env.planners.expert.traffic.schedule import Schedule, follow_schedule
from amswarm_env.planners.expert.world import World

MAX_VERTICES = 100_000
MAX_PAIRS = 20_000_000
"""Of a drone and a vertex. A region grows no further than these."""

_PITCH = (1.3, 1.3, 1.15)
"""In planning ellipsoids. From 1.41, a drone could follow another round a corner at once."""
_FIRST_REACH = (4.0, 4.0, 2.0)
"""In pitches, from the drone that is stuck."""
_BLOCKED, _STUCK = 1.2, 3.0
"""In stall times, until a drone is in a jam: if no detour leads past the others, and anyway."""
_MEMORY = 4.0
"""In stall times: for this long after a group has finished, a jam there is the same jam."""
_EFFORT = 20_000
_LAST_EFFORT = 2_000_000
"""Moves of one agent that a search may try: while its region can grow, and after that."""
_ROUNDS = 3
"""Schedules in the largest region that bring the drones no nearer, before it gives up."""


@dataclass
class _Group:
    region: Floats
    roadmap: Roadmap
    schedule: Schedule
    goals: Floats
    """(members, 3), when it was made."""
    complete: bool
    least_left: float
    """The least sum of its drones' distances to their goals, at the start of any schedule."""
    failures: int
    ended: float | None = None

    @property
    def drones(self) -> Ints:
        members = self.schedule.members
        return members["drone"][~members["dismissed"]]


@dataclass
class Coordinator:
    """The groups of one world."""

    stall_time: float
    _groups: list[_Group] = field(default_factory=list)
    _seed: int = 0

    def step(self, world: World, router: Router) -> None:
        """Form at most one group, and give every member its route."""
        memory = _MEMORY * self.stall_time
        self._groups = [g for g in self._groups if g.ended is None or world.time - g.ended < memory]
        outdated = next((g for g in self._groups if _is_outdated(g, world)), None)
        if outdated:
            self._form(world, router, outdated.region, grow=False)
        elif (drone := self._jammed(world)) is not None:
            reach = _pitch(world) * _FIRST_REACH
            self._form(world, router, world.states[drone, 0] + [-reach, reach], grow=True)
        for group in self._groups:
            if group.ended is None:
                self._follow(world, group)

    def _jammed(self, world: World) -> int | None:
        """The drone that other drones have held up longest, if that is long enough."""
        progress, positions = world.progress, world.states[:, 0]
        has_way = progress["scheduled"] | (progress["search"] == REACHED)
        patience = np.where(progress["blocked"] & ~progress["scheduled"], _BLOCKED, _STUCK)
        stuck = np.flatnonzero(
            (progress["stuck"] > patience * self.stall_time) & has_way & ~world.external
        )
        for drone in stuck[np.argsort(-progress["stuck"][stuck], kind="stable")].tolist():
            gaps = np.linalg.norm((positions - positions[drone]) / world.ellipsoid, axis=1)
            if progress["scheduled"][drone] or np.sum((gaps < 3) & ~world.external) > 1:
                return drone
        return None

    def _form(self, world: World, router: Router, region: Floats, *, grow: bool) -> None:
        """Schedule the drones in `region`, and those of any group that it meets."""
        space = Space(
            shapes_of(world.standing.shapes),
            world.bounds,
            _pitch(world),
            world.clearance,
            world.least,
        )
        positions, progress, former = world.states[:, 0], world.progress, []
        if grow and any(_overlap(group.region, region) for group in self._groups):
            met = [group.region for group in self._groups if _overlap(group.region, region)]
            region = _grown(world, _hull([region, *met]), 0.25)
        while True:
            region = region.clip(*world.bounds)
            while met_groups := [g for g in self._groups if _overlap(g.region, region)]:
                self._groups = [g for g in self._groups if not _overlap(g.region, region)]
                joined = _hull([region, *(group.region for group in met_groups)])
                region = joined if _fits(world, joined) else region
                former += met_groups
                for group in met_groups:
                    _dismiss(world, group.drones)
            larger = _grown(world, region, 0.5)
            is_last = np.array_equal(larger, region)
            drones = np.flatnonzero(_inside(region, positions, space.pitch / 2) & ~world.external)
            known = [group.roadmap for group in former if np.array_equal(group.region, region)]
            roadmap = known[0] if known else build_roadmap(space, region, progress["goal"][drones])
            self._seed += 1
            aims, effort = (
                _aims(world, router, drones, region),
                _LAST_EFFORT if is_last else _EFFORT,
            )
            solution = solve_traffic(
                space, roadmap, drones, positions[drones], aims, self._seed, effort
            )
            if is_last or (solution and solution.complete):
                break
            region = larger
        progress["stuck"][drones] = 0.0
        if solution is None:
            return
        drones = solution.schedule.members["drone"]
        goals = progress["goal"][drones]
        left = float(np.linalg.norm(goals - positions[drones], axis=1).sum())
        group = _Group(region, roadmap, solution.schedule, goals, solution.complete, left, 0)
        if is_last and grow and known and left > former[0].least_left - space.pitch[0]:
            group.least_left, group.failures = former[0].least_left, former[0].failures + 1
        progress["scheduled"][drones], progress["wants_route"][drones] = True, False
        self._groups.append(group)

    def _follow(self, world: World, group: _Group) -> None:
        progress, (waypoints, members) = world.progress, group.schedule
        follow_schedule(
            waypoints, members, world.states, world.routes, progress, 0.5 * _pitch(world)[0]
        )
        finished = group.schedule.finished
        if group.failures >= _ROUNDS:
            stuck = progress["stuck"][members["drone"]] > self.stall_time
            members["last"][stuck] = members["cleared"][stuck] = members["reached"][stuck]
            progress["given_up"][members["drone"]] = finished
            return
        # One that is only passing through need not wait for the rest.
        passing = ~_inside(group.region, group.goals, 0.0)
        done = finished & (passing | finished.all()) & ~members["dismissed"]
        members["dismissed"] |= done
        _dismiss(world, members["drone"][done])
        if finished.all():
            group.ended = world.time


def _is_outdated(group: _Group, world: World) -> bool:
    """Whether a member has a new goal, or someone else has taken it over."""
    members = group.schedule.members
    drones, active = members["drone"], ~members["dismissed"]
    changed = (world.progress["goal"][drones] != group.goals).any(axis=1) | world.external[drones]
    return bool((changed & active).any())


def _dismiss(world: World, drones: Ints) -> None:
    progress = world.progress
    progress["scheduled"][drones] = progress["given_up"][drones] = False
    progress["wants_route"][drones] = True


def _aims(world: World, router: Router, drones: Ints, region: Floats) -> Floats:
    """Each drone's goal or, if that lies outside `region`, where its route last leaves it."""
    aims = world.progress["goal"][drones]
    passing = ~_inside(region, aims, 0.0)
    unrouted = drones[passing & world.progress["wants_route"][drones]]
    if len(unrouted):
        router.serve(world, unrouted, all_of_them=True)
    for row in np.flatnonzero(passing).tolist():
        routes, drone = world.routes, drones[row]
        corners = routes["corners"][drone, routes["leg"][drone] : routes["count"][drone]]
        lengths = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
        reach = min(lengths[-1], 4 * np.sum(region[1] - region[0]))
        along = np.arange(0, reach + 1e-9, world.ellipsoid[0] / 2)
        points = np.column_stack([np.interp(along, lengths, values) for values in corners.T])
        aims[row] = points[np.flatnonzero(_inside(region, points, 0.0)).max(initial=0)]
    return aims


def _pitch(world: World) -> Floats:
    return world.ellipsoid * _PITCH


def _inside(region: Floats, points: Floats, slack: Floats | float) -> Bools:
    return ((points >= region[0] - slack) & (points <= region[1] + slack)).all(axis=1)


def _overlap(a: Floats, b: Floats) -> bool:
    return bool((a[0] <= b[1]).all() and (b[0] <= a[1]).all())


def _hull(regions: list[Floats]) -> Floats:
    return np.array([np.min(regions, axis=0)[0], np.max(regions, axis=0)[1]])


def _fits(world: World, region: Floats) -> bool:
    vertices = np.prod((region[1] - region[0]) / _pitch(world) + 1)
    drones = _inside(region, world.states[:, 0], 0.0).sum()
    return bool(vertices <= MAX_VERTICES and vertices * drones <= MAX_PAIRS)


def _grown(world: World, region: Floats, share: float) -> Floats:
    """`region` with `share` of its size added on each side, as far as the room and limits allow."""
    larger = (region + share * (region - region[::-1])).clip(*world.bounds)
    return larger if _fits(world, larger) else region.clip(*world.bounds)
