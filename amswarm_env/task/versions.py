"""What differs between the versions of the environment: one record for each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from amswarm_env.physics.limiter import MAX_HORIZONTAL

ACTION_SCALE = 0.3
"""Version 0: the metres that an action of 1 asks a drone to fly in one step."""
TOP_SPEED = 2.5
"""Version 1: the speed that an action of 1 asks for, m/s."""


class Approach(NamedTuple):
    """How a drone heads for a waypoint: as if to stop from the speed v in `time v + v^2 / (2
    braking)`. So it slows down in time, although its velocity lags behind the actions."""

    time: float
    """In s. With much less a drone overshoots its waypoint."""
    braking: float
    """In m/s^2. With much more the controller's integral winds up, and holds a drone beside it."""


@dataclass(frozen=True, kw_only=True)
class Version:
    """The choices that make one `env_version`. The functions take the length of a step, in s."""

    defaults: Mapping[str, Any]
    """Those that differ from the defaults in `Settings`."""
    has_parts: bool
    """Whether the observation is made of parts that the user chooses. Only those can show boxes,
    the drones' size, the route hint and the attitude."""
    faces_goal: bool
    """Whether each drone's frame points at its goal. Otherwise it is the world's."""
    top_speed: Callable[[float], float]
    """What a velocity action of 1 asks for along an axis, m/s."""
    smoothing_time: float
    """The time constant with which the commanded velocity follows the actions, s."""
    approach: Callable[[float], Approach]


VERSIONS = (
    Version(
        defaults={},
        has_parts=False,
        faces_goal=False,
        top_speed=lambda dt: ACTION_SCALE / dt,
        smoothing_time=0.0,
        approach=lambda dt: Approach(max(0.5, 2 * dt), 2.0),
    ),
    Version(
        defaults={
            "launch_acceleration": MAX_HORIZONTAL,
            "terminate_on_collision": False,
            "reward_progress": 3.0,
            "reward_arrival": 3.0,
            "reward_collision": 6.0,
        },
        has_parts=True,
        faces_goal=True,
        top_speed=lambda dt: TOP_SPEED,
        # A full action from rest then just reaches the limiter, so no part of the box is wasted.
        smoothing_time=0.25,
        approach=lambda dt: Approach(max(0.8, 1.6 * dt), min(1.0, 0.25 / dt)),
    ),
)
