"""Where a route goes after its next bend, which no observation shows.

The route hint points at the next bend until the one after it is in sight. Before a narrow gap,
that may be only within a centimetre of the bend, and a drone that follows the hint circles there.
Training pulls towards a point a little farther on, so the network learns to guess the way.
"""

import numpy as np

from amswarm_env.geometry.corners import POINT
from amswarm_env.task.core import Core

LEAD = 0.25
"""How far along the route that point lies, m."""


def way_ahead(core: Core) -> np.ndarray:
    """(worlds, drones, 3) unit vectors to that point, in the world frame, after an observation."""
    (batch,) = core.batches
    sight, graphs = batch.sight(), batch._routes._graphs
    worlds, drones = np.indices(core.goals.shape[:2])
    first = graphs.searches["corner"]
    second = graphs.onward[worlds, drones, first]
    bend, after = (graphs.corners[worlds, POINT : POINT + 3, n] for n in (first, second))
    to_bend, leg = bend - core.positions, np.where(second[..., None] < 0, core.goals, after) - bend
    flat = np.ptp(graphs.spaces["room"][..., 2], axis=1) == 0  # its bends are at any height
    to_bend[flat, :, 2] = leg[flat, :, 2] = 0
    bends = sight.route_lengths[..., None] > _length(core.goals - core.positions) + 1e-6
    beyond = bends * np.maximum(LEAD - _length(to_bend), 0)
    way = sight.route_directions * (LEAD - beyond) + leg / _length(leg) * beyond
    return way / _length(way)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9
