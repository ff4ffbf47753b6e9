"""The environments' keywords, spelled out for editors and type checkers.

`Settings` has their defaults and checks. A test holds the two lists together.
"""

from collections.abc import Collection, Mapping
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from amswarm_env._io.files import PathLike
from amswarm_env.physics.airframe import AirframeLike
from amswarm_env.scenes import Scene
from amswarm_env.task.functions import SceneFunction, WorldFunction


class EnvKeywords(TypedDict, total=False):
    """The keywords that every environment takes. The manual's pages on the environment and on
    physics give their defaults and units.

    Annotate a dict with it to have it checked: `task: EnvKeywords = {"num_drones": 4}`.
    """

    scene: Scene | Mapping[str, Any] | PathLike | SceneFunction | None
    num_drones: int | None
    num_obstacles: int | None
    family: str | None
    bounds: ArrayLike | None
    drone_size: ArrayLike | None

    env_version: int | None
    airframe: AirframeLike
    action: str
    physics: str
    dt: float
    control_hz: int
    physics_hz: int
    launch_acceleration: float
    contacts: bool
    drag: bool
    ground_effect: bool
    downwash: bool

    task: str
    max_cycles: int
    terminate_on_collision: bool
    terminate_on_success: bool

    observation_parts: Collection[str]
    observed_drones: int
    observed_obstacles: int
    num_rays: int
    extra_observation: WorldFunction | None

    reward: WorldFunction | None
    reward_progress: float
    reward_arrival: float
    reward_success: float
    reward_collision: float
    reward_effort: float

    wind: ArrayLike
    gusts: float
    position_noise: float
    velocity_noise: float
    action_delay: int
    mass_variation: float
    thrust_variation: float
    ranges: Mapping[str, Any] | None
