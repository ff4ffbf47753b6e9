"""The limits that trajectories are held to, and the report on them."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from amswarm_env._io.checks import InputError, number
from amswarm_env._io.files import PathLike
from amswarm_env._types import Floats
from amswarm_env.physics.airframe import CF2X, Airframe, plain_airframe
from amswarm_env.scenes import Scene
from amswarm_env.validation.quantities import Reading

VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What the flown drones must keep to, besides the collision rules."""

    max_speed: float = 1.73
    """In m/s."""
    min_thrust: float = 0.3
    """In multiples of the drone's weight."""
    max_thrust: float = 1.5
    max_tracking_error: float = 0.2
    """In metres."""

    def __post_init__(self) -> None:
        number("max_speed", self.max_speed, 0)
        number("min_thrust", self.min_thrust, 0, 1)
        number("max_thrust", self.max_thrust, 1)
        number("max_tracking_error", self.max_tracking_error, 0)


def checked_limits(limits: Limits | None) -> Limits:
    """`limits`, or the defaults for None."""
    if not isinstance(limits, Limits | None):
        raise InputError(f"limits must be a Limits, as in Limits(max_speed=2), not {limits!r:.60}")
    return limits or Limits()


@dataclass(frozen=True, kw_only=True, eq=False)
class Report:
    """How a set of trajectories fared."""

    scene: Scene | None
    """None for open space."""
    physics: str
    drones: tuple[str, ...]
    duration: float
    """Of the trajectories, in seconds."""
    tracking_rms: float
    """Over all drones and that duration, in metres. It is the mean of the trials."""
    worst: tuple[Reading, ...]
    """The worst moment of each quantity, in any trial."""
    violations: tuple[Reading, ...]
    """The first violation of each kind, earliest first."""
    notes: tuple[str, ...]
    """Remarks that do not decide between pass and fail."""
    understood: tuple[str, ...] = ()
    """How the source was read: its layout, columns and units."""
    airframe: Airframe = CF2X
    trials: tuple[str, ...] = ("nominal",)
    """The names of the swarms that were flown."""
    margin_left: float | None = None
    """How much further every flown drone could stray without a collision, in the worst trial, in
    metres. It is None for the ideal drone, which predicts nothing, and with nothing to hit."""
    forecast: str = ""
    """In words, the error to expect and the margin left, or that the drone is an ideal one."""
    commanded: Floats = field(repr=False)
    """(ticks, drones, 3) at 120 Hz, with the hold at the end."""
    flown: Floats = field(repr=False)
    """The same, in the trial in which a flown drone first fails, or else in the nominal one."""
    _curves: dict[tuple[str, str], Floats] = field(repr=False)

    @property
    def passed(self) -> bool:
        """Whether nothing was violated."""
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data, without the arrays."""
        violations = [dataclasses.asdict(reading) for reading in self.violations]
        return {
            "version": VERSION,
            "passed": self.passed,
            "first_violation": violations[0] if violations else None,
            "violations": violations,
            "scene": self.scene.name if self.scene else None,
            "physics": self.physics,
            "airframe": plain_airframe(self.airframe),
            "trials": list(self.trials),
            "drones": list(self.drones),
            "duration": self.duration,
            "tracking_rms": self.tracking_rms,
            "margin_left": self.margin_left,
            "forecast": self.forecast,
            "worst": [dataclasses.asdict(reading) for reading in self.worst],
            "understood": list(self.understood),
            "notes": list(self.notes),
        }

    def plot(self, path: PathLike) -> None:
        """Save the paths and every quantity against time, as a .png, .svg or .pdf file."""
        from amswarm_env.validation._plots import save_plots

        save_plots(self, self._curves, path)
