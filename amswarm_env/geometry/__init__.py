"""Cylinders and boxes: distances, segment clearances and rays, through one spatial index."""

from amswarm_env.geometry.shapes import Nearest, Shapes

__all__ = ["Nearest", "Shapes"]
