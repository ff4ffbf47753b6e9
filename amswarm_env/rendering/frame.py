"""One picture of the swarm, drawn with no display: an oblique view beside a view from above."""

import functools
import math
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw

from amswarm_env._io.checks import array, integer
from amswarm_env._io.text import printable
from amswarm_env._types import Floats
from amswarm_env.geometry import Shapes
from amswarm_env.rendering import _style, _view
from amswarm_env.rendering._camera import Camera
from amswarm_env.rendering._marks import Pen
from amswarm_env.rendering.fonts import fonts_for
from amswarm_env.rendering.room import drawn_boxes, drawn_room, grid_step
from amswarm_env.scenes.rules import DRONE_SIZE

_WIDTH, _HEIGHT = 960, 512
_OVERSAMPLING = 2  # Pillow does not smooth edges, so draw large and shrink
_OBLIQUE_BOX, _ABOVE_BOX = (14, 42, 516, 470), (528, 46, 944, 466)
_HEADER_Y, _LEGEND_Y, _MARGIN = 22, 491, 18
_MAX_TRAIL_POINTS, _MAX_PLAN_POINTS = 240, 16


def draw_frame(
    bounds: ArrayLike,
    positions: ArrayLike,
    goals: ArrayLike,
    obstacles: Shapes,
    *,
    drone_size: ArrayLike = DRONE_SIZE,
    trails: ArrayLike | None = None,
    tracks: ArrayLike | None = None,
    plans: ArrayLike | None = None,
    collided: ArrayLike | None = None,
    time: float | None = None,
    title: str = "",
    width: int = _WIDTH,
) -> NDArray[np.uint8]:
    """Draw N drones among `obstacles` as an RGB image, (512, 960, 3) at the default `width`.

    In metres: `bounds` (2, 3), `positions` and `goals` (N, 3), `drone_size` (3,), `trails`
    (T, N, 3), oldest first, `plans` (N, T, 3), and `tracks` (T, any, 2) that moving obstacles
    leave on the floor. `collided` (N,) marks drones in red, and `time` is in seconds.
    """
    width = integer("width", width, 240, 3840)
    shot = _snapshot(
        bounds, positions, goals, obstacles, drone_size, trails, tracks, plans, collided
    )
    unit = _OVERSAMPLING * width / _WIDTH
    backdrop, cameras = _backdrop(
        shot.room.tobytes(), shot.boxes.boxes.tobytes(), unit, plans is not None
    )
    image = backdrop.copy()
    canvas = ImageDraw.Draw(image, "RGBA")
    for camera in cameras:
        _view.paint_swarm(Pen(canvas, unit, camera.foreshortening), camera, shot)
    pen = Pen(canvas, unit)
    _write_title(pen, printable(title, 96))
    if time is not None:
        _write(pen, _WIDTH - _MARGIN, _HEADER_Y, f"{time:.1f} s", _style.TEXT, "rm", 15)
    return np.array(image.reduce(_OVERSAMPLING))


def _snapshot(
    bounds: ArrayLike,
    positions: ArrayLike,
    goals: ArrayLike,
    obstacles: Shapes,
    drone_size: ArrayLike,
    trails: ArrayLike | None,
    tracks: ArrayLike | None,
    plans: ArrayLike | None,
    collided: ArrayLike | None,
) -> _view.Snapshot:
    room = drawn_room(array("bounds", bounds, (2, 3)))
    now = array("positions", positions, (None, 3))
    count = len(now)
    radius = float(array("drone_size", drone_size, (3,))[0])
    past = now[None] if trails is None or not np.size(trails) else trails
    future = np.empty((count, 0, 3)) if plans is None else array("plans", plans, (count, None, 3))
    marks = np.empty((0, 0, 2)) if tracks is None else array("tracks", tracks, (None, None, 2))
    hit = np.zeros(count) if collided is None else array("collided", collided, (count,))

    def near(points: Floats) -> Floats:
        """Drawing a line takes time by its length, even far outside the picture."""
        reach = (room[1] - room[0]).max()
        low, high = room[:, : points.shape[-1]]
        return np.clip(points, low - reach, high + reach)

    return _view.Snapshot(
        room=room,
        positions=near(now),
        goals=near(array("goals", goals, (count, 3))),
        drone_radius=radius,
        cylinders=obstacles.cylinders,
        boxes=Shapes(boxes=drawn_boxes(room, obstacles.boxes, radius)),
        trails=near(_thinned(array("trails", past, (None, count, 3)), _MAX_TRAIL_POINTS)),
        tracks=near(_thinned(marks, _MAX_TRAIL_POINTS)),
        plans=near(_thinned(future.swapaxes(0, 1), _MAX_PLAN_POINTS).swapaxes(0, 1)),
        collided=hit != 0,
    )


def _thinned(samples: Floats, most: int) -> Floats:
    if len(samples) <= most:
        return samples
    return samples[np.linspace(0, len(samples) - 1, most).round().astype(int)]


@functools.lru_cache(maxsize=2)
def _backdrop(
    room_bytes: bytes, box_bytes: bytes, unit: float, with_plans: bool
) -> tuple[Image.Image, tuple[Camera, Camera]]:
    """All that stays the same from frame to frame. Arrays come as bytes, which can be cached."""
    room, boxes = (
        np.frombuffer(room_bytes).reshape(2, 3),
        np.frombuffer(box_bytes).reshape(-1, 2, 3),
    )
    cameras = (
        Camera(room, unit * np.array(_OBLIQUE_BOX), azimuth=-68, elevation=36, distance=2.2),
        Camera(room, unit * np.array(_ABOVE_BOX), azimuth=-90, elevation=90, distance=math.inf),
    )
    size = [_OVERSAMPLING * round(side * unit / _OVERSAMPLING) for side in (_WIDTH, _HEIGHT)]
    image = Image.new("RGB", (size[0], size[1]), _style.BACKGROUND)
    pen = Pen(ImageDraw.Draw(image, "RGBA"), unit)
    for camera in cameras:
        _view.paint_room(pen, camera, room)
        _view.paint_boxes(pen, camera, room, boxes)
    _paint_legend(pen, {"plan": with_plans, "hidden": len(boxes) > 0})
    remark = f"from above: x right, y up; grid {grid_step(room):g} m"
    _write(pen, _WIDTH - _MARGIN, _LEGEND_Y, remark, _style.MUTED, "rm")
    return image, cameras


def _paint_legend(pen: Pen, wanted: dict[str, bool]) -> None:
    """Each symbol with its name, unless `wanted` says no."""
    colour, unit = _style.drone_colour(0), pen.unit
    stroke = unit * np.column_stack([np.linspace(-9, 9, 4), np.zeros(4)])
    symbols = {
        "drone": lambda at: pen.drone(at[0], at[1], 7 * unit, colour),
        "hidden": lambda at: pen.drone(at[0], at[1], 7 * unit, colour, hidden=True),
        "goal": lambda at: pen.goal(at[0], at[1], 6 * unit, colour),
        "trail": lambda at: pen.trail(at + stroke, colour),
        "plan": lambda at: pen.plan(at + stroke, colour),
        "obstacle": lambda at: pen.cylinder(at, at, 8 * unit, 8 * unit),
        "collision": lambda at: pen.collision(at[0], at[1], 8 * unit),
    }
    x = _MARGIN + 9.0
    for name, paint in symbols.items():
        if wanted.get(name, True):
            paint(unit * np.array([x, _LEGEND_Y]))
            _write(pen, x + 16, _LEGEND_Y, name, _style.MUTED)
            x += 46 + _style.font(13).getlength(name)


def _write_title(pen: Pen, title: str) -> None:
    """Piece by piece, since Pillow draws with one font at a time."""
    x = _MARGIN * pen.unit
    for file, run in groupby(zip(fonts_for(title), title, strict=True), lambda pair: pair[0]):
        piece, font = "".join(character for _, character in run), _style.font(15 * pen.unit, file)
        pen.canvas.text((x, _HEADER_Y * pen.unit), piece, _style.TEXT, font, "lm")
        x += font.getlength(piece)


def _write(
    pen: Pen,
    x: float,
    y: float,
    text: str,
    colour: _style.Colour,
    anchor: str = "lm",
    size: float = 13,
) -> None:
    place = x * pen.unit, y * pen.unit
    pen.canvas.text(place, text, colour, _style.font(size * pen.unit), anchor)
