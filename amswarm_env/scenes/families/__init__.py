"""The families of random scenes. To add one, subclass `Family` in a new file and list it here."""

from numpy.typing import ArrayLike

from amswarm_env._io.checks import choice
from amswarm_env.scenes.families.family import Family
from amswarm_env.scenes.families.forests import Level, Mixed, Volume
from amswarm_env.scenes.families.maze import Maze
from amswarm_env.scenes.families.rooms import Rooms
from amswarm_env.scenes.families.warehouse import Warehouse
from amswarm_env.scenes.families.window import Window

FAMILIES: dict[str, type[Family]] = {
    kind.name: kind for kind in (Level, Volume, Mixed, Window, Rooms, Maze, Warehouse)
}

KEYWORDS = ("family", "num_drones", "num_obstacles", "bounds", "drone_size")
"""The settings of an environment that describe its random scenes."""


def make_family(
    family: str = "level",
    num_drones: int = 10,
    num_obstacles: int | None = None,
    bounds: ArrayLike | None = None,
    drone_size: ArrayLike | None = None,
) -> Family:
    """The family of this name. What is None takes the family's default."""
    kind = FAMILIES[choice("family", family, FAMILIES)]
    return kind(num_drones, num_obstacles, bounds, drone_size)
