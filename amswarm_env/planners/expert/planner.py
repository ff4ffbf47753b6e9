"""The expert: drones plan in turn, and each always holds a checked plan that ends at rest."""

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.reference import by_reference
from amswarm_env._compile.simd import WIDTH
from amswarm_env.planners.am.planner import pose_problem
from amswarm_env.planners.am.records import WORK, Record
from amswarm_env.planners.base import Memory, Planner, Snapshot
from amswarm_env.planners.expert import records
from amswarm_env.planners.expert.forest import plant
from amswarm_env.planners.expert.guidance import STALL_TIME, update_route
from amswarm_env.planners.expert.records import Finder, World
from amswarm_env.planners.expert.route import point
from amswarm_env.planners.expert.settings import ExpertSettings
from amswarm_env.planners.expert.styles import build_rules, build_styles
from amswarm_env.planners.expert.traffic import file_cylinders, file_drone, resume_plan
from amswarm_env.planners.expert.turn import take_turn
from amswarm_env.planners.settings import settings_of
from amswarm_env.planners.tracks import Airspace, clear


class ExpertPlanner(Planner):
    """A safe, guided planner on the AM solver. `docs/expert.md` states its invariant."""

    def __init__(self, settings: ExpertSettings | None = None, *, step: float = 0.1) -> None:
        self.settings = settings = settings_of(ExpertSettings, settings)
        super().__init__(settings.degree, settings.duration, step)
        self._tables = (
            *build_styles(settings),
            np.zeros(1, WORK),
            build_rules(settings, self.step),
            np.zeros(1, records.TURN),
        )
        self._grid = (
            np.zeros(1, records.SEARCH),
            np.zeros(records.MAX_CELLS, records.CELL),
            np.zeros(records.MAX_CELLS, records.QUEUED),
        )
        self._allocate(0, 0, 0)

    def _renew(self, snapshot: Snapshot, memory: Memory) -> None:
        shape = (*snapshot.external.shape, snapshot.obstacles.shape[1])
        if shape != self._shape:
            self._allocate(*shape)
        scratch = (tuple(self._space), self._grid, self._cylinders, self._starts)
        minds = (self._pilots, self._routes, self._has_moved)
        _plan_worlds(self._tables, scratch, minds, tuple(snapshot), tuple(memory))

    def _allocate(self, worlds: int, drones: int, cylinders: int) -> None:
        self._shape = (worlds, drones, cylinders)
        self._space = Airspace.empty(drones + cylinders, int(self._tables[0]["blocks"][0]))
        self._cylinders = np.zeros((3, cylinders + WIDTH))
        self._starts = np.zeros(cylinders + 3, dtype=np.int64)
        self._has_moved = np.zeros((worlds, cylinders), dtype=np.bool_)
        if not worlds or self._pilots.shape != (worlds, drones):  # type: ignore[has-type]
            self._pilots = np.zeros((worlds, drones), records.PILOT)
            self._routes = np.zeros((worlds, drones), records.ROUTE)


@kernel
def _plan_worlds(tables: Record, scratch: Record, minds: Record, now: Record, held: Record) -> None:
    snapshot, memory = Snapshot(*now), Memory(*held)
    space, grid = by_reference(Airspace(*scratch[0])), scratch[1]
    finder = by_reference(Finder(grid[0][0], grid[1], grid[2], scratch[2], scratch[3]))
    work = tables[2][0]
    for index in range(snapshot.fresh.size):
        pilots, states, fresh = minds[0][index], snapshot.states[index], snapshot.fresh[index]
        arrays = World(
            tables[0],
            tables[1],
            work,
            tables[3][0],
            tables[4][0],
            space,
            finder,
            pilots,
            minds[1][index],
            states,
            memory.points[index],
            memory.age[index],
        )
        world = by_reference(arrays)
        clear(work, space)
        world.turn.calm = True
        obstacles, has_moved = snapshot.obstacles[index], minds[2][index]
        file_cylinders(world, obstacles, has_moved, fresh)
        plant(finder, obstacles, has_moved, snapshot.bounds[index], tables[0][0].cylinder_margin)
        for drone in range(pilots.size):
            external = snapshot.external[index, drone]
            pose_problem(work, states[drone], snapshot.bounds[index])
            resume_plan(world, drone, fresh, external)
            file_drone(world, drone, external)
            update_route(world, drone, point(snapshot.goals[index], drone))
        for drone in range(pilots.size):
            pose_problem(work, states[drone], snapshot.bounds[index])
            memory.converged[index, drone] = take_turn(world, drone, fresh)
            memory.stalled[index, drone] = pilots[drone].stuck > STALL_TIME
            memory.iterations[index, drone] = work.iterations
