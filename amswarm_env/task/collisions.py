"""Collisions, judged at every controller tick.

The grid and the distance each body swept during the step rule out nearly every pair. Only
the rest are followed tick by tick. An event is `8 tick + code`, so the smallest is the first.
"""

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.scenes.rules import BOUNDS_SLACK, DRONE_ELLIPSOID, DRONE_RADIUS
from amswarm_env.task.grid import FOUND, LARGEST, Grid, build, gather
from amswarm_env.task.outcomes import DRONE_COLLISION, OBSTACLE_COLLISION, OUT_OF_BOUNDS

_WIDE, _DEEP, _TALL = DRONE_ELLIPSOID
_NEVER = 2**40  # its code is 0


@kernel
def find_collisions(
    trace: Floats,
    bounds: Floats,
    obstacles: Floats,
    obstacle_trace: Floats,
    moving: Bools,
    drone_grid: Grid,
    obstacle_grid: Grid,
    collisions: Ints,
    first_collisions: Ints,
) -> None:
    """Write the code of the step's first collision for each drone (W, N) and world (W,).

    `trace` is (W, N, ticks, 3). `obstacle_trace` (W, M, ticks, 2) is read only for the worlds
    that are `moving`; elsewhere the rows of `obstacles` (W, M, 5) hold all through the step.
    """
    for w in range(len(trace)):
        events = collisions[w]
        _index_drones(trace[w], bounds[w], drone_grid, events)
        _between_drones(trace[w], drone_grid, events)
        paths = obstacle_trace[w]
        count = _index_cylinders(obstacles[w], paths, moving[w], obstacle_grid)
        first = _NEVER
        for i in range(len(events)):
            sweep = drone_grid.points[i, 3]
            event = _with_cylinders(
                trace[w, i], sweep, obstacles[w], paths, moving[w], obstacle_grid, count
            )
            event = min(event, events[i])
            first, events[i] = min(first, event), event & 7
        first_collisions[w] = first & 7


@compiled
def _index_drones(trace: Floats, bounds: Floats, grid: Grid, events: Ints) -> None:
    """Put the drones in `grid`, each with its sweep as its radius, and test the walls."""
    count, ticks, _ = trace.shape
    for i in range(count):
        sweep, event = 0.0, _NEVER
        for axis in range(3):
            end = grid.points[i, axis] = trace[i, ticks - 1, axis]
            low, high = bounds[0, axis] - BOUNDS_SLACK, bounds[1, axis] + BOUNDS_SLACK
            for tick in range(ticks):
                sweep = max(sweep, abs(trace[i, tick, axis] - end))
                if not low <= trace[i, tick, axis] <= high:
                    event = min(event, 8 * tick + OUT_OF_BOUNDS)
        grid.points[i, 3], events[i] = sweep, event
    build(grid, count)


@compiled
def _between_drones(trace: Floats, grid: Grid, events: Ints) -> None:
    points, frame, lists, _ = grid
    for i in range(len(trace)):
        x, y, z, sweep = points[i, 0], points[i, 1], points[i, 2], points[i, 3]
        reach = sweep + frame[LARGEST]
        for slot in range(gather(grid, len(trace), (x, y, z), reach + _WIDE, reach + _TALL)):
            j = lists[FOUND, slot]
            aside = max(abs(points[j, 0] - x) - _WIDE, abs(points[j, 1] - y) - _DEEP)
            if (j > i) & (max(aside, abs(points[j, 2] - z) - _TALL) <= sweep + points[j, 3]):
                for tick in range(trace.shape[1]):
                    a = (trace[j, tick, 0] - trace[i, tick, 0]) / _WIDE
                    b = (trace[j, tick, 1] - trace[i, tick, 1]) / _DEEP
                    c = (trace[j, tick, 2] - trace[i, tick, 2]) / _TALL
                    if a * a + b * b + c * c < 1.0:
                        events[i] = min(events[i], 8 * tick + DRONE_COLLISION)
                        events[j] = min(events[j], 8 * tick + DRONE_COLLISION)
                        break


@compiled
def _index_cylinders(obstacles: Floats, paths: Floats, moving: bool, grid: Grid) -> int:
    """Put the cylinders in `grid`, each with its sweep added to its radius, and count them."""
    count = 0
    while count < len(obstacles) and obstacles[count, 4] > 0.0:
        sweep = 0.0
        for axis in range(2):
            grid.points[count, axis] = obstacles[count, axis]
            for tick in range(paths.shape[1] if moving else 0):
                sweep = max(sweep, abs(paths[count, tick, axis] - obstacles[count, axis]))
        grid.points[count, 3] = obstacles[count, 4] + sweep
        count += 1
    build(grid, count)
    return count


@inlined
def _with_cylinders(
    path: Floats,
    sweep: float,
    obstacles: Floats,
    paths: Floats,
    moving: bool,
    grid: Grid,
    count: int,
) -> int:
    """The first event between a drone that flew `path` (ticks, 3) and any cylinder."""
    points, frame, lists, _ = grid
    x, y, reach = path[len(path) - 1, 0], path[len(path) - 1, 1], sweep + DRONE_RADIUS
    event = _NEVER
    for slot in range(gather(grid, count, (x, y, 0.0), reach + frame[LARGEST], 0.0)):
        j = lists[FOUND, slot]
        if max(abs(points[j, 0] - x), abs(points[j, 1] - y)) <= reach + points[j, 3]:
            limit = obstacles[j, 4] + DRONE_RADIUS
            for tick in range(len(path)):
                a = path[tick, 0] - (paths[j, tick, 0] if moving else obstacles[j, 0])
                b = path[tick, 1] - (paths[j, tick, 1] if moving else obstacles[j, 1])
                if a * a + b * b < limit * limit:
                    event = min(event, 8 * tick + OBSTACLE_COLLISION)
                    break
    return event
