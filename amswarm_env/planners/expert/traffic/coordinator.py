"""Who takes part in a schedule, and for how long.

A jam is handled within a small region round it, so it costs the same in a swarm of any size. If
there is no solution there, or jams come again or meet, the region grows, up to the whole room.
"""

from dataclasses import dataclass, field

import numpy as np

from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.shapes import shapes_of
from amswarm_env.planners.expert.routing import Router
from amswarm_env.planners.expert.search import REACHED
from amswarm_env.planners.expert.traffic.problem import solve_traffic
from amswarm_env.planners.expert.traffic.regions import grown, inside, joined, overlap, pitch_of
from amswarm_env.planners.expert.traffic.roadmap import ROUTE_STEPS, Roadmap, Space, build_roadmap
from amswarm_env.planners.expert.traffic.schedule import Schedule, follow_schedule
from amswarm_env.planners.expert.world import World

_FIRST_REACH = (4.0, 4.0, 2.0)
"""In pitches, from the drone that is stuck."""
_BLOCKED, _OFF_SCHEDULE, _STUCK = 1.2, 2.0, 3.0
"""In stall times without progress, until a drone is in a jam: if no detour leads past the others
in a flat room, if it is cleared to fly on in a schedule, and in any case."""
_LAYERS = 2
"""A room with height for more drones than this is not flat. There a crowd soon clears by itself."""
_MEMORY = 4.0
"""In stall times: for this long after a group has finished, a jam there is the same jam."""
_EFFORT, _LAST_EFFORT = 20_000, 2_000_000
"""Moves of one agent that a search may try: while its region can grow, and after that."""
_ROUNDS = 3
"""Schedules in the largest region that bring the drones no nearer, before they hold still."""


@dataclass
class _Group:
    region: Floats
    roadmap: Roadmap
    schedule: Schedule
    goals: Floats
    """(drones, 3): those of the whole world, when it was formed."""
    least_left: float
    """The least sum of the distances to those goals, at the start of any schedule for them."""
    failures: int = 0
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
        if (drone := self._jammed(world)) is not None:
            reach = pitch_of(world) * _FIRST_REACH
            region = (world.states[drone, 0] + [-reach, reach]).clip(*world.bounds)
            self._form(world, router, region)
            world.progress["stuck"][drone] = 0.0
        for group in self._groups:
            if group.ended is None:
                self._follow(world, group)

    def _jammed(self, world: World) -> int | None:
        """The drone that other drones have held up longest, if that is long enough."""
        progress, positions = world.progress, world.states[:, 0]
        if progress["stuck"].max() <= _BLOCKED * self.stall_time:
            return None
        has_way = (progress["scheduled"] | (progress["search"] == REACHED)) & ~progress["given_up"]
        patience = np.select(
            [progress["scheduled"], progress["blocked"] & _is_flat(world)],
            [_OFF_SCHEDULE, _BLOCKED],
            _STUCK,
        )
        is_stuck = progress["stuck"] > patience * self.stall_time
        stuck = np.flatnonzero(is_stuck & has_way & ~world.external)
        for drone in stuck[np.argsort(-progress["stuck"][stuck], kind="stable")].tolist():
            gaps = np.linalg.norm((positions - positions[drone]) / world.ellipsoid, axis=1)
            if progress["scheduled"][drone] or np.sum((gaps < 3) & ~world.external) > 1:
                return drone
        return None

    def _form(self, world: World, router: Router, region: Floats) -> None:
        """Schedule the drones in `region`, and those of any group that it meets."""
        shapes, pitch = shapes_of(world.standing.shapes), pitch_of(world)
        space = Space(shapes, world.bounds, pitch, world.clearance, world.least)
        positions, goals = world.states[:, 0], world.progress["goal"].copy()
        region, former = self._absorb(world, region)
        region = grown(world, region, 0.25) if former else region
        while True:
            region, more = self._absorb(world, region)
            former += more
            same = next((group for group in former if np.array_equal(group.region, region)), None)
            drones = np.flatnonzero(inside(region, positions, pitch / 2) & ~world.external)
            aims, passing = goals[drones], ~inside(region, goals[drones])
            routes = (
                [] if same and not passing.any() else _routes_within(world, router, drones, region)
            )
            for row in np.flatnonzero(passing):  # its aim is where it last leaves the region
                aims[row] = routes[row][-1]
            roadmap = same.roadmap if same else build_roadmap(space, region, goals[drones], routes)
            larger = grown(world, region, 0.5)
            is_last, self._seed = np.array_equal(larger, region), self._seed + 1
            task = drones, positions[drones], aims
            solution = solve_traffic(
                space, roadmap, *task, self._seed, _LAST_EFFORT if is_last else _EFFORT
            )
            if is_last or (solution and solution.complete):
                break
            region = larger
        if solution is None:
            return
        left = float(np.linalg.norm(goals - positions, axis=1)[drones].sum())
        group = _Group(region, roadmap, solution.schedule, goals, left)
        if (
            is_last
            and same
            and np.array_equal(same.goals, goals)
            and left > same.least_left - pitch[0]
        ):
            group.least_left, group.failures = same.least_left, same.failures + 1
        if group.failures and solution.complete and not _is_flat(world):
            return  # an order exists but cannot be flown from here; free flight moves them on
        self._groups.append(group)
        for name, value in {"scheduled": True, "wants_route": False, "stuck": 0.0}.items():
            world.progress[name][group.drones] = value

    def _absorb(self, world: World, region: Floats) -> tuple[Floats, list[_Group]]:
        """Dissolve the groups that `region` meets; return it with their regions, and them."""
        former: list[_Group] = []
        while met := [group for group in self._groups if overlap(group.region, region)]:
            self._groups = [group for group in self._groups if not overlap(group.region, region)]
            region, former = joined(world, region, [group.region for group in met]), former + met
            for group in met:
                _dismiss(world, group.drones)
        return region, former

    def _follow(self, world: World, group: _Group) -> None:
        progress, schedule = world.progress, group.schedule
        drones, near = schedule.members["drone"], 0.5 * pitch_of(world)[0]
        follow_schedule(*schedule, world.states, world.routes, progress, near)
        # A drone that has a new goal, or that someone else takes over, leaves at once.
        leaving = (progress["goal"][drones] != group.goals[drones]).any(axis=1) | world.external[
            drones
        ]
        if group.failures < _ROUNDS:
            passing = ~inside(group.region, group.goals[drones])  # need not wait for the rest
            leaving |= schedule.finished & (passing | schedule.finished.all())
        elif leaving.any():
            leaving[:] = True
        else:
            progress["given_up"][drones] = True
            stuck = progress["stuck"][drones] > self.stall_time
            schedule.members["last"][stuck] = schedule.members["cleared"][stuck] = schedule.members[
                "reached"
            ][stuck]
        leaving &= ~schedule.members["dismissed"]
        if leaving.any():
            schedule.withdraw(leaving)
            _dismiss(world, drones[leaving])
            group.ended = None if len(group.drones) else world.time


def _is_flat(world: World) -> bool:
    return bool(np.ptp(world.bounds[:, 2]) < _LAYERS * world.ellipsoid[2])


def _dismiss(world: World, drones: Ints) -> None:
    progress = world.progress
    progress["scheduled"][drones] = progress["given_up"][drones] = False
    progress["wants_route"][drones] = True


def _routes_within(world: World, router: Router, drones: Ints, region: Floats) -> list[Floats]:
    """Closely spaced points along each drone's own route, where that is in `region`."""
    unrouted = drones[world.progress["wants_route"][drones]]
    if len(unrouted):
        router.serve(world, unrouted, all_of_them=True)
    routes, found = world.routes, []
    for drone in drones.tolist():
        corners = routes["corners"][drone, routes["leg"][drone] : routes["count"][drone]]
        lengths = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
        reach = min(lengths[-1], 4 * np.sum(region[1] - region[0]))
        along = np.arange(0, reach + 1e-9, pitch_of(world)[0] / ROUTE_STEPS)
        points = np.column_stack([np.interp(along, lengths, values) for values in corners.T])
        found.append(points[inside(region, points) | (along == 0)])
    return found
