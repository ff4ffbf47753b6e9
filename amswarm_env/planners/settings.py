"""The optimisation problem's settings, shared by every planner."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

from amswarm_env._io.checks import InputError, array, flag, integer, number
from amswarm_env.physics.airframe import GRAVITY

S = TypeVar("S")

MAX_HORIZON = 65


@dataclass(frozen=True, kw_only=True)
class ProblemSettings:
    """Problem (1) of the paper. The defaults are those of its simulations."""

    horizon: int = 30
    """`K`, the number of samples."""
    sample_time: float = 0.1
    """Seconds between samples."""
    degree: int = 10
    """Of the Bernstein polynomials."""
    goal_weight: float = 7000.0
    goal_samples: int = 5
    """`kappa`: the goal cost counts this many samples at the horizon's end."""
    smoothness_weight: float = 100.0
    smoothness_order: int = 2
    """The derivative that is penalised: 2 acceleration, 3 jerk, 4 snap."""
    max_speed: float = 1.73
    """In m/s."""
    min_thrust: float = 0.3
    """In multiples of the drone's weight."""
    max_thrust: float = 1.5
    ellipsoid: tuple[float, float, float] = (0.17, 0.17, 0.45)
    """Semi-axes that plans keep between two drones of the usual size, metres; x and y are equal.

    With another `drone_size`, plans keep the same margin beyond the ellipsoid of a collision.
    """
    obstacle_margin: float = 0.04
    """Kept between a drone's body and an obstacle, metres."""
    conflict_margin: float = 0.2
    """Whatever came this close to the previous plan becomes a constraint, metres."""
    gamma: float = 1.0
    """The barrier constraint's rate between drones; 1 is plain collision avoidance."""
    obstacle_gamma: float | None = None
    """The same for cylinders; by default equal to `gamma`."""

    _DEGREES = (5, 10)

    def __post_init__(self) -> None:
        self._require(integer, "degree", *self._DEGREES)
        self._require(integer, "horizon", self.degree + 1, MAX_HORIZON)
        self._require(number, "sample_time", 0.01, 1)
        self._require(number, "goal_weight", 1e-6, 1e9)
        self._require(integer, "goal_samples", 1, self.horizon - 1)
        self._require(number, "smoothness_weight", 1e-6, 1e9)
        self._require(integer, "smoothness_order", 2, 4)
        self._require(number, "max_speed", 0.05, 100)
        self._require(number, "min_thrust", 0, 0.95)
        self._require(number, "max_thrust", 1.05, 100)
        self._require(number, "obstacle_margin", 0, 10)
        self._require(number, "conflict_margin", 0, 100)
        self._require(number, "gamma", 0, 1)
        if self.obstacle_gamma is not None:
            self._require(number, "obstacle_gamma", 0, 1)
        axes = array("ellipsoid", self.ellipsoid, (3,))
        if axes[0] != axes[1] or axes.min() < 0.01 or axes.max() > 10:
            raise InputError(
                f"ellipsoid must be (a, a, c) with a and c from 0.01 to 10 m, not {axes.tolist()}"
            )
        object.__setattr__(self, "ellipsoid", tuple(axes.tolist()))

    def _require(self, check: Any, name: str, *limits: float) -> None:
        object.__setattr__(self, name, check(name, getattr(self, name), *limits))

    @property
    def duration(self) -> float:
        """The horizon in seconds."""
        return (self.horizon - 1) * self.sample_time


@dataclass(frozen=True, kw_only=True)
class SolverSettings(ProblemSettings):
    """The problem, and how Algorithm 1 iterates on it."""

    max_iterations: int = 2000
    tolerance: float = 0.01
    """The solver stops when the 2-norm of all constraint residuals is below this."""
    penalty: float = 1.0
    """`rho` at the first iteration."""
    penalty_growth: float = 1.3
    max_penalty: float = 5e5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(integer, "max_iterations", 1, 100_000)
        self._require(number, "tolerance", 0, 1)
        self._require(number, "penalty", 1e-6, 1e9)
        self._require(number, "penalty_growth", 1, 10)
        self._require(number, "max_penalty", self.penalty, 1e12)


@dataclass(frozen=True, kw_only=True)
class AMSettings(SolverSettings):
    """Settings of `AMPlanner`."""

    axiswise: bool = False
    """Bound each axis of velocity and acceleration, in place of speed and thrust."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(flag, "axiswise")


def settings_of(kind: type[S], settings: S | None) -> S:
    """`settings`, or the defaults; another planner's are refused."""
    if settings is None:
        return kind()
    if not isinstance(settings, kind):
        raise InputError(f"settings must be {kind.__name__}, not {type(settings).__name__}")
    return settings


def axiswise_limits(settings: ProblemSettings) -> tuple[float, float, float]:
    """The box that fits inside the speed and thrust limits.

    Returns `(v, a, down)`: each axis keeps `|velocity| <= v` and `|acceleration| <= a`,
    except that the vertical acceleration may fall to `down`. The box's upper corner has
    full thrust: `2 a^2 + (a + g)^2 = f_max^2`.
    """
    top = GRAVITY * (math.sqrt(3 * settings.max_thrust**2 - 2) - 1) / 3
    return settings.max_speed / math.sqrt(3), top, (settings.min_thrust - 1) * GRAVITY
