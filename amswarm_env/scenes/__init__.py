"""Scenes: a room, a start and a goal for each drone, and obstacles."""

from amswarm_env.scenes.box import Box
from amswarm_env.scenes.generators import (
    circle,
    level,
    maze,
    mixed,
    person,
    rooms,
    square,
    volume,
    warehouse,
    window,
)
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.scene import Scene, load_suite

__all__ = [
    "Box",
    "Obstacle",
    "Scene",
    "circle",
    "level",
    "load_suite",
    "maze",
    "mixed",
    "person",
    "rooms",
    "square",
    "volume",
    "warehouse",
    "window",
]
