"""The expert: drones plan in turn, and each always holds a checked plan that ends at rest."""

import dataclasses

import numpy as np

from amswarm_env._jit import kernel
from amswarm_env._rules import DRONE_ELLIPSOID
from amswarm_env.planners.am.airspace import Airspace, clear
from amswarm_env.planners.am.planner import pose_problem
from amswarm_env.planners.am.records import WORK, Record
from amswarm_env.planners.am.tables import Variant, build_tables
from amswarm_env.planners.base import Memory, Planner, Snapshot
from amswarm_env.planners.expert import records
from amswarm_env.planners.expert.check import CHECKED_SHARE, LIMIT_SHARE
from amswarm_env.planners.expert.guidance import STALL_TIME, update_route
from amswarm_env.planners.expert.records import Finder, World
from amswarm_env.planners.expert.route import point
from amswarm_env.planners.expert.settings import ExpertSettings
from amswarm_env.planners.expert.traffic import file_cylinders, file_drone, limit_speed, resume_plan
from amswarm_env.planners.expert.turn import take_turn
from amswarm_env.planners.lanes import WIDTH

T = dict(
    wv=0.1,
    gw=0.2,
    sl=0.25,
    wj=1e-3,
    ej=30.0,
    wa=0.005,
    damping=1,
    es=0.1,
    ep=0.1,
    ea=7.0,
    emax=3e5,
    eit=40,
    cruise=0.96,
    acc=0.55,
    toll=10.0,
    budget=6000,
    pause=0.35,
    lag=0.25,
    ms=1.0,
    ems=0.0,
)


class ExpertPlanner(Planner):
    """A safe, guided planner on the AM solver. `docs/expert.md` states its invariant."""

    def __init__(self, settings: ExpertSettings | None = None, *, step: float = 0.1) -> None:
        self.settings = settings = settings or ExpertSettings()
        super().__init__(settings.degree, settings.duration, step)
        self._tables = (*_tables(settings), np.zeros(1, WORK), _rules(settings, self.step))
        self._grid = (
            np.zeros(1, records.SEARCH),
            np.zeros(records.MAX_CELLS, records.CELL),
            np.zeros(records.MAX_CELLS, records.QUEUED),
        )
        self._shape = (0, 0, 0)

    def _renew(self, snapshot: Snapshot, memory: Memory) -> None:
        shape = (*snapshot.foreign.shape, snapshot.obstacles.shape[1])
        if shape != self._shape:
            self._allocate(*shape)
            snapshot = snapshot._replace(fresh=np.ones_like(snapshot.fresh))
        scratch = (tuple(self._space), self._grid, self._cylinders)
        _plan_worlds(self._tables, scratch, self._minds, tuple(snapshot), tuple(memory))

    def _allocate(self, worlds: int, drones: int, cylinders: int) -> None:
        self._shape = (worlds, drones, cylinders)
        self._space = Airspace.empty(drones + cylinders, int(self._tables[0]["blocks"][0]))
        self._cylinders = np.zeros((3, cylinders + WIDTH))
        self._minds = (
            np.zeros((worlds, drones), records.PILOT),
            np.zeros((worlds, drones), records.ROUTE),
            np.zeros((worlds, cylinders), dtype=np.bool_),
        )


def _tables(settings: ExpertSettings) -> tuple[Record, Record]:
    """The solver's tables for cruising and for evading."""
    inner = dataclasses.replace(
        settings,
        max_speed=max(LIMIT_SHARE * settings.max_speed, 0.05),
        min_thrust=min(1 + LIMIT_SHARE * (settings.min_thrust - 1), 0.95),
        max_thrust=max(1 + LIMIT_SHARE * (settings.max_thrust - 1), 1.05),
    )
    cruising = Variant(
        ends_at_rest=True,
        swept=True,
        path_weight=settings.path_weight,
        row_weights=(1.0, T["wv"], T["wa"], T["wj"]),
        damping=T["damping"],
        max_acceleration=LIMIT_SHARE * settings.max_acceleration,
        multiplier_step=T["ms"],
        slack=1 / LIMIT_SHARE - 1,
        max_jerk=LIMIT_SHARE * settings.max_jerk,
    )
    # Without multipliers the solver is a penalty method, which settles on a compromise
    # when the constraints cannot all be met.
    evading = dataclasses.replace(
        cruising,
        path_weight=1000 * T["ep"],
        max_acceleration=T["ea"],
        max_jerk=T["ej"],
        multiplier_step=T["ems"],
        guess_weight=T["gw"],
        slack=T["sl"],
    )
    agile = dataclasses.replace(
        inner,
        goal_weight=1000 * T["ep"],
        smoothness_order=4,
        smoothness_weight=0.01 * T["es"],
        max_thrust=max(inner.max_thrust, 1.75),
        gamma=1.0,
        obstacle_gamma=1.0,
        penalty=300.0,
        max_penalty=T["emax"],
        max_iterations=T["eit"],
    )
    problems, modes = zip(build_tables(inner, cruising), build_tables(agile, evading), strict=True)
    return np.concatenate(problems, dtype=problems[0].dtype), np.concatenate(
        modes, dtype=modes[0].dtype
    )


def _rules(settings: ExpertSettings, step: float) -> Record:
    rules = np.zeros(1, records.RULES)
    rules["step"], rules["sample_time"] = step, settings.sample_time
    rules["cruise"] = T["cruise"] * settings.max_speed
    rules["acceleration"] = T["acc"] * settings.max_acceleration
    rules["caution"] = settings.caution
    rules["crowd_toll"], rules["budget"], rules["pause"], rules["lag"] = (
        T["toll"],
        T["budget"],
        T["pause"],
        T["lag"],
    )
    give = (1 - CHECKED_SHARE) * np.subtract(settings.ellipsoid, DRONE_ELLIPSOID)
    rules["give_xy"], _, rules["give_z"] = give
    rules["give_cylinder"] = (1 - CHECKED_SHARE) * settings.obstacle_margin
    return rules


@kernel
def _plan_worlds(tables: Record, scratch: Record, minds: Record, now: Record, held: Record) -> None:
    snapshot, memory = Snapshot(*now), Memory(*held)
    space, grid = Airspace(*scratch[0]), scratch[1]
    finder = Finder(grid[0][0], grid[1], grid[2], scratch[2])
    work, rules = tables[2][0], tables[3][0]
    for index in range(snapshot.fresh.size):
        pilots, states, has_moved = minds[0][index], snapshot.states[index], minds[2][index]
        world = World(
            tables[0],
            tables[1],
            work,
            rules,
            space,
            finder,
            pilots,
            minds[1][index],
            states,
            memory.points[index],
            memory.age[index],
        )
        clear(work, space)
        rules.calm = True
        if snapshot.fresh[index]:
            for cylinder in range(has_moved.size):
                has_moved[cylinder] = False
        file_cylinders(world, snapshot.obstacles[index], has_moved)
        for drone in range(pilots.size):
            pose_problem(work, states[drone], snapshot.bounds[index])
            resume_plan(world, drone, snapshot.fresh[index])
            file_drone(world, drone, snapshot.foreign[index, drone])
            update_route(world, drone, point(snapshot.goals[index], drone))
        for drone in range(pilots.size):
            pose_problem(work, states[drone], snapshot.bounds[index])
            limit_speed(world, drone)
            memory.converged[index, drone] = take_turn(world, drone)
            memory.stalled[index, drone] = pilots[drone].stuck > STALL_TIME
            memory.iterations[index, drone] = work.iterations
