"""The fixed rules by which a flight through a scene is judged, in metres."""

DRONE_ELLIPSOID = (0.13, 0.13, 0.40)
"""Two drones collide when their offset lies within these semi-axes."""

DRONE_RADIUS = 0.065
"""A drone hits a cylinder within this distance of its surface."""

BOUNDS_SLACK = 0.1
"""A drone is out of bounds when it is more than this far outside the room."""

GOAL_TOLERANCE = 0.2
"""A drone has arrived within this distance of its goal."""
