"""PyBullet itself, loaded quietly, and the cylinder bodies of a scene."""

import contextlib
import os
import sys
from collections import Counter
from collections.abc import Iterator

from amswarm_env._types import Floats

UPRIGHT = (0.0, 0.0, 0.0, 1.0)


@contextlib.contextmanager
def _muted_stderr() -> Iterator[None]:
    """Drop what C code writes to standard error, if there is one."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, AttributeError, ValueError):
            sys.stderr.flush()
            saved = os.dup(2)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 2)
            os.dup2(stack.enter_context(open(os.devnull, "wb")).fileno(), 2)
        yield


with _muted_stderr():  # the import prints its build time
    import pybullet


def disconnect(client: int) -> None:
    """Close `client`, unless someone else has."""
    if pybullet.isConnected(client):
        pybullet.disconnect(client)


def make_ghost(client: int, body: int) -> None:
    """Let `body` pass through every other."""
    pybullet.setCollisionFilterGroupMask(body, -1, 0, 0, physicsClientId=client)


def add_cylinders(
    client: int, count: int, radius: float, height: float, *, mass: float, solid: bool
) -> list[int]:
    """Add `count` equal bodies. A mass of 0 fixes them."""
    shape = pybullet.createCollisionShape(
        pybullet.GEOM_CYLINDER, radius=radius, height=height, physicsClientId=client
    )
    bodies = [
        pybullet.createMultiBody(
            mass,
            shape,
            basePosition=(k * (2 * radius + 1), 0, 0),  # or Bullet lists every pair as touching
            useMaximalCoordinates=mass == 0,
            physicsClientId=client,
        )
        for k in range(count)
    ]
    if not solid:
        for body in bodies:
            make_ghost(client, body)
    return bodies


class Cylinders:
    """One fixed body for each obstacle, from below the floor to above the room."""

    def __init__(self, client: int, bounds: Floats, obstacles: Floats, *, solid: bool) -> None:
        self._client = client
        self.sizes = self.sizes_for(bounds, obstacles)
        bottom, top, *radii = self.sizes
        self._middle = (bottom + top) / 2
        by_radius = {
            radius: add_cylinders(client, count, radius, top - bottom, mass=0.0, solid=solid)
            for radius, count in Counter(radii).items()
        }
        self.bodies = [by_radius[radius].pop() for radius in radii]
        self._centers: list[list[float]] = [[] for _ in radii]
        self.move(obstacles[:, :2])

    @staticmethod
    def sizes_for(bounds: Floats, obstacles: Floats) -> list[float]:
        """Bottom, top and radii. Bodies of the same sizes can serve another scene."""
        radii = [radius for radius in obstacles[:, 4].tolist() if radius > 0]
        return [min(float(bounds[0, 2]), 0.0) - 1.0, float(bounds[1, 2]) + 1.0, *radii]

    def move(self, centers: Floats) -> None:
        """Put the cylinders at `centers` (M, 2); padding rows at the end are ignored."""
        wanted = centers[: len(self.bodies)].tolist()
        for body, old, new in zip(self.bodies, self._centers, wanted, strict=True):
            if new != old:
                pybullet.resetBasePositionAndOrientation(
                    body, (*new, self._middle), UPRIGHT, self._client
                )
        self._centers = wanted
