"""PyBullet itself, loaded quietly, and adding bodies to it."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence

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


def add_bodies(
    client: int,
    shapes: Sequence[int],
    places: Sequence[Sequence[float]],
    *,
    mass: float,
    solid: bool,
) -> list[int]:
    """Add a body of each collision shape. A mass of 0 fixes them.

    Bodies that are made in one place are slow: Bullet lists every pair of them as touching.
    """
    bodies = [
        pybullet.createMultiBody(
            mass, shape, basePosition=place, useMaximalCoordinates=mass == 0, physicsClientId=client
        )
        for shape, place in zip(shapes, places, strict=True)
    ]
    if not solid:
        for body in bodies:
            make_ghost(client, body)
    return bodies
