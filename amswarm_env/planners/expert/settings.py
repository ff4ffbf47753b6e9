"""The expert's settings."""

from dataclasses import dataclass

from amswarm_env._io.checks import InputError, number
from amswarm_env.physics.protocol import LAUNCH_ACCELERATION
from amswarm_env.planners.settings import SolverSettings
from amswarm_env.scenes.rules import DRONE_ELLIPSOID


@dataclass(frozen=True, kw_only=True)
class ExpertSettings(SolverSettings):
    """Settings of `ExpertPlanner`: the solver's, with defaults that a Crazyflie can track."""

    horizon: int = 25
    degree: int = 12
    goal_weight: float = 1000.0
    smoothness_weight: float = 1.0
    smoothness_order: int = 4
    max_speed: float = 1.65
    """Leaves room for tracking, so that flights stay under the paper's 1.73 m/s."""
    ellipsoid: tuple[float, float, float] = (0.18, 0.18, 0.47)
    obstacle_margin: float = 0.05
    conflict_margin: float = 0.15
    max_iterations: int = 40
    tolerance: float = 0.008
    penalty: float = 1000.0

    path_weight: float = 1000.0
    """Pulls every sample towards the route."""
    max_acceleration: float = 4.0
    """In m/s^2. It also bounds how far a plan can bend between two samples."""
    launch_acceleration: float = LAUNCH_ACCELERATION
    """What the drones may be asked for from rest, sideways or downwards, in m/s^2."""
    max_jerk: float = 12.0
    """In m/s^3. The attitude loop falls behind a plan with much more."""
    evade_acceleration: float = 7.0
    """In m/s^2, for a drone that is in danger. The limits on jerk and thrust then scale with it."""
    caution: float = 0.55
    """Extra room that a moving cylinder gets in case it turns, metres."""

    _DEGREES = (8, 12)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(number, "path_weight", 0, 1e9)
        self._require(number, "max_acceleration", 0.5, 100)
        self._require(number, "launch_acceleration", 0.5, 100)
        self._require(number, "evade_acceleration", 0.5, 100)
        self._require(number, "max_jerk", 1, 1e4)
        self._require(number, "caution", 0, 10)
        self._require(number, "obstacle_margin", 0.01, 10)
        if any(
            own < rule + 0.0099 for own, rule in zip(self.ellipsoid, DRONE_ELLIPSOID, strict=True)
        ):
            raise InputError(
                f"ellipsoid must exceed the collision ellipsoid {DRONE_ELLIPSOID} by at least "
                f"0.01 m on each axis, not {self.ellipsoid}"
            )
