"""From metres to pixels."""

import itertools
import math

import numpy as np

from amswarm_env._types import Floats


class Camera:
    """Looks at a room's centre, and zooms so that the room just fills a box of pixels.

    `bounds` is (2, 3) and `box` is (left, top, right, bottom). The angles, in degrees, give the
    eye's direction from the centre. `distance` is in room diagonals; infinity gives a plan view.
    """

    def __init__(
        self,
        bounds: Floats,
        box: Floats,
        azimuth: float,
        elevation: float,
        distance: float,
    ) -> None:
        turn, tilt = math.radians(azimuth), math.radians(elevation)
        right = np.array([-math.sin(turn), math.cos(turn), 0.0])
        back = np.array(
            [math.cos(turn) * math.cos(tilt), math.sin(turn) * math.cos(tilt), math.sin(tilt)]
        )
        self._axes = np.stack([right, np.cross(right, back), back], axis=1)
        self._centre = bounds.mean(axis=0)
        self._distance = distance * float(np.linalg.norm(bounds[1] - bounds[0]))
        self._zoom, self._shift = 1.0, np.zeros(2)

        corners = self.project(np.array(list(itertools.product(*bounds.T))))
        low, high = corners.min(axis=0), corners.max(axis=0)
        first, last = box[:2], box[2:]
        self._zoom = float(((last - first) / np.maximum(high - low, 1e-9)).min())
        self._shift = (first + last - self._zoom * (low + high)) / 2
        self.foreshortening = math.sin(tilt)
        """The height of a level circle's image over its width."""

    def project(self, points: Floats) -> Floats:
        """Pixels (..., 2) of `points` (..., 3)."""
        flat = ((points - self._centre) @ self._axes)[..., :2]
        return flat * self.scale(points)[..., None] + self._shift

    def scale(self, points: Floats) -> Floats:
        """Pixels a metre at `points` (..., 3); capped for points at or behind the eye."""
        return self._zoom / np.maximum(1 - self.nearness(points) / self._distance, 0.2)

    def towards_eye(self, points: Floats) -> Floats:
        """The direction of the eye from `points` (..., 3), not of unit length."""
        return self._axes[:, 2] + (self._centre - points) / self._distance

    def nearness(self, points: Floats) -> Floats:
        """How much closer to the eye than the room's centre `points` (..., 3) are, in metres."""
        return (points - self._centre) @ self._axes[:, 2]
