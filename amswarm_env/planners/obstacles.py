"""The obstacles that stand still, indexed for the planners. Those that move are predicted."""

from typing import NamedTuple

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import RecordRows, Records
from amswarm_env._types import Bools, Ints
from amswarm_env.geometry.index import Index, Node, build, new_scratch, nodes_for
from amswarm_env.geometry.shape import Shape, alike, exists, set_nothing, velocity_of


class Standing(NamedTuple):
    """One world's standing obstacles, under their own numbers; the other slots are empty."""

    shapes: Records[Shape]
    nodes: Index
    scratch: Ints


class Obstacles(NamedTuple):
    """What a planner remembers of the obstacles of W worlds."""

    standing: RecordRows[Shape]
    indexes: RecordRows[Node]
    has_moved: Bools
    """(W, M). A person who pauses may walk on."""
    scratch: Ints

    @classmethod
    def empty(cls, worlds: int, count: int) -> "Obstacles":
        """Room for `count` obstacles in each world."""
        return cls(
            Shape.zero_rows(worlds, count),
            Node.zero_rows(worlds, nodes_for(count)),
            np.zeros((worlds, count), np.bool_),
            new_scratch(count),
        )


@inlined
def standing_in(obstacles: Obstacles, world: int) -> Standing:
    """One world's part."""
    return Standing(obstacles.standing[world], obstacles.indexes[world], obstacles.scratch)


@compiled
def take_note(obstacles: Obstacles, world: int, shapes: Records[Shape], fresh: bool) -> bool:
    """Bring one world up to date with `shapes`; return whether what stands there has changed."""
    standing, has_moved, changed = obstacles.standing[world], obstacles.has_moved[world], False
    for j in range(len(shapes)):
        x, y, _ = velocity_of(shapes[j])
        has_moved[j] = exists(shapes[j]) and ((has_moved[j] and not fresh) or x != 0.0 or y != 0.0)
        if has_moved[j]:
            changed |= exists(standing[j])
            set_nothing(standing[j])
        elif not alike(standing[j], shapes[j]):
            changed, standing[j] = True, shapes[j]
    if changed:
        build(obstacles.indexes[world], standing, obstacles.scratch)
    return changed
