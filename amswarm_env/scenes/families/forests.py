"""The families that have no walls."""

from amswarm_env.scenes.families.family import Family
from amswarm_env.scenes.families.placing import Placing

ROOM = ((-2.0, -2.0, 0.2), (2.0, 2.0, 2.2))


class Volume(Family):
    """Equal cylinders, with starts and goals all through the room."""

    name = "volume"
    default_room = ROOM
    default_obstacles = 16
    has_boxes = False

    def placing(self) -> Placing:
        return super().placing()._replace(equal_cylinders=True)


class Level(Volume):
    """Equal cylinders, among which drones at one height trade places."""

    name = "level"

    def placing(self) -> Placing:
        return super().placing()._replace(level=True)


class Mixed(Family):
    """Cylinders and boxes of many sizes and heights."""

    name = "mixed"
    default_room = ((-3.0, -3.0, 0.2), (3.0, 3.0, 2.2))
    default_obstacles = 24
