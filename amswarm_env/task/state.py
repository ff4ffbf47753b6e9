"""The global state: the truth about one world, as one flat array."""

import numpy as np
from gymnasium.spaces import Box

from amswarm_env._types import Floats
from amswarm_env.geometry.shape import box_corners, cylinder_rows
from amswarm_env.task.core import Core
from amswarm_env.task.outcomes import seconds

_LIMIT = 1e5


def global_state(core: Core, world: int) -> Floats:
    """A row for each drone and cylinder, the room and the time, float32.

    Version 1 goes on with the drones' size and the corners of each box.
    """
    per_drone = core.positions, core.velocities, core.attitudes, core.spins, core.goals
    shapes = core.obstacles[world]
    parts = [np.concatenate([array[world] for array in per_drone], axis=1), cylinder_rows(shapes)]
    parts += [core.bounds[world], seconds(core.steps[world], core.dt)]
    if core.settings.version.has_parts:
        parts += [core.drone_sizes[world], box_corners(shapes)]
    return np.clip(np.concatenate(parts, axis=None), -_LIMIT, _LIMIT).astype(np.float32)


def state_box(size: int) -> Box:
    """The space of a `global_state` of that size."""
    return Box(-_LIMIT, _LIMIT, (size,), np.float32)
