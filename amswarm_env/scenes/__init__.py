"""Scenes: a room, a start and a goal for each drone, and vertical cylinders."""

from amswarm_env.scenes.generators import circle, level, person, square, volume
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.scene import Scene, load_suite

__all__ = ["Obstacle", "Scene", "circle", "level", "load_suite", "person", "square", "volume"]
