"""How near a flight comes to a scene's obstacles."""

import numpy as np

from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.closest import closest_surfaces
from amswarm_env.geometry.shapes import records_of, shapes_of
from amswarm_env.scenes.scene import Scene, motion_of


def closest_obstacles(scene: Scene, times: Floats, positions: Floats) -> tuple[Floats, Ints]:
    """For `positions` (T, N, 3) at `times` (T,): the least distance from a drone's centre to an
    obstacle's surface (T,), and the numbers of that drone and that obstacle (T, 2).

    The distance is negative inside an obstacle, and infinite if there is none.
    """
    motion = motion_of(scene)
    distances, pairs = closest_surfaces(motion.standing(), positions)
    moving = np.flatnonzero(motion.moving)
    for sample, time in enumerate(times if len(moving) else ()):
        shapes = shapes_of(records_of(motion.at(time))[moving])
        (distance,), ((drone, which),) = closest_surfaces(shapes, positions[sample][None])
        if distance < distances[sample]:
            distances[sample], pairs[sample] = distance, (drone, moving[which])
    return distances, pairs
