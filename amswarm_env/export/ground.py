"""Whole flights: from the floor up to the starts, to the goals, and down again.

A landing moves the drones apart with the expert until none is above another or above a box, and
then brings all straight down. A take-off is a landing from the starts, played backwards, so it
ends exactly on them.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.envs import Flight
from amswarm_env.evaluation import PolicySpec
from amswarm_env.evaluation.policy_spec import as_spec
from amswarm_env.export import _places
from amswarm_env.export._clearance import MARGINS, margins_of, widened, with_most_room
from amswarm_env.export._errors import UnsafeExportError
from amswarm_env.export._places import Margins
from amswarm_env.export._retiming import delayed, waiting
from amswarm_env.export._stopping import endings, stopped_at
from amswarm_env.export.checked_swarm import ON_FLOOR
from amswarm_env.export.flying import fly_episode, settings_for
from amswarm_env.physics.airframe import AirframeLike
from amswarm_env.scenes import Box, Obstacle, Scene
from amswarm_env.validation.paths import RATE, from_flight
from amswarm_env.validation.simulation import Simulation

_SPEED = 1.0  # m/s, at most, in a take-off or a landing
_SHORTEST_DESCENT = 2.0  # s
_NUDGE = 0.03  # m; a move this short needs no planner
_LANDING_TIMES = np.arange(0, 10, 0.2)  # s at which moving obstacles must be clear of a place
_OPEN_SPACE = 3.0  # m round paths that have no scene
# From 0 to 1 with no velocity, acceleration or jerk at either end, and its steepest slope.
_EASE, _EASE_SLOPE = np.polynomial.Polynomial([0, 0, 0, 0, 35, -84, 70, -20]), 35 / 16


def fly_from_ground(
    scene: Scene,
    policy: PolicySpec | str = "expert",
    *,
    airframe: AirframeLike | None = None,
    seed: int = 0,
    env_settings: Mapping[str, Any] | None = None,
) -> Flight:
    """Like `fly_to_rest`, with a take-off from spaced places on the floor, and a landing.

    The expert's margins leave each drone 5 cm of tracking error where the scene has the room,
    unless `policy` sets them. A start or a goal on the floor is a place to take off or land.

    Returns:
        The whole flight. Its scene reaches down to the floor, with those places as starts and
        goals. Moving obstacles wait in it until the take-off is over.

    Raises:
        UnsafeExportError: If a part of the flight ends in a collision or a time-out, or the
            floor has no room for the drones.
    """
    if not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, such as Scene.load(path), not {scene!r:.60}")
    spec = as_spec(policy)
    floor = _places.take_off_floor(np.stack([scene.starts, scene.goals]), scene)
    expert = spec if spec.name == "expert" else PolicySpec("expert")
    legs = _Legs(scene, floor, expert, seed, settings_for(airframe, env_settings))
    starts, goals = (
        _places.lifted(points, scene, floor, MARGINS[0]) for points in (scene.starts, scene.goals)
    )
    mission = with_most_room(
        lambda margins: legs.fly(starts, goals, scene.obstacles, widened(spec, margins)),
        MARGINS if spec.name == "expert" else MARGINS[:1],
    )
    return legs.whole(next(endings(mission, goals, floor)), scene.starts, scene.goals)


def add_take_off_and_landing(
    positions: Floats, scene: Scene | None, simulation: Simulation
) -> Flight:
    """The whole flight round `positions` (ticks, drones, 3), which go from rest to rest."""
    floor = _places.take_off_floor(positions, scene)
    if scene is None:
        low, high = positions.min(axis=(0, 1)) - _OPEN_SPACE, positions.max(axis=(0, 1))
        scene = _scene([[*low[:2], floor], high + _OPEN_SPACE], positions[0], positions[0])
    settings = settings_for(simulation.airframe, {"physics": simulation.physics})
    legs = _Legs(scene, floor, PolicySpec("expert"), 0, settings)
    return legs.whole(positions, positions[0], positions[-1])


def starts_on_floor(scene: Scene) -> bool:
    """Whether any drone of `scene` has to take off."""
    floor = _places.take_off_floor(np.stack([scene.starts, scene.goals]), scene)
    return bool(_places.on_floor(scene.starts, floor).any())


@dataclasses.dataclass(frozen=True)
class _Legs:
    """Flies the parts of one whole flight. Each is an array (ticks, drones, 3)."""

    scene: Scene
    floor: float
    expert: PolicySpec
    seed: int
    env_settings: Mapping[str, Any]

    def whole(self, mission: Floats, starts: Floats, goals: Floats) -> Flight:
        """`mission` between a take-off and a landing. Those of `starts` and `goals` that lie on
        the floor are kept as places."""
        obstacles = self.scene.obstacles
        up = self._land("take-off", mission[0], starts, waiting(obstacles))[:0:-1]
        later = delayed(obstacles, -(len(mission) - 1) / RATE)
        positions = np.concatenate(
            [up, mission, self._land("landing", mission[-1], goals, later)[1:]]
        )
        room = self._room(positions[[0, -1]], self.floor)
        whole = _scene(
            room, positions[0], positions[-1], delayed(obstacles, len(up) / RATE), self.scene
        )
        return Flight(np.arange(len(positions)) / RATE, positions, whole)

    def fly(
        self, starts: Floats, goals: Floats, obstacles: Sequence[Obstacle | Box], spec: PolicySpec
    ) -> Floats:
        """One episode, which keeps off the floor."""
        room = self._room(
            np.stack([starts, goals]), max(self.floor + 2 * ON_FLOOR, self.scene.bounds[0, 2])
        )
        leg = _scene(room, starts, goals, obstacles, self.scene)
        flight = fly_episode(leg, spec, self.seed, self.env_settings)
        return from_flight(flight).positions

    def _land(
        self, name: str, points: Floats, wanted: Floats, obstacles: Sequence[Obstacle | Box]
    ) -> Floats:
        fixed = _places.on_floor(wanted, self.floor)
        aims = np.where(fixed[:, None] & [True, True, False], wanted, points)
        now = _scene(self._room(points, self.floor), points, points, obstacles, self.scene)
        moving = any(obstacle.moves for obstacle in obstacles)
        shapes = [now.shapes(time) for time in (_LANDING_TIMES if moving else [0.0])]
        speed = min(_SPEED, self.expert.settings.get("max_speed", _SPEED))
        slow = dataclasses.replace(
            self.expert, settings={**self.expert.settings, "max_speed": speed}
        )

        def apart(margins: Margins) -> Floats:
            spec = widened(slow, margins)
            places = _places.spaced_out(aims, fixed, now, shapes, self.floor, margins_of(spec))
            furthest, path = np.linalg.norm(places - points, axis=1).max(), points[None]
            if furthest > _NUDGE:
                path = self.fly(points, places, obstacles, spec)
            return stopped_at(path, places, 1.0) if furthest > 0 else path

        try:
            path = with_most_room(apart, MARGINS)
        except UnsafeExportError as error:
            raise UnsafeExportError(f"no {name} was found: {error}") from None
        feet = np.where(fixed[:, None], wanted, _places.below(path[-1], self.floor))
        return np.concatenate([path, _descent(path[-1], feet, speed)])

    def _room(self, points: Floats, bottom: float) -> Floats:
        """The scene's room from the height `bottom`, grown to hold `points` (..., 3)."""
        (x, y, _), high = self.scene.bounds
        corners = np.vstack([[x, y, min(bottom, high[2] - ON_FLOOR)], high, points.reshape(-1, 3)])
        return np.stack([corners.min(axis=0), corners.max(axis=0)])


def _descent(points: Floats, feet: Floats, speed: float) -> Floats:
    """The ticks after `points` on straight lines to `feet`, from rest to rest."""
    drop = np.linalg.norm(feet - points, axis=1).max()
    ticks = math.ceil(RATE * max(_SHORTEST_DESCENT, _EASE_SLOPE * drop / speed)) if drop else 0
    return points + _EASE(np.linspace(0, 1, ticks + 1)[1:, None, None]) * (feet - points)


def _scene(
    bounds: Any,
    starts: Floats,
    goals: Floats,
    obstacles: Sequence[Obstacle | Box] = (),
    like: Scene | None = None,
) -> Scene:
    """A scene that we make up, in which a collision is the flight's fault and not bad input."""
    try:
        rest = (like.name, like.drone_size) if like else ()
        return Scene(bounds, starts, goals, obstacles, *rest)
    except InputError as error:
        raise UnsafeExportError(
            f"the drones cannot rest before or after the flight: {error}"
        ) from None
