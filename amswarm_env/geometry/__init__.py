"""Cylinders and boxes: distances, segment clearances, rays, and the index of them."""
