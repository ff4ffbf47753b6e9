"""One view of the room, painted from back to front."""

import dataclasses
import math
from itertools import pairwise

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.geometry import Shapes
from amswarm_env.rendering import _style
from amswarm_env.rendering._camera import Camera
from amswarm_env.rendering._marks import Pen
from amswarm_env.rendering.room import box_opacities, grid_step

_GOAL_SIZE = 0.07  # m
_SMALLEST_MARK = 2.5  # pixels

# A box's four sides and its top: for each corner, whether x, y and z are the high ones.
# Each face goes anticlockwise as seen from outside.
_FOOTPRINT = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
_SIDES = np.array([[(*a, 0), (*b, 0), (*b, 1), (*a, 1)] for a, b in pairwise(_FOOTPRINT)])
_TOP = np.array([(*corner, 1) for corner in _FOOTPRINT[:4]])


@dataclasses.dataclass(frozen=True)
class Snapshot:
    """What a view shows, as `draw_frame` takes it but with nothing left out."""

    room: Floats
    positions: Floats
    goals: Floats
    drone_radius: float
    cylinders: Floats
    boxes: Shapes
    """As `drawn_boxes` cuts them."""
    trails: Floats
    tracks: Floats
    plans: Floats
    collided: Bools

    @property
    def symbol_radius(self) -> float:
        """Of a drone's symbol, in metres."""
        return 1.1 * self.drone_radius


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


def paint_boxes(pen: Pen, camera: Camera, room: Floats, boxes: Floats) -> None:
    """The faces that are turned to the eye. They go beneath the swarm, so they never cover it."""
    sides = camera.project(boxes[:, _SIDES, np.arange(3)]).reshape(-1, 4, 2)
    along, up = (sides[:, 1] - sides[:, 0]).T, (sides[:, 3] - sides[:, 0]).T
    for side in sides[along[0] * up[1] - along[1] * up[0] < -1e-6]:
        pen.box_side(side)
    tops = camera.project(boxes[:, _TOP, np.arange(3)])
    for top, opacity in zip(tops, box_opacities(room, boxes), strict=True):
        pen.box_top(top, opacity)


def paint_swarm(pen: Pen, camera: Camera, shot: Snapshot) -> None:
    """Everything in the room but the boxes."""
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
    hidden = np.isfinite(_rays(shot.boxes, shot.positions, camera.towards_eye(shot.positions)))
    _paint_bodies(pen, camera, shot, colours, hidden)
    for x, y, radius in _circles(
        pen, camera, shot.positions[shot.collided], 2 * shot.symbol_radius
    ):
        pen.collision(x, y, max(radius, 9 * pen.unit))


def _rays(boxes: Shapes, origins: Floats, directions: Floats) -> Floats:
    # Without boxes, a picture need not wait for the rays to compile.
    return boxes.ray(origins, directions) if len(boxes.boxes) else np.full(len(origins), np.inf)


def _paint_shadows(pen: Pen, camera: Camera, shot: Snapshot) -> None:
    """Feet for the cylinders, and a shadow and a plumb line that show each drone's height."""
    feet = _at_height(shot.cylinders, shot.room[0, 2])
    for x, y, radius in _circles(pen, camera, feet, shot.cylinders[:, 4]):
        pen.disc(x, y, radius, _style.faded(_style.OBSTACLE, 0.3))
    drops = _rays(shot.boxes, shot.positions, np.array([0.0, 0.0, -1.0]))
    below = _at_height(shot.positions, np.maximum(shot.positions[:, 2] - drops, shot.room[0, 2]))
    for x, y, radius in _circles(pen, camera, below, shot.symbol_radius):
        pen.disc(x, y, radius, (*_style.SHADOW, 170))
    for plumb in camera.project(np.stack([below, shot.positions], axis=1)):
        pen.line(plumb, _style.GRID)


def _paint_bodies(
    pen: Pen, camera: Camera, shot: Snapshot, colours: list[_style.Colour], hidden: Bools
) -> None:
    feet, tops = (_at_height(shot.cylinders, z) for z in shot.room[:, 2])
    drones = _circles(pen, camera, shot.positions, shot.symbol_radius)
    bases, lids = (_circles(pen, camera, ends, shot.cylinders[:, 4]) for ends in (feet, tops))
    # What hides a column depends on where it stands; from above, only height counts.
    points = np.concatenate([shot.positions, feet])
    nearness = camera.nearness(_at_height(points, 0.0) if pen.flatten < 1 else points)
    for index in np.argsort(nearness, kind="stable").tolist():
        if index < len(drones):
            x, y, radius = drones[index]
            pen.drone(x, y, radius, colours[index], hidden=hidden[index])
        else:
            base, lid = bases[index - len(drones)], lids[index - len(drones)]
            pen.cylinder(np.array(base[:2]), np.array(lid[:2]), base[2], lid[2])


def _circles(pen: Pen, camera: Camera, centres: Floats, size: Floats | float) -> list[list[float]]:
    """Rows of x, y and radius in pixels, for `centres` (n, 3) and a radius `size` in metres."""
    radii = np.maximum(camera.scale(centres) * size, _SMALLEST_MARK * pen.unit)
    return np.column_stack([camera.project(centres), radii]).tolist()


def _at_height(points: Floats, z: Floats | float) -> Floats:
    return np.column_stack([points[:, :2], np.full(len(points), z)])
