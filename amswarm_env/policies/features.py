"""The learned policy's inputs in version 0: an observation, turned into the drone's goal frame.

In that frame x points at the goal, z points up, and y points to the side that the drone is
drifting to. Scenes that differ by a turn or a mirror image then look the same to a network,
which needs far fewer examples. Changing anything here needs a new version of the weights file.
"""

from typing import NamedTuple

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.scenes.rules import BOUNDS_SLACK, DRONE_ELLIPSOID, DRONE_RADIUS
from amswarm_env.task.observations.version_0 import observation_layout
from amswarm_env.task.versions import ACTION_SCALE

__all__ = ["Features", "encode"]

STEP = 0.1
"""The step that the features are made for, s."""
LAYOUT = observation_layout(observed_drones=6, observed_obstacles=6)
SIZE = max(part.stop for part in LAYOUT.values())

_RESIDUAL_UNIT = 0.05  # of an action; about the spread of the expert's residuals
_SIGHT = 2.0  # m; bodies fade out by here, and a farther goal looks this far
_LOOK_AHEAD = 1.5  # s
_ROUND = (DRONE_ELLIPSOID[0] / np.array(DRONE_ELLIPSOID)).astype(np.float32)


class Features(NamedTuple):
    """What `encode` makes of B observations. All arrays are float32."""

    own: Floats
    """(B, 24) velocity, acceleration, the goal from afar and from close by, jerk, and walls."""
    drones: Floats
    """(B, 6, 31) a row for each neighbour; all zero where there is none in sight."""
    cylinders: Floats
    """(B, 6, 23) likewise."""
    gap: Floats
    """(B,) metres to the nearest collision with a drone, a cylinder or a wall."""
    frame: Floats
    """(B, 3, 3) the goal frame's axes, as columns."""
    coasting: Floats
    """(B, 3) the action that keeps the present velocity."""

    def residuals(self, actions: Floats) -> Floats:
        """What a network should predict: `actions` (B, 3) less coasting, in the goal frame."""
        return np.einsum("bi,bij->bj", actions - self.coasting, self.frame) / _RESIDUAL_UNIT

    def actions(self, residuals: Floats) -> Floats:
        """The inverse of `residuals`, clipped to the action space."""
        turned = np.einsum("bij,bj->bi", self.frame, residuals)
        return np.clip(self.coasting + _RESIDUAL_UNIT * turned, -1, 1)


def encode(observations: Floats) -> Features:
    """The features of `observations` (B, 120), each made from its own row alone."""
    rows = np.asarray(observations, np.float32)
    if rows.ndim != 2 or rows.shape[1] != SIZE:
        raise InputError(f"observations must have shape (n, {SIZE}), not {rows.shape}")
    velocity = rows[:, LAYOUT["velocity"]]
    frame = _goal_frame(rows[:, LAYOUT["goal"]], velocity)
    own = _own(rows, frame)
    motion = own[:, None, :9].repeat(6, axis=1)  # what a neighbour means depends on this
    drones, drone_gaps = _drones(rows, frame, motion)
    cylinders, cylinder_gaps = _cylinders(rows, frame, motion)
    wall_gaps = rows[:, LAYOUT["walls"], None] + BOUNDS_SLACK
    gap = np.minimum(np.minimum(drone_gaps, cylinder_gaps), wall_gaps).min(axis=(1, 2))
    return Features(own, drones, cylinders, gap, frame, velocity * (STEP / ACTION_SCALE))


def _goal_frame(goal: Floats, velocity: Floats) -> Floats:
    angle = np.arctan2(goal[:, 1], goal[:, 0])
    cos, sin = np.cos(angle), np.sin(angle)
    side = np.where(cos * velocity[:, 1] < sin * velocity[:, 0], -1, 1)
    frame = np.zeros((len(goal), 3, 3), np.float32)
    frame[:, 0, 0], frame[:, 1, 0] = cos, sin
    frame[:, 0, 1], frame[:, 1, 1] = -side * sin, side * cos
    frame[:, 2, 2] = 1
    return frame


def _own(rows: Floats, frame: Floats) -> Floats:
    goal, spin = rows[:, LAYOUT["goal"]], rows[:, LAYOUT["spin"]]
    velocity, walls = rows[:, LAYOUT["velocity"]], np.maximum(rows[:, LAYOUT["walls"]], -0.1)
    near, touching = np.exp(-walls / 0.3), np.exp(-(walls + 0.1) / 0.1)
    vectors = (
        velocity,
        rows[:, LAYOUT["acceleration"]] / 2,
        _capped(goal, _SIGHT),
        _capped(goal, 0.3) / 0.3,
        spin[:, [1, 0, 2]] * np.array([1, -1, 0], np.float32),  # how fast the thrust tilts
        near[:, :3] - near[:, 3:],  # points away from the walls
        3 * (touching[:, :3] - touching[:, 3:]),
        2 * (near[:, :3] + near[:, 3:]) * velocity,
    )
    return (np.stack(vectors, axis=1) @ frame).reshape(len(rows), 3 * len(vectors))


def _drones(rows: Floats, frame: Floats, motion: Floats) -> tuple[Floats, Floats]:
    position, velocity, goal = (
        _gather(rows, "drone", part) @ frame for part in ("position", "velocity", "goal")
    )
    # Squashing z makes the collision ellipsoid a ball.
    parts, gap = _encounter(position * _ROUND, velocity * _ROUND, DRONE_ELLIPSOID[0])
    parts += [_capped(goal, 1.0), np.tanh(2 * position[..., 2:]), velocity[..., 2:], motion]
    return _where_present(parts, gap, _gather(rows, "drone", "present"))


def _cylinders(rows: Floats, frame: Floats, motion: Floats) -> tuple[Floats, Floats]:
    position, velocity = (
        _gather(rows, "obstacle", part) @ frame[:, :2, :2] for part in ("position", "velocity")
    )
    radius = _gather(rows, "obstacle", "radius")
    parts, gap = _encounter(position, velocity, radius + DRONE_RADIUS)
    parts += [np.minimum(5 * radius, 2), motion]
    return _where_present(parts, gap, _gather(rows, "obstacle", "present"))


def _encounter(position: Floats, velocity: Floats, reach: Floats | float) -> tuple[list, Floats]:
    """How near a body is, how fast it closes in, and when and where it would pass."""
    distance = np.sqrt(_dot(position, position)) + 1e-6
    direction, gap = position / distance, np.maximum(distance - reach, -0.05)
    time = np.clip(-_dot(position, velocity) / (_dot(velocity, velocity) + 0.01), 0, _LOOK_AHEAD)
    miss = _capped(position + time * velocity, 0.4) / 0.4
    nearness = [2 * np.exp(-gap / 0.1), np.exp(-gap / 0.4), _dot(direction, velocity), time]
    return [position, velocity, direction, miss, *nearness], gap


def _where_present(parts: list, gap: Floats, present: Floats) -> tuple[Floats, Floats]:
    """Join the parts. A far body fades into an absent one, so an empty room is nothing new."""
    strength = present * np.clip(2 * (_SIGHT - gap), 0, 1)
    return np.concatenate([*parts, present], axis=-1) * strength, np.where(present, gap, np.inf)


def _gather(rows: Floats, kind: str, part: str) -> Floats:
    """One part of all six neighbours of a kind, (B, 6, size)."""
    return np.stack([rows[:, LAYOUT[f"{kind}_{k}.{part}"]] for k in range(6)], axis=1)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)[..., None]


def _capped(vectors: Floats, length: float) -> Floats:
    return vectors * (length / np.maximum(np.sqrt(_dot(vectors, vectors)), length))
