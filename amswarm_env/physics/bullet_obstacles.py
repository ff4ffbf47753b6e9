"""A fixed PyBullet body for each obstacle of a scene."""

from typing import Any

import numpy as np

from amswarm_env._compile.records import Records
from amswarm_env._types import Floats
from amswarm_env.geometry.shape import BOX, CYLINDER, Shape, box_corners, cylinder_rows, of_kind
from amswarm_env.physics.bullet_client import UPRIGHT, add_bodies, pybullet

_Form = tuple[tuple[str, Any], ...]
"""The keywords of `createCollisionShape`, in a form that can be compared and hashed."""


class ObstacleBodies:
    """The bodies, in the order of the obstacles."""

    def __init__(self, client: int, bounds: Floats, shapes: Records[Shape], *, solid: bool) -> None:
        self._client = client
        self._forms, self._homes = _describe(bounds, shapes)
        self._places = self._homes.tolist()
        made = {
            form: pybullet.createCollisionShape(**dict(form), physicsClientId=client)
            for form in dict.fromkeys(self._forms)
        }
        own = [made[form] for form in self._forms]
        self.bodies = add_bodies(client, own, self._places, mass=0.0, solid=solid)

    def reuse_for(self, bounds: Floats, shapes: Records[Shape]) -> bool:
        """Move the bodies to where `shapes` are, if they have the same forms; say if they had."""
        forms, homes = _describe(bounds, shapes)
        if forms == self._forms:
            self._homes = homes
            self._place(homes)
        return forms == self._forms

    def move(self, displacements: Floats) -> None:
        """Put the bodies this far (M, 2) from where they began; rows of empty slots are ignored."""
        places = self._homes.copy()
        places[:, :2] += displacements[: len(places)]
        self._place(places)

    def _place(self, places: Floats) -> None:
        wanted = places.tolist()
        for body, old, new in zip(self.bodies, self._places, wanted, strict=True):
            if new != old:
                pybullet.resetBasePositionAndOrientation(body, new, UPRIGHT, self._client)
        self._places = wanted


def _describe(bounds: Floats, shapes: Records[Shape]) -> tuple[list[_Form], Floats]:
    """Each obstacle's form and centre. Cylinders reach from below the floor to above the room."""
    bottom, top = min(float(bounds[0, 2]), 0.0) - 1.0, float(bounds[1, 2]) + 1.0
    kinds = of_kind(shapes, CYLINDER), of_kind(shapes, BOX)
    forms: list[_Form] = []
    centres = []
    for cylinder, box, row, (low, high) in zip(
        *kinds, cylinder_rows(shapes).tolist(), box_corners(shapes), strict=True
    ):
        if cylinder:
            x, y, _, _, radius = row
            size = ("radius", radius), ("height", top - bottom)
            forms.append((("shapeType", pybullet.GEOM_CYLINDER), *size))
            centres.append((x, y, (bottom + top) / 2))
        elif box:
            half = tuple(np.maximum((high - low) / 2, 1e-3).tolist())  # Bullet needs a thickness
            forms.append((("shapeType", pybullet.GEOM_BOX), ("halfExtents", half)))
            centres.append(tuple((low + high) / 2))
    return forms, np.reshape(centres, (-1, 3))
