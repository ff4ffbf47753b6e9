"""Places loose obstacles and drones, one at a time, each uniformly in the space still free.

For drones of the default size, the distances are those of the AMSwarm authors' published scene.
"""

from typing import NamedTuple, Self

import numpy as np

from amswarm_env._compile.jit import compiled, kernel
from amswarm_env._compile.records import RecordRows, Records
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.shape import (
    Shape,
    cylinder_of,
    extent_of,
    set_box,
    set_cylinder,
    set_nothing,
    surface,
)
from amswarm_env.geometry.vectors import Vector, assign
from amswarm_env.scenes.rules import DRONE_SIZE
from amswarm_env.scenes.sampling import between, mix, uniform

_CYLINDER_RADIUS = 0.13
_CYLINDER_SPACING = 0.6
_CYLINDER_MARGIN = 0.35  # from the sides of the room to an axis
_DRONE_SPACING = (0.3, 0.3, 0.6)
_DRONE_MARGIN = 0.15  # from the sides, floor and ceiling
_DRONE_CLEARANCE = 0.23  # from a surface
_LEVEL_HEIGHT = 0.3  # above the room's lower bound
_LEAST_WIDTH, _MOST_WIDTH = 0.08, 1.0  # of an obstacle of mixed size

_TRIES = 5000  # for one item, before all are begun again
_ROUNDS = 200
_WORK = 2_000_000_000  # distance tests, after which no new round begins


class Placing(NamedTuple):
    """The rules of placing. Lengths are in metres."""

    middle: Vector
    """Of the room."""
    cylinder_span: Vector
    """The size of the box round `middle` that holds the axes of equal cylinders."""
    drone_span: Vector
    """Likewise for starts and goals."""
    spacing: Vector
    """The semi-axes of the ellipsoid round a start that holds no other start; likewise goals."""
    growth: float
    """How much more room than the default one a drone needs from a surface."""
    gap: float
    """Between obstacles of mixed size."""
    floor: float
    ceiling: float
    equal_cylinders: bool = False
    """Whether the loose obstacles are equal cylinders, rather than mixed shapes and sizes."""
    level: bool = False
    """Whether the drones start at one height, with the shuffled starts as goals."""
    crossing: bool = False
    """Whether each drone goes from one half of the room in x to the other, in alternate ways."""

    @classmethod
    def of(cls, bounds: Floats, shell: Floats, drone_size: tuple[float, ...], gap: float) -> Self:
        """Rules that leave larger drones as much to spare as the default ones have."""
        growth = np.maximum(np.subtract(drone_size, DRONE_SIZE), 0.0)
        # Not in the kernel, where the compiler may reorder the sums and so change a seed's scene.
        spans = [
            tuple(np.maximum(bounds[1] - (bounds[0] + 2 * margin), 0.0))
            for margin in (_CYLINDER_MARGIN + growth[0], _DRONE_MARGIN)
        ]
        middle, spacing = tuple(bounds.mean(axis=0)), tuple(_DRONE_SPACING + 2 * growth)
        return cls(middle, spans[0], spans[1], spacing, growth[0], gap, shell[0, 2], shell[1, 2])


@kernel
def place(
    rules: Placing,
    bounds: Floats,
    worlds: Ints,
    seeds: Ints,
    starts: Floats,
    goals: Floats,
    obstacles: RecordRows[Shape],
    walls: int,
    slots: int,
) -> int:
    """Fill the slots after the `walls`, and the starts and goals, of each of `worlds`.

    Returns 0, or how many obstacles and drones found no place in the first world that failed.
    """
    for w in worlds:
        for slot in range(slots, obstacles.shape[1]):
            set_nothing(obstacles[w, slot])
        shapes = obstacles[w][:slots]
        missing = _place_all(rules, bounds, mix(seeds[w]), starts[w], goals[w], shapes, walls)
        if missing:
            return missing
    return 0


@compiled
def _place_all(
    rules: Placing,
    bounds: Floats,
    key: np.uint64,
    starts: Floats,
    goals: Floats,
    shapes: Records[Shape],
    walls: int,
) -> int:
    drones, slots = len(starts), len(shapes)
    draws = work = 0
    fewest = drones + slots
    for _ in range(_ROUNDS):
        before = draws
        placed, draws = _place_obstacles(rules, bounds, key, draws, shapes, walls)
        missing = drones + slots - placed
        if placed == slots:
            placed, draws = _place_drones(rules, bounds, key, draws, shapes, starts, 0)
            if placed == drones and rules.level:
                _shuffle(key, draws, starts, goals)
            elif placed == drones:
                placed, draws = _place_drones(rules, bounds, key, draws, shapes, goals, 1)
            missing = drones - placed
        fewest = min(fewest, missing)
        work += (draws - before) * (drones + slots - missing)
        if missing == 0 or work > _WORK:
            break
    return fewest


@compiled
def _place_obstacles(
    rules: Placing, bounds: Floats, key: np.uint64, draws: int, shapes: Records[Shape], placed: int
) -> tuple[int, int]:
    tries = 0
    while placed < len(shapes) and tries < _TRIES:
        if rules.equal_cylinders:
            fits, draws = _try_cylinder(rules, key, draws, shapes, placed), draws + 2
        else:
            fits, draws = _try_mixed(rules, bounds, key, draws, shapes, placed), draws + 6
        placed, tries = (placed + 1, 0) if fits else (placed, tries + 1)
    return placed, draws


@compiled
def _try_cylinder(
    rules: Placing, key: np.uint64, draws: int, shapes: Records[Shape], slot: int
) -> bool:
    """Draw a cylinder into `slot`, and say whether it is clear of those before it."""
    x, y, _ = _point(key, draws, rules.middle, rules.cylinder_span)
    set_cylinder(shapes[slot], x, y, _CYLINDER_RADIUS)
    spacing = _CYLINDER_SPACING + 2 * rules.growth
    near = 0  # counting, with no early exit, lets the loop vectorise
    for i in range(slot):
        axis = cylinder_of(shapes[i])
        near += (axis[0] - x) ** 2 + (axis[1] - y) ** 2 < spacing**2
    return near == 0


@compiled
def _try_mixed(
    rules: Placing, bounds: Floats, key: np.uint64, draws: int, shapes: Records[Shape], slot: int
) -> bool:
    """Likewise for a cylinder, a standing box or a hanging one. Seen from above, it must leave a
    way all round it, so it can never cut the free space in two."""
    a = _LEAST_WIDTH / 2 * (_MOST_WIDTH / _LEAST_WIDTH) ** uniform(key, draws)
    b = _LEAST_WIDTH / 2 * (_MOST_WIDTH / _LEAST_WIDTH) ** uniform(key, draws + 1)
    kind = uniform(key, draws + 2)
    b = a if kind < 0.4 else b
    x = between(key, draws + 3, bounds[0, 0], bounds[1, 0], a + rules.gap / 2)
    y = between(key, draws + 4, bounds[0, 1], bounds[1, 1], b + rules.gap / 2)
    z = between(key, draws + 5, bounds[0, 2], bounds[1, 2], 0.0)
    if kind < 0.4:
        set_cylinder(shapes[slot], x, y, a)
    else:
        bottom, top = (rules.floor, z) if kind < 0.85 else (z, rules.ceiling)
        set_box(shapes[slot], (x - a, y - b, bottom), (x + a, y + b, top))
    near = int(min(x - a - bounds[0, 0], y - b - bounds[0, 1]) < rules.gap / 2)
    for i in range(slot):
        (west, east), (south, north) = extent_of(shapes[i], 0), extent_of(shapes[i], 1)
        dx, dy = max(west - x - a, x - a - east, 0.0), max(south - y - b, y - b - north, 0.0)
        near += dx**2 + dy**2 < rules.gap**2
    return near == 0


@compiled
def _place_drones(
    rules: Placing,
    bounds: Floats,
    key: np.uint64,
    draws: int,
    shapes: Records[Shape],
    points: Floats,
    first_half: int,
) -> tuple[int, int]:
    height = bounds[0, 2] + min(_LEVEL_HEIGHT, (bounds[1, 2] - bounds[0, 2]) / 2)
    placed = tries = 0
    while placed < len(points) and tries < _TRIES:
        x, y, z = _point(key, draws, rules.middle, rules.drone_span)
        if rules.crossing and (x > rules.middle[0]) != (first_half + placed) % 2:
            x = 2 * rules.middle[0] - x
        p = x, y, height if rules.level else z
        draws, tries = draws + 3, tries + 1
        clear = _clear_of_shapes(p, shapes, _DRONE_CLEARANCE + rules.growth)
        if clear and _clear_of_drones(p, points, placed, rules.spacing):
            assign(points[placed], p)
            placed, tries = placed + 1, 0
    return placed, draws


@compiled
def _point(key: np.uint64, draws: int, middle: Vector, span: Vector) -> Vector:
    return (
        middle[0] + (uniform(key, draws) - 0.5) * span[0],
        middle[1] + (uniform(key, draws + 1) - 0.5) * span[1],
        middle[2] + (uniform(key, draws + 2) - 0.5) * span[2],
    )


@compiled
def _clear_of_shapes(p: Vector, shapes: Records[Shape], distance: float) -> bool:
    for i in range(len(shapes)):
        (west, east), (south, north) = extent_of(shapes[i], 0), extent_of(shapes[i], 1)
        beside = max(west - p[0], p[0] - east, south - p[1], p[1] - north)
        if beside < distance and surface(shapes[i], p)[0] < distance:
            return False
    return True


@compiled
def _clear_of_drones(p: Vector, points: Floats, count: int, spacing: Vector) -> bool:
    x, y, z = 1 / spacing[0], 1 / spacing[1], 1 / spacing[2]
    near = 0
    for i in range(count):
        sideways = ((points[i, 0] - p[0]) * x) ** 2 + ((points[i, 1] - p[1]) * y) ** 2
        near += sideways + ((points[i, 2] - p[2]) * z) ** 2 < 1.0
    return near == 0


@compiled
def _shuffle(key: np.uint64, draws: int, source: Floats, target: Floats) -> None:
    """Fill `target` with a uniform permutation of the rows of `source` (Fisher-Yates)."""
    for i in range(len(source)):
        j = min(int(uniform(key, draws + i) * (i + 1)), i)
        for axis in range(3):
            target[i, axis] = target[j, axis]
            target[j, axis] = source[i, axis]
