"""Where drones can stand on the floor, and go straight up from or straight down to."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.export._errors import UnsafeExportError
from amswarm_env.export.checked_swarm import ON_FLOOR
from amswarm_env.geometry import Shapes
from amswarm_env.geometry.closest import closest_pairs
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import DRONE_SIZE

_HOVER_HEIGHT = 0.5  # m
_GRID = 0.05  # m, between the places that are tried
_MOST_STEPS = 256  # of that grid, each way from a drone


class Margins(NamedTuple):
    """Room beyond the rules of collision, in metres."""

    drones: float
    obstacles: float


def take_off_floor(points: Floats, scene: Scene | None) -> float:
    """The height at which drones stand: 0, unless the room and some `points` (..., 3) reach lower.

    Validation asks only how low a drone may fly, and goes by the room alone. But bounds may be
    drawn below a real floor, and a landing aimed there would hit it.
    """
    if scene is None or points[..., 2].min() >= -ON_FLOOR:
        return 0.0
    return min(float(scene.bounds[0, 2]), 0.0)


def on_floor(points: Floats, floor: float) -> Bools:
    """Which of `points` (..., 3) lie on the floor."""
    return points[..., 2] <= floor + ON_FLOOR


def below(points: Floats, floor: float) -> Floats:
    """The places on the floor under `points` (..., 3)."""
    return np.concatenate([points[..., :2], np.full_like(points[..., 2:], floor)], axis=-1)


def lifted(points: Floats, scene: Scene, floor: float, margins: Margins) -> Floats:
    """`points` (drones, 3), with each that lies on the floor raised to where a drone can hover.

    That is half a metre up, or the nearest height that is clear of boxes and the other points.
    """
    lowest, top = max(floor + 2 * ON_FLOOR, scene.bounds[0, 2]), scene.bounds[1, 2]
    heights = np.arange(min(lowest, top), min(top, lowest + 3) + 1e-9, _GRID)
    heights = heights[np.argsort(np.abs(heights - floor - _HOVER_HEIGHT), kind="stable")]
    # No height gets a drone away from one that stands beside it, so the margin is only vertical.
    axes, raised = 2 * np.array(scene.drone_size) + [0, 0, margins.drones], points.copy()
    for drone in np.flatnonzero(on_floor(points, floor)):
        options = np.column_stack([np.tile(points[drone, :2], (len(heights), 1)), heights])
        flying = raised[~on_floor(raised, floor)]
        apart = np.linalg.norm((options[:, None] - flying) / axes, axis=2).min(axis=1, initial=1)
        clear = scene.shapes().clearance(points[drone], options) - scene.drone_size[0]
        fits = (apart >= 1) & (clear >= min(margins.obstacles, clear.max()))
        raised[drone] = options[np.argmax(fits) if fits.any() else np.argmin(heights)]
    return raised


def spaced_out(
    points: Floats,
    fixed: Bools,
    scene: Scene,
    obstacles: Sequence[Shapes],
    floor: float,
    margins: Margins,
) -> Floats:
    """`points` (drones, 3), each moved sideways as little as lets all go straight down at once.

    The `fixed` ones stay, and of two above one another, the lower. The way down must be clear of
    each of `obstacles`.
    """
    spacing = 2 * max(scene.drone_size[:2]) + margins.drones
    radius = scene.drone_size[0]
    places = np.full_like(points, np.inf)

    def free(options: Floats) -> Floats:
        for shapes in obstacles:
            clear = shapes.clearance(options, below(options, floor))
            options = options[clear >= radius + margins.obstacles]
        low, high = options.min(axis=0, initial=np.inf), options.max(axis=0, initial=-np.inf)
        near = ((places > low - spacing) & (places < high + spacing))[:, :2].all(axis=1)
        for place in places[near]:
            options = options[np.linalg.norm(options[:, :2] - place[:2], axis=1) >= spacing]
        return options

    places[fixed], moving = points[fixed], []
    for drone in np.argsort(points[:, 2], kind="stable"):
        if fixed[drone] or len(free(points[drone][None])):
            places[drone] = points[drone]
        else:
            moving.append(drone)
    for drone in moving:
        found = (free(options) for options in _around(points[drone], scene.bounds))
        options = next((options for options in found if len(options)), None)
        if options is None:
            raise UnsafeExportError(
                f"drone_{drone} finds no free place on the floor that it can reach straight down "
                f"from its height of {points[drone, 2]:.2f} m; make the room larger or less crowded"
            )
        # A place in plain view is not behind a wall.
        places[drone] = options[np.argmax(obstacles[0].clearance(points[drone], options) > 0)]
    return places


def _around(point: Floats, bounds: Floats) -> Iterator[Floats]:
    """Ever wider grids of points in the room, level with `point`, the nearest first."""
    for steps in (_MOST_STEPS // 16, _MOST_STEPS // 4, _MOST_STEPS):
        offsets = _GRID * np.mgrid[-steps : steps + 1, -steps : steps + 1, :1].reshape(3, -1).T
        options = point + offsets[np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")]
        yield options[((options > bounds[0]) & (options < bounds[1]))[:, :2].all(axis=1)]


def vertical_room(
    points: Floats, scene: Scene | None, time: float, floor: float
) -> tuple[float, str]:
    """The room that each drone has to spare if all fly straight between the floor and `points`
    (drones, 3) at `time`, and what would be hit first, in words. Negative room is a collision."""
    size = scene.drone_size if scene else DRONE_SIZE
    axes = 2 * np.array(size)
    (apart,), ((first, second),) = closest_pairs(below(points, 0.0)[None] / axes)
    findings = [((apart - 1) * min(size[:2]), f"drone_{first} would hit drone_{second}")]
    if scene is not None:
        # A drone that is on the floor already goes no further down.
        feet = np.where(on_floor(points, floor)[:, None], points, below(points, floor))
        clear = scene.shapes(time).clearance(points, feet)
        findings.append((clear.min() - size[0], f"drone_{clear.argmin()} would hit an obstacle"))
    return min(findings)
