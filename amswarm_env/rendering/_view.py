"""One view of the room, painted from back to front."""

import dataclasses
import math

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.rendering import _style
from amswarm_env.rendering._camera import Camera
from amswarm_env.rendering._marks import Pen
from amswarm_env.scenes.rules import DRONE_RADIUS

_DRONE_SIZE = 1.1 * DRONE_RADIUS  # m
_GOAL_SIZE = 0.07  # m
_SMALLEST_MARK = 2.5  # pixels


@dataclasses.dataclass(frozen=True)
class Snapshot:
    """What a view shows, as `draw_frame` takes it but with nothing left out."""

    room: Floats
    positions: Floats
    goals: Floats
    obstacles: Floats
    trails: Floats
    tracks: Floats
    plans: Floats
    collided: Bools


def drawn_room(bounds: Floats) -> Floats:
    """`bounds` (2, 3) reaching down to the ground, unless that is far below."""
    room = bounds.copy()
    if 0 < room[0, 2] < room[1, 2] / 2:
        room[0, 2] = 0.0
    return room


def grid_step(room: Floats) -> float:
    """A round spacing, in metres, that gives at most 12 cells along the longer wall."""
    least = max(float((room[1] - room[0])[:2].max()), 1e-6) / 12
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def paint_room(pen: Pen, camera: Camera, room: Floats) -> None:
    """The floor, its grid and the edges of the two far walls."""
    (x0, y0, z0), (x1, y1, z1) = room.tolist()
    floor = np.array([[x0, y0, z0], [x1, y0, z0], [x1, y1, z0], [x0, y1, z0], [x0, y0, z0]])
    pen.canvas.polygon(camera.project(floor).ravel().tolist(), _style.FLOOR)
    step = grid_step(room)
    for x in np.arange(math.ceil(x0 / step), x1 / step) * step:
        pen.line(camera.project(np.array([[x, y0, z0], [x, y1, z0]])), _style.GRID)
    for y in np.arange(math.ceil(y0 / step), y1 / step) * step:
        pen.line(camera.project(np.array([[x0, y, z0], [x1, y, z0]])), _style.GRID)
    ceiling = _at_height(floor, z1)
    for corner in (0, 2, 3):
        pen.line(camera.project(np.stack([floor[corner], ceiling[corner]])), _style.GRID)
    pen.line(camera.project(ceiling[2:]), _style.GRID)
    pen.line(camera.project(floor), _style.EDGE)


def paint_swarm(pen: Pen, camera: Camera, shot: Snapshot) -> None:
    """Everything in the room."""
    colours = [_style.drone_colour(index) for index in range(len(shot.positions))]
    if pen.flatten < 1:
        _paint_shadows(pen, camera, shot)
    for track in shot.tracks.swapaxes(0, 1):
        pen.line(camera.project(_at_height(track, shot.room[0, 2])), _style.EDGE, 4.0)
    for trail, colour in zip(camera.project(shot.trails.swapaxes(0, 1)), colours, strict=True):
        pen.trail(trail, colour)
    for plan, colour in zip(camera.project(shot.plans), colours, strict=True):
        pen.plan(plan, colour)
    for (x, y, radius), colour in zip(
        _circles(pen, camera, shot.goals, _GOAL_SIZE), colours, strict=True
    ):
        pen.goal(x, y, radius, colour)
    _paint_bodies(pen, camera, shot, colours)
    for x, y, radius in _circles(pen, camera, shot.positions[shot.collided], 2 * _DRONE_SIZE):
        pen.collision(x, y, max(radius, 9 * pen.unit))


def _paint_shadows(pen: Pen, camera: Camera, shot: Snapshot) -> None:
    """Feet for the cylinders, and a shadow and a plumb line that show each drone's height."""
    feet = _at_height(shot.obstacles, shot.room[0, 2])
    for x, y, radius in _circles(pen, camera, feet, shot.obstacles[:, 4]):
        pen.disc(x, y, radius, _style.faded(_style.CYLINDER, 0.3))
    below = _at_height(shot.positions, shot.room[0, 2])
    for x, y, radius in _circles(pen, camera, below, _DRONE_SIZE):
        pen.disc(x, y, radius, _style.SHADOW)
    for plumb in camera.project(np.stack([below, shot.positions], axis=1)):
        pen.line(plumb, _style.GRID)


def _paint_bodies(pen: Pen, camera: Camera, shot: Snapshot, colours: list[_style.Colour]) -> None:
    feet, tops = (_at_height(shot.obstacles, z) for z in shot.room[:, 2])
    drones = _circles(pen, camera, shot.positions, _DRONE_SIZE)
    bases, lids = (_circles(pen, camera, ends, shot.obstacles[:, 4]) for ends in (feet, tops))
    # What hides a column depends on where it stands; from above, only height counts.
    points = np.concatenate([shot.positions, feet])
    nearness = camera.nearness(_at_height(points, 0.0) if pen.flatten < 1 else points)
    for index in np.argsort(nearness, kind="stable").tolist():
        if index < len(drones):
            x, y, radius = drones[index]
            pen.drone(x, y, radius, colours[index])
        else:
            base, lid = bases[index - len(drones)], lids[index - len(drones)]
            pen.cylinder(np.array(base[:2]), np.array(lid[:2]), base[2], lid[2])


def _circles(pen: Pen, camera: Camera, centres: Floats, size: Floats | float) -> list[list[float]]:
    """Rows of x, y and radius in pixels, for `centres` (n, 3) and a radius `size` in metres."""
    radii = np.maximum(camera.scale(centres) * size, _SMALLEST_MARK * pen.unit)
    return np.column_stack([camera.project(centres), radii]).tolist()


def _at_height(points: Floats, z: float) -> Floats:
    return np.column_stack([points[:, :2], np.full(len(points), z)])
