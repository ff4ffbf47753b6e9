"""The expert: drones plan in turn, and each always holds a checked plan that ends at rest."""

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import Packed, RecordRows
from amswarm_env._compile.reference import by_reference
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.vectors import assign, row_of
from amswarm_env.planners.am.problem import pose_problem
from amswarm_env.planners.am.tracks import Tracks, clear, size_drones
from amswarm_env.planners.base import Memory, Planner, Snapshot
from amswarm_env.planners.expert import detour
from amswarm_env.planners.expert.corridor import needs_planes
from amswarm_env.planners.expert.prediction import file_drone, file_moving_cylinders
from amswarm_env.planners.expert.records import CRUISE, Context, ExpertBody, ExpertWork, Progress
from amswarm_env.planners.expert.review import begin_mission, compare_with_plan, review_route
from amswarm_env.planners.expert.route import Route
from amswarm_env.planners.expert.routing import Router
from amswarm_env.planners.expert.search import Finder
from amswarm_env.planners.expert.settings import ExpertSettings
from amswarm_env.planners.expert.stalls import stall_of
from amswarm_env.planners.expert.styles import build_styles, build_tuning
from amswarm_env.planners.expert.traffic.coordinator import Coordinator
from amswarm_env.planners.expert.turn import restart_plan, take_turn
from amswarm_env.planners.expert.world import World
from amswarm_env.planners.obstacles import Obstacles, standing_in, take_note
from amswarm_env.planners.settings import settings_of

_SMALL_SWARM = 256
_STRIP = 3.0  # m


class ExpertPlanner(Planner):
    """A safe, guided planner on the AM solver. The manual states its invariant."""

    def __init__(self, settings: ExpertSettings | None = None, *, step: float = 0.1) -> None:
        self.settings = settings = settings_of(ExpertSettings, settings)
        super().__init__(settings.degree, settings.duration, step)
        self._problems, modes = build_styles(settings)
        self._tuning, self._work = build_tuning(settings, self.step), ExpertWork.zeros(1)
        self._tables = self._problems, modes, self._work, self._tuning
        self._finder = Finder.empty(detour.CELLS, detour.LINES)
        self._router = Router()
        self._coordinators: dict[int, Coordinator] = {}
        self._progress = Progress.zero_rows(0, 0)
        self._make_room(0, 0, 0)

    def _make_room(self, worlds: int, drones: int, obstacles: int) -> None:
        self._size = worlds, drones, obstacles
        self._tracks = Tracks.empty(
            ExpertBody, drones + obstacles, int(self._problems["blocks"][0])
        )
        self._obstacles = Obstacles.empty(worlds, obstacles)
        if not worlds or self._progress.shape != (worlds, drones):
            self._progress = Progress.zero_rows(worlds, drones)
            self._routes = Route.zero_rows(worlds, drones)
            self._changed, self._busy = np.zeros((2, worlds), np.bool_)
            self._bounds = np.zeros((worlds, 2, 3))

    def _renew(self, snapshot: Snapshot, memory: Memory) -> None:
        size = (*snapshot.external.shape, snapshot.obstacles.shape[1])
        if size != self._size:
            self._make_room(*size)
        state = tuple(self._obstacles), self._progress, self._routes, self._changed
        now, held = tuple(snapshot), tuple(memory)
        if _review(self._tables, *state, now, held, self._bounds, self._busy):
            for number in np.flatnonzero(self._busy).tolist():
                self._guide(self._world(snapshot, number))
        order = _turn_order(snapshot.states[:, :, 0])
        _take_turns(
            self._tables, *state, now, held, order, tuple(self._tracks), tuple(self._finder)
        )

    def _world(self, snapshot: Snapshot, number: int) -> World:
        size, problem = snapshot.drone_sizes[number], self._problems[CRUISE : CRUISE + 1]
        level = 2 * max(size[0], size[1]) + problem["margin_xy"][0]
        clearance = size[0] + self.settings.obstacle_margin
        return World(
            number=number,
            time=snapshot.times[number],
            bounds=snapshot.bounds[number],
            standing=standing_in(self._obstacles, number),
            states=snapshot.states[number],
            external=snapshot.external[number],
            progress=self._progress[number],
            routes=self._routes[number],
            ellipsoid=np.array([level, level, 2 * size[2] + problem["margin_z"][0]]),
            clearance=clearance,
            least=clearance - self._tuning["give_obstacle"][0],
        )

    def _guide(self, world: World) -> None:
        """Give routes to the drones of one world that need them."""
        if self._changed[world.number]:
            self._router.forget(world.number)
            self._coordinators[world.number] = Coordinator(self._tuning["stall_time"][0])
        self._coordinators[world.number].step(world, self._router)
        wanting = np.flatnonzero(world.progress["wants_route"])
        if len(wanting):
            self._router.serve(world, wanting)


def _turn_order(positions: Floats) -> Ints:
    """Who plans when, for each world or for all. In a large swarm neighbours follow each other,
    so that their tracks are still in the processor's cache."""
    if positions.shape[1] <= _SMALL_SWARM:
        return np.arange(positions.shape[1])[None]
    return np.lexsort((positions[..., 1], positions[..., 0] // _STRIP))


@kernel
def _review(
    tables: Packed,
    known: Packed,
    progress: RecordRows[Progress],
    routes: RecordRows[Route],
    changed: Bools,
    now: Packed,
    held: Packed,
    rooms: Floats,
    busy: Bools,
) -> bool:
    """Note the worlds whose surroundings have `changed`, and those that are `busy`, with work for
    `_guide`. Returns whether any is."""
    problem, work, tuning = tables[0][CRUISE], tables[2][0], tables[3][0]
    obstacles, snapshot, memory, any_busy = Obstacles(*known), Snapshot(*now), Memory(*held), False
    for w in range(len(busy)):
        fresh, standing = snapshot.fresh[w], standing_in(obstacles, w)
        size_drones(problem, work, row_of(snapshot.drone_sizes, w))
        changed[w] = take_note(obstacles, w, snapshot.obstacles[w], fresh) or fresh
        for corner in range(2):
            changed[w] |= row_of(rooms[w], corner) != row_of(snapshot.bounds[w], corner)
            assign(rooms[w, corner], row_of(snapshot.bounds[w], corner))
        busy[w] = changed[w]
        for me in range(progress.shape[1]):
            own, route, state = progress[w, me], routes[w, me], snapshot.states[w, me]
            here, goal = row_of(state, 0), row_of(snapshot.goals[w], me)
            memory.age[w, me] += tuning.step
            compare_with_plan(
                own,
                state,
                memory.points[w, me],
                memory.age[w, me],
                problem.duration,
                snapshot.external[w, me],
            )
            if changed[w]:
                own.scheduled = own.given_up = False
            if fresh:
                begin_mission(own, route, here)
            review_route(tuning, standing, work.clearance, own, route, here, goal, changed[w])
            busy[w] |= own.wants_route or own.scheduled or own.stuck > tuning.stall_time
        any_busy |= busy[w]
    return any_busy


@kernel
def _take_turns(
    tables: Packed,
    known: Packed,
    progress: RecordRows[Progress],
    routes: RecordRows[Route],
    changed: Bools,
    now: Packed,
    held: Packed,
    order: Ints,
    bodies: Packed,
    cells: Packed,
) -> None:
    obstacles, snapshot, memory = Obstacles(*known), Snapshot(*now), Memory(*held)
    tracks, finder = by_reference(Tracks(*bodies)), by_reference(Finder(*cells))
    problems, modes, work, tuning = tables[0], tables[1], tables[2][0], tables[3][0]
    for w in range(len(changed)):
        states, bounds, external = snapshot.states[w], snapshot.bounds[w], snapshot.external[w]
        standing = standing_in(obstacles, w)
        own = progress[w], routes[w], states, memory.points[w], memory.age[w]
        context = by_reference(
            Context(problems, modes, work, tuning, tracks, standing, finder, *own)
        )
        size_drones(problems[CRUISE], work, row_of(snapshot.drone_sizes, w))
        clear(work, tracks)
        work.calm, work.needs_planes = not changed[w], needs_planes(standing.shapes)
        file_moving_cylinders(context, snapshot.obstacles[w], obstacles.has_moved[w])
        for me in range(len(states)):
            if progress[w, me].restarted:
                pose_problem(work, states[me], bounds)
                restart_plan(context, me)
            file_drone(context, me, external[me])
            work.calm &= not (external[me] or progress[w, me].unsafe)
        for me in order[w if len(order) > 1 else 0]:
            pose_problem(work, states[me], bounds)
            memory.converged[w, me] = take_turn(context, me, snapshot.fresh[w])
            memory.stalls[w, me] = stall_of(
                tuning, progress[w, me], routes[w, me], row_of(states[me], 0)
            )
            memory.iterations[w, me] = work.iterations
