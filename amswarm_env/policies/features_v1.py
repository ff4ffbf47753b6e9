"""The learned policy's inputs in version 1: an observation, turned to face along the route.

A corridor then looks the same wherever the goal lies. The batch is the last axis of every array,
which is several times faster in NumPy. A change here needs a new version of the weights file.
"""

from typing import NamedTuple

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.task.observations.observer import PARTS, Observer, Sizes
from amswarm_env.task.observations.own import RADIUS_UNIT
from amswarm_env.task.observations.surroundings import GAP_UNIT
from amswarm_env.task.versions import TOP_SPEED

SLOTS = 6
"""How many drones are observed, and how many surfaces."""
PART_NAMES = ("state", "goal", "route", "neighbours", "surfaces")  # those of the training
OBSERVER = Observer([PARTS[name](Sizes(SLOTS, SLOTS, 0)) for name in PART_NAMES])
LAYOUT, SIZE = OBSERVER.layout, OBSERVER.size

_LOOK_AHEAD = 1.0  # s
_SQUASH = 0.4  # a usual drone's width over its height, which is not observed
_TOUCH, _GRAZE = 0.06, 0.02  # m; the scales of the features that tell small gaps apart


class Bodies(NamedTuple):
    """The listed drones, or surfaces, of B observations, in SI units."""

    nearness: Floats
    """(SLOTS, B), as are `gap` and `closing`. Zero for an empty slot."""
    gap: Floats
    closing: Floats
    direction: Floats
    """(3, SLOTS, B) unit vectors towards them."""
    velocity: Floats
    """(3, SLOTS, B) theirs minus ours."""

    def passing(self, reach: Floats, squash: Floats | float, within: float) -> tuple[Floats, ...]:
        """Where each is at its nearest in the next `within` s if nobody turns, and when.

        `reach` (B,) is its distance at a collision, with heights multiplied by `squash`.
        """
        offset, velocity = self.direction * (self.gap + reach), self.velocity.copy()
        velocity[2] *= squash
        time = np.clip(-dot(offset, velocity) / (dot(velocity, velocity) + 0.01), 0, within)
        return offset + time * velocity, time


class Features(NamedTuple):
    """What `encode` makes of B observations. All arrays are float32."""

    own: Floats
    """(29, B) the drone's motion and size, its goal and route, and the room's bounds."""
    drones: Floats
    """(28, SLOTS, B) a column for each neighbour, which fades to zero with its distance."""
    surfaces: Floats
    """(28, SLOTS, B) likewise."""
    heading: Floats
    """(2, B) the route's level direction in the drone's frame, a unit vector."""

    def actions(self, velocities: Floats) -> Floats:
        """The actions (B, 3) that ask for `velocities` (3, B), in m/s in the route's frame."""
        return np.clip(turn(velocities, self.heading, back=True).T / TOP_SPEED, -1, 1)


def encode(observations: Floats) -> Features:
    """The features of `observations` (B, 121), each made from its own row alone."""
    columns = np.ascontiguousarray(observations.T, np.float32)
    x, y, _ = columns[LAYOUT["route.direction"]]
    angle = np.arctan2(y, x)
    heading = np.stack([np.cos(angle), np.sin(angle)])
    vectors = ("velocity", "route.direction", "acceleration", "command", "goal.direction")
    velocity, route, *others, tilt_rate, walls = (
        turn(columns[LAYOUT[name]], heading) for name in (*vectors, "tilt_rate", "walls")
    )
    numbers = ("radius", "route.length", "floor", "ceiling")
    size, length, *heights = (columns[LAYOUT[name]] for name in numbers)
    touching = [walls * dot(walls, walls) / 4, *(np.square(h * h / 3) for h in heights)]
    final = route / np.maximum(np.sqrt(dot(route, route)), 0.3) * (1 - length / 2)
    own = [
        velocity,
        route,
        *others,
        tilt_rate,
        walls,
        size,
        length,
        *heights,
        *touching,
        final[::2],
    ]
    context, radius = np.concatenate([velocity, route[::2], size, length]), size[0] * RADIUS_UNIT
    drones = _body_features(bodies(columns, "drone"), heading, context, 2 * radius, _SQUASH)
    surfaces = _body_features(bodies(columns, "surface"), heading, context, radius, 1.0)
    return Features(np.concatenate(own), drones, surfaces, heading)


def bodies(columns: Floats, kind: str) -> Bodies:
    """Read the slots of one `kind`, "drone" or "surface", from observations (121, B)."""
    span = slice(LAYOUT[f"{kind}_0.nearness"].start, LAYOUT[f"{kind}_{SLOTS - 1}.velocity"].stop)
    fields = columns[span].reshape(SLOTS, 8, columns.shape[1]).swapaxes(0, 1)
    inverse = 1 / np.maximum(fields[0], 1e-4)
    gap = GAP_UNIT * (np.sqrt(2 * inverse) - 1)
    return Bodies(fields[0], gap, fields[4] * inverse, fields[1:4] * inverse, fields[5:] * inverse)


def turn(vectors: Floats, heading: Floats, *, back: bool = False) -> Floats:
    """`vectors` (2 or 3, ..., B) in the frame whose x axis is `heading` (2, B), or out of it."""
    cos, sin = heading[0], -heading[1] if back else heading[1]
    x, y, *z = vectors
    return np.stack([cos * x + sin * y, cos * y - sin * x, *z])


def dot(a: Floats, b: Floats) -> Floats:
    """The scalar product along the first axis."""
    return np.einsum("i...,i...->...", a, b)


def _body_features(
    seen: Bodies, heading: Floats, context: Floats, reach: Floats, squash: float
) -> Floats:
    """What a body means depends on the `context` (7, B), so each column repeats that."""
    seen = seen._replace(
        direction=turn(seen.direction, heading), velocity=turn(seen.velocity, heading)
    )
    miss, time = seen.passing(reach, squash, _LOOK_AHEAD)
    distance = np.sqrt(dot(miss, miss))
    threat = np.exp(np.minimum(reach - distance, 0.1) / (2 * _TOUCH))
    touch = np.exp(-seen.gap / _TOUCH)
    out = np.empty((28, *time.shape), np.float32)
    out[0], out[1], out[2], out[3], out[4] = 1, seen.closing, time, threat, touch
    out[5:8], out[8:11], out[11:14] = seen.direction, seen.direction * touch, seen.velocity
    out[14:17], out[17:24] = miss * (2 * threat / (distance + 0.05)), context[:, None]
    out[24] = 2 * np.exp(-np.maximum(seen.gap, 0) / _GRAZE)
    out[25:] = seen.direction * out[24]
    out *= np.sqrt(seen.nearness) * np.minimum(8 * seen.nearness, 1)
    return out
