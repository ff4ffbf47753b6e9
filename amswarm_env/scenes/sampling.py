"""Random cylinder forests, drawn straight into arrays.

Cylinders, then drones, are placed one at a time, each uniformly in the space still free. The
distances are those of the scene that the AMSwarm authors published.
"""

from typing import Any

import numpy as np

from amswarm_env._compile.jit import compiled, kernel
from amswarm_env._compile.records import RecordRows, Records
from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.shape import Shape, cylinder_of, set_cylinder, set_nothing

FAMILIES = ("level", "volume")
CYLINDER_RADIUS = 0.13

_CYLINDER_SPACING = 0.6
_CYLINDER_MARGIN = 0.35  # from the walls to an axis
_DRONE_SPACING = 0.3  # sideways; twice this in height
_DRONE_MARGIN = 0.15  # from the walls, floor and ceiling
_DRONE_TO_AXIS = 0.36
_LEVEL_HEIGHT = 0.3  # above the room's lower bound

_TRIES = 5000  # for one item, before the scene is begun again
_ROUNDS = 200
_WORK = 2_000_000_000  # distance tests, after which no new round begins


def fill_forests(
    family: str,
    seeds: np.ndarray,
    bounds: Floats,
    starts: Floats,
    goals: Floats,
    obstacles: RecordRows[Shape],
    cylinders: int,
    which: Bools | None = None,
) -> None:
    """Draw a forest for each world that `which` selects (all by default), in place.

    Args:
        family: One of `FAMILIES`.
        seeds: (worlds,) uint64. A world's forest depends on its own seed alone.
        bounds: (2, 3), the room of every world.
        starts: (worlds, drones, 3), C-contiguous float64, as is the next.
        goals: (worlds, drones, 3).
        obstacles: (worlds, slots). Those beyond the cylinders are emptied.
        cylinders: How many to draw.
        which: (worlds,).
    """
    which = np.ones(len(seeds), bool) if which is None else np.array(which, bool)
    seeds, bounds = np.array(seeds, np.uint64), np.array(bounds, np.float64, order="C")
    drones = starts.shape[1]
    missing = _fill(family == "level", seeds, bounds, starts, goals, obstacles, cylinders, which)
    if not missing:
        return
    size = " x ".join(f"{side:g}" for side in bounds[1] - bounds[0])
    if missing > drones:
        raise InputError(
            f"num_obstacles: {cylinders} cylinders do not fit {_CYLINDER_SPACING} m apart in a "
            f"room of {size} m; ask for fewer or give larger bounds"
        )
    other = ', the "volume" family' if family == "level" else ""
    raise InputError(
        f"num_drones: {drones} drones do not fit among {cylinders} cylinders in a room of "
        f"{size} m (about {drones - missing} do); ask for fewer drones{other} or larger bounds"
    )


@kernel
def _fill(
    level: bool,
    seeds: np.ndarray,
    bounds: Floats,
    starts: Floats,
    goals: Floats,
    obstacles: RecordRows[Shape],
    cylinders: int,
    which: Bools,
) -> int:
    for w in range(len(seeds)):
        if which[w]:
            for slot in range(cylinders, obstacles.shape[1]):
                set_nothing(obstacles[w, slot])
            forest = obstacles[w][:cylinders]
            missing = sample_forest(level, seeds[w], bounds, starts[w], goals[w], forest)
            if missing:
                return missing
    return 0


@compiled
def sample_forest(
    level: bool,
    seed: np.uint64,
    bounds: Floats,
    starts: Floats,
    goals: Floats,
    obstacles: Records[Shape],
) -> int:
    """Draw one forest, from compiled code. Returns how many items found no place: 0 if all did."""
    drones, cylinders = len(starts), len(obstacles)
    key = mix(seed)
    draws = work = 0
    fewest = drones + cylinders
    for _ in range(_ROUNDS):
        before = draws
        placed, draws = _place_cylinders(key, draws, bounds, obstacles)
        missing = drones + cylinders - placed
        if placed == cylinders:
            placed, draws = _place_drones(key, draws, level, bounds, obstacles, starts)
            if placed == drones and level:
                _shuffle(key, draws, starts, goals)
            elif placed == drones:
                placed, draws = _place_drones(key, draws, level, bounds, obstacles, goals)
            missing = drones - placed
        fewest = min(fewest, missing)
        work += (draws - before) * (drones + cylinders - missing)
        if missing == 0 or work > _WORK:
            break
    return fewest


@compiled
def _place_cylinders(
    key: np.uint64, draws: int, bounds: Floats, cylinders: Records[Shape]
) -> tuple[int, int]:
    placed = tries = 0
    while placed < len(cylinders) and tries < _TRIES:
        x = _coordinate(key, draws, bounds, 0, _CYLINDER_MARGIN)
        y = _coordinate(key, draws + 1, bounds, 1, _CYLINDER_MARGIN)
        draws, tries = draws + 2, tries + 1
        if _clear_of_axes(x, y, cylinders, placed, _CYLINDER_SPACING):
            set_cylinder(cylinders[placed], x, y, CYLINDER_RADIUS)
            placed, tries = placed + 1, 0
    return placed, draws


@compiled
def _place_drones(
    key: np.uint64,
    draws: int,
    level: bool,
    bounds: Floats,
    obstacles: Records[Shape],
    points: Floats,
) -> tuple[int, int]:
    height = bounds[0, 2] + min(_LEVEL_HEIGHT, (bounds[1, 2] - bounds[0, 2]) / 2)
    placed = tries = 0
    while placed < len(points) and tries < _TRIES:
        x = _coordinate(key, draws, bounds, 0, _DRONE_MARGIN)
        y = _coordinate(key, draws + 1, bounds, 1, _DRONE_MARGIN)
        z = height if level else _coordinate(key, draws + 2, bounds, 2, _DRONE_MARGIN)
        draws, tries = draws + 3, tries + 1
        clear = _clear_of_axes(x, y, obstacles, len(obstacles), _DRONE_TO_AXIS)
        if clear and _clear_of_drones(x, y, z, points, placed):
            points[placed, 0], points[placed, 1], points[placed, 2] = x, y, z
            placed, tries = placed + 1, 0
    return placed, draws


@compiled
def _clear_of_axes(
    x: float, y: float, cylinders: Records[Shape], count: int, distance: float
) -> bool:
    near = 0  # counting, with no early exit, lets the loop vectorise
    for i in range(count):
        axis = cylinder_of(cylinders[i])
        near += (axis[0] - x) ** 2 + (axis[1] - y) ** 2 < distance**2
    return near == 0


@compiled
def _clear_of_drones(x: float, y: float, z: float, points: Floats, count: int) -> bool:
    near = 0
    for i in range(count):
        sideways = (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2
        near += sideways + (points[i, 2] - z) ** 2 / 4 < _DRONE_SPACING**2
    return near == 0


@compiled
def _shuffle(key: np.uint64, draws: int, source: Floats, target: Floats) -> None:
    """Fill `target` with a uniform permutation of the rows of `source` (Fisher-Yates)."""
    for i in range(len(source)):
        j = min(int(uniform(key, draws + i) * (i + 1)), i)
        for axis in range(3):
            target[i, axis] = target[j, axis]
            target[j, axis] = source[i, axis]


@compiled
def _coordinate(key: np.uint64, draw: int, bounds: Floats, axis: int, margin: float) -> float:
    """Uniform between the walls less `margin`; the middle, in a room narrower than that."""
    low, high = bounds[0, axis], bounds[1, axis]
    return (low + high) / 2 + (uniform(key, draw) - 0.5) * max(high - low - 2 * margin, 0.0)


@compiled
def uniform(key: np.uint64, draw: int) -> float:
    """Number `draw` of the SplitMix64 stream `key`, in [0, 1)."""
    bits = mix(key + np.uint64(draw + 1) * np.uint64(0x9E3779B97F4A7C15))
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@compiled
def mix(z: Any) -> Any:
    """The SplitMix64 finaliser, of a uint64 or an array of them."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
