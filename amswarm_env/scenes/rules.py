"""The fixed rules by which a flight through a scene is judged, in metres."""

DRONE_SIZE = (0.065, 0.065, 0.2)
"""The semi-axes of the room that one drone needs, unless its scene gives others."""

DRONE_ELLIPSOID = (2 * DRONE_SIZE[0], 2 * DRONE_SIZE[1], 2 * DRONE_SIZE[2])
"""Two drones of that size collide when their offset lies within these semi-axes."""

DRONE_RADIUS = DRONE_SIZE[0]
"""A drone of that size hits an obstacle within this distance of its surface."""

BOUNDS_SLACK = 0.1
"""A drone is out of bounds when it is more than this far outside the room."""

GOAL_TOLERANCE = 0.2
"""A drone has arrived within this distance of its goal."""
