"""Seeded scenes: one of each family of random scenes, and the swaps of the paper's experiments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._io.checks import flag, integer, number
from amswarm_env.scenes.families.forests import ROOM, Level, Mixed, Volume
from amswarm_env.scenes.families.maze import Maze
from amswarm_env.scenes.families.rooms import Rooms
from amswarm_env.scenes.families.warehouse import Warehouse
from amswarm_env.scenes.families.window import Window
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.rules import DRONE_SIZE
from amswarm_env.scenes.scene import Scene
from amswarm_env.scenes.values import MAX_DRONES, checked_seed

_SWAP_HEIGHT = 1.0
_SWAP_REACH = 1.5  # from the middle of the room to the drones of a swap
_PERSON_RADIUS = 0.25
_WALK_SECONDS = 120.0


def level(
    num_drones: int,
    num_obstacles: int = Level.default_obstacles,
    *,
    seed: int,
    bounds: ArrayLike = Level.default_room,
    drone_size: ArrayLike = DRONE_SIZE,
) -> Scene:
    """A forest in which drones at one height trade places: goals are the starts, shuffled."""
    return Level(num_drones, num_obstacles, bounds, drone_size).scene(seed)


def volume(
    num_drones: int,
    num_obstacles: int = Volume.default_obstacles,
    *,
    seed: int,
    bounds: ArrayLike = Volume.default_room,
    drone_size: ArrayLike = DRONE_SIZE,
) -> Scene:
    """A forest with starts and goals drawn separately, all through the room."""
    return Volume(num_drones, num_obstacles, bounds, drone_size).scene(seed)


def mixed(
    num_drones: int,
    num_obstacles: int = Mixed.default_obstacles,
    *,
    seed: int,
    bounds: ArrayLike = Mixed.default_room,
    drone_size: ArrayLike = DRONE_SIZE,
) -> Scene:
    """A forest of cylinders, standing boxes and hanging boxes, from 0.08 to 1 m wide."""
    return Mixed(num_drones, num_obstacles, bounds, drone_size).scene(seed)


def window(
    num_drones: int,
    num_obstacles: int = Window.default_obstacles,
    *,
    seed: int,
    bounds: ArrayLike = Window.default_room,
    drone_size: ArrayLike = DRONE_SIZE,
) -> Scene:
    """A wall with one window of 0.6 m, which half of the drones pass in each direction.

    `num_obstacles` adds loose obstacles like those of `mixed`.
    """
    return Window(num_drones, num_obstacles, bounds, drone_size).scene(seed)


def rooms(
    num_drones: int,
    num_obstacles: int = Rooms.default_obstacles,
    *,
    seed: int,
    bounds: ArrayLike = Rooms.default_room,
    drone_size: ArrayLike = DRONE_SIZE,
) -> Scene:
    """A grid of rooms, with a door of 0.6 m in every wall between two of them.

    `num_obstacles` adds loose obstacles like those of `mixed`.
    """
    return Rooms(num_drones, num_obstacles, bounds, drone_size).scene(seed)


def maze(
    num_drones: int,
    num_obstacles: int = Maze.default_obstacles,
    *,
    seed: int,
    bounds: ArrayLike = Maze.default_room,
    drone_size: ArrayLike = DRONE_SIZE,
) -> Scene:
    """A maze with one way between any two places, wide enough for two drones to pass.

    `num_obstacles` adds loose obstacles like those of `mixed`.
    """
    return Maze(num_drones, num_obstacles, bounds, drone_size).scene(seed)


def warehouse(
    num_drones: int,
    num_obstacles: int = Warehouse.default_obstacles,
    *,
    seed: int,
    bounds: ArrayLike = Warehouse.default_room,
    drone_size: ArrayLike = DRONE_SIZE,
) -> Scene:
    """Rows of racks, stacked to random heights, with an aisle all round each rack.

    `num_obstacles` adds loose obstacles like those of `mixed`.
    """
    return Warehouse(num_drones, num_obstacles, bounds, drone_size).scene(seed)


def circle(num_drones: int) -> Scene:
    """Drones evenly on a circle, each bound for the point exactly opposite.

    The radius is 1.5 m, or more if neighbours would be closer than 0.3 m.
    """
    count = integer("num_drones", num_drones, 1, MAX_DRONES)
    needed = 0.15 / math.sin(math.pi / max(count, 2))
    radius = max(_SWAP_REACH, math.ceil(100 * needed) / 100)
    angles = 2 * np.pi * np.arange(count) / count
    # Rounding makes cos(pi / 2) zero, and mirrored drones mirror each other to the last bit.
    ring = np.round(radius * np.column_stack([np.cos(angles), np.sin(angles)]), 9)
    return _swap(ring, -ring, [], f"circle-{count}")


def square(obstacles: bool = False) -> Scene:
    """The paper's head-on transition: 12 drones round a square, with or without 6 cylinders.

    The paper gives no coordinates. Here the square's side is 3 m, and the cylinders stand in
    a ring 0.8 m from the middle.
    """
    side = [(-1.5, -1.5), (-0.5, -1.5), (0.5, -1.5)]
    half = np.array(side + [(-y, x) for x, y in side])
    ring = np.vstack([half, -half])
    if not flag("obstacles", obstacles):
        return _swap(ring, -ring, [], "square")
    centers = np.array([(0.8, 0.0), (0.4, 0.693), (-0.4, 0.693)])
    cylinders = [Obstacle(center, 0.13) for center in np.vstack([centers, -centers])]
    return _swap(ring, -ring, cylinders, "square-cylinders")


def person(num_drones: int = 8, *, seed: int, speed: float = 0.7) -> Scene:
    """Two rows of drones change sides while a person walks among them, taking no notice.

    The person, a cylinder of radius 0.25 m, starts in the aisle between the rows and first
    walks along it at `speed` (m/s), across the drones' routes. From then on, for two minutes,
    they turn every 0.8 to 2.5 s towards a random point of the drones' area, goals included,
    at 60 to 100% of `speed`.
    """
    count = integer("num_drones", num_drones, 1, 1000)
    speed = number("speed", speed, 0.05, 3.0)
    rng = np.random.default_rng(checked_seed(seed))
    per_row = (count + 1) // 2
    lanes = np.round(0.6 * (np.arange(per_row) - (per_row - 1) / 2), 9)
    rows = [np.column_stack([np.full(per_row, x), lanes]) for x in (-_SWAP_REACH, _SWAP_REACH)]
    starts = np.vstack(rows)[:count]
    goals = np.vstack([rng.permutation(rows[1]), rng.permutation(rows[0])])[:count]
    walker = _walker(rng, speed, np.array([_SWAP_REACH, max(_SWAP_REACH, lanes[-1])]))
    return _swap(starts, goals, [walker], f"person-{count}-{seed}")


def _walker(rng: np.random.Generator, speed: float, area: np.ndarray) -> Obstacle:
    side = rng.choice([-1.0, 1.0])
    center = np.round([rng.uniform(-0.3, 0.3), side * rng.uniform(0.6, 1.2)], 3)
    target = np.array([rng.uniform(-0.3, 0.3), -side * _SWAP_REACH])
    time, place, pace, seconds = 0.0, center, speed, rng.uniform(1.2, 2.5)
    path = []
    while time < _WALK_SECONDS:
        distance = math.dist(place, target)
        if distance > 0.5:
            step = (target - place) * min(pace * seconds / distance, 1.0)
            # Whole millimetres and hundredths of a second, rounded so as never to be faster.
            reached = np.round(place + step, 3)
            time = round(time + math.ceil(100 * math.dist(place, reached) / pace + 1e-6) / 100, 2)
            place = reached
            path.append((time, *place))
        target = rng.uniform(-area, area)
        pace, seconds = speed * rng.uniform(0.6, 1.0), rng.uniform(0.8, 2.5)
    return Obstacle(center, _PERSON_RADIUS, path=path)


def _swap(starts: np.ndarray, goals: np.ndarray, obstacles: list[Obstacle], name: str) -> Scene:
    """A scene from (drones, 2) positions, in a room that leaves 0.5 m round them."""
    x, y = np.maximum(np.round(np.abs([starts, goals]).max(axis=(0, 1)) + 0.5, 2), ROOM[1][:2])
    heights = np.full((len(starts), 1), _SWAP_HEIGHT)
    bounds = [(-x, -y, ROOM[0][2]), (x, y, ROOM[1][2])]
    return Scene(bounds, np.hstack([starts, heights]), np.hstack([goals, heights]), obstacles, name)
