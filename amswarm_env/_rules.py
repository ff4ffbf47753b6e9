"""The fixed rules of the task, in metres."""

DRONE_ELLIPSOID = (0.13, 0.13, 0.40)
"""Two drones collide when their offset lies within these semi-axes."""

DRONE_RADIUS = 0.065
"""A drone hits a cylinder within this distance of its surface."""

BOUNDS_SLACK = 0.1
"""A drone is out of bounds when it is more than this far outside the room."""

GOAL_TOLERANCE = 0.2
"""A drone has arrived within this distance of its goal."""

ACTION_SCALE = 0.3
"""The waypoint offset that an action of 1 stands for."""

GRAVITY = 9.8
"""In m/s^2, as in gym-pybullet-drones."""

LAUNCH_SPEED = 0.6
"""Below this horizontal speed, in m/s, a drone is held to its launch acceleration."""
