"""One self-contained web page on which a flight can be orbited and scrubbed."""

import base64
import dataclasses
import hashlib
import json
import math
import string
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from amswarm_env._io.files import atomic_write
from amswarm_env._io.text import printable
from amswarm_env._types import Floats
from amswarm_env.rendering import _style
from amswarm_env.rendering.recording import TRAIL_SECONDS, Recording
from amswarm_env.rendering.room import box_opacities, drawn_boxes, drawn_room, grid_step
from amswarm_env.scenes.scene import motion_of

_RATE = 30  # samples a second
_MAX_NUMBERS = 4_000_000  # a table, about 11 MB; larger flights are sampled more thinly
_COLOURS = ("BACKGROUND", "FLOOR", "GRID", "EDGE", "SHADOW", "OBSTACLE", "TEXT", "ALARM")


def save_replay(recording: Recording, path: Path) -> None:
    """Write the page. It loads nothing, and its policy lets no script but ours run."""
    folder = resources.files("amswarm_env.rendering") / "page"
    script = "".join((folder / name).read_text("utf-8") for name in ("draw.js", "controls.js"))
    page = string.Template((folder / "replay.html").read_text("utf-8")).substitute(
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" left, nothing in the data can end its element.
        data=json.dumps(_data(recording), allow_nan=False).replace("<", "\\u003c"),
    )
    with atomic_write(path) as file:
        file.write(page.encode())


def _data(recording: Recording) -> dict[str, Any]:
    scene = recording.scene
    room = drawn_room(scene.bounds)
    shapes, radius = scene.shapes(), scene.drone_size[0]
    boxes = drawn_boxes(room, shapes.boxes, radius)
    moving = any(obstacle.moves for obstacle in scene.obstacles)
    numbers = max(3 * scene.num_drones, 2 * len(shapes.cylinders) * moving)
    count = max(2, min(1 + math.ceil(recording.duration * _RATE), _MAX_NUMBERS // numbers))
    times = np.linspace(0, recording.duration, count)
    stride = max(1, math.ceil(sum(plan.size for plan in recording.plans) / _MAX_NUMBERS))
    goals = [[(0.0, goal)] for goal in scene.goals.tolist()]
    for new in recording.new_goals:
        goals[new.drone].append((new.time, new.goal))
    return {
        "title": printable(recording.title),
        "duration": recording.duration,
        "room": room.tolist(),
        "gridStep": grid_step(room),
        "droneRadius": radius,
        "trailSeconds": TRAIL_SECONDS,
        "theme": {name.lower(): getattr(_style, name) for name in _COLOURS},
        "colours": [_style.drone_colour(index) for index in range(scene.num_drones)],
        "goals": goals,
        "boxes": boxes.tolist(),
        "boxOpacities": box_opacities(room, boxes).round(3).tolist(),
        "radii": shapes.cylinders[:, 4].tolist(),
        "centres": _packed(motion_of(scene).cylinder_rows(times if moving else times[:1])[..., :2]),
        "positions": _packed(recording.positions_at(times)),
        "planTimes": list(recording.plan_times[::stride]),
        "plans": _packed(np.array(recording.plans[::stride])),
        "collisions": [dataclasses.asdict(hit) for hit in recording.collisions],
    }


def _packed(table: Floats) -> dict[str, Any]:
    """`table` as `low + step * code`, with 16-bit codes in base 64: 0.06 mm in a 4 m room."""
    low, high = (float(table.min()), float(table.max())) if table.size else (0.0, 0.0)
    step = (high - low) / 0xFFFF or 1.0
    codes = np.rint((table - low) / step).astype("<u2").tobytes()
    return {
        "shape": table.shape,
        "low": low,
        "step": step,
        "codes": base64.b64encode(codes).decode(),
    }
