"""Trajectories from any source, sampled at every tick of the controller."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.text import counted
from amswarm_env._types import Floats
from amswarm_env.scenes import Scene
from amswarm_env.validation._curve import SPARSE, curve_through, lines_through

RATE = 120
"""Controller ticks a second."""

MAX_SECONDS = 1800
MAX_SAMPLES = 5_000_000
"""Ticks times drones, and also the samples of a source over all its drones."""

_MAX_COORDINATE = 1e6
_TAIL = RATE // 4  # ticks from which the last velocity and acceleration are estimated

# Crazyflies are named by radio address. Decimal names keep their order when read as hex.
_ADDRESS = re.compile(r"^(cf_?)([0-9a-f]{1,10})(?![0-9a-z])")


class TooLargeError(InputError):
    """Trajectories past a limit of size."""


@dataclass(frozen=True, eq=False)
class TickPaths:
    """Where each drone is told to be. Each holds its last position after its own path ends."""

    names: tuple[str, ...]
    positions: Floats
    """(ticks, drones, 3), from time 0."""
    notes: tuple[str, ...] = ()
    """What a reader of the report should know about the source."""
    sampled: bool = False
    """Whether the source is a log, which may break off in mid-flight, and not a whole plan."""
    understood: tuple[str, ...] = ()
    """How the source was read, in lines for the user."""
    jumps: Floats | None = None
    """(ticks, drones): how far a piece that begins at a tick is from where the last one ended."""
    lines: Floats | None = None
    """Where `positions` curve through sparse samples: the straight lines between those."""

    def __post_init__(self) -> None:
        _check_near(self.names, np.arange(len(self.positions)) / RATE, self.positions)

    @property
    def duration(self) -> float:
        """In seconds."""
        return (len(self.positions) - 1) / RATE


def _check_near(names: Sequence[str], times: Floats, positions: Floats) -> None:
    wild = ~(np.abs(positions) <= _MAX_COORDINATE)
    if wild.any():
        sample, drone, _ = np.argwhere(wild)[0]
        raise InputError(
            f"at {times[sample]:.2f} s, {names[drone]} is not within "
            f"{_MAX_COORDINATE / 1000:g} km of the origin; check the numbers and their units"
        )


def check_count(paths: TickPaths, scene: Scene | None) -> None:
    """Refuse a scene that has another number of drones."""
    if scene is not None and len(paths.names) != scene.num_drones:
        listed = ", ".join(paths.names[:20]) + (", ..." if len(paths.names) > 20 else "")
        raise InputError(
            f"the scene has {counted(scene.num_drones, 'drone')}, but there are trajectories for "
            f"{len(paths.names)}: {listed}"
        )


def check_size(duration: float, drones: int) -> None:
    """Refuse trajectories that are past the limits of size."""
    if not duration <= MAX_SECONDS:
        raise TooLargeError(
            f"the trajectories last {duration:.6g} s or longer, past the limit of "
            f"{MAX_SECONDS} s; if times are not in seconds, give the unit with --units, or in the "
            "header as in 'time (ms)'"
        )
    # Validation holds the last position for a while, so a short path costs at least that.
    if (duration + 1) * RATE * drones > MAX_SAMPLES:
        raise TooLargeError(
            f"{drones} drones for {duration:.6g} s is more than the limit of "
            f"{MAX_SAMPLES // RATE:,} drone-seconds"
        )


def check_samples(count: int) -> None:
    """Refuse a source with too many samples, counted over all its drones."""
    if count > MAX_SAMPLES:
        raise TooLargeError(
            f"more than the limit of {MAX_SAMPLES:,} samples; keep fewer of the rows"
        )


def tick_times(duration: float, drones: int) -> Floats:
    """The times of the ticks that cover `duration`, if that is within the limits of size."""
    check_size(duration, drones)
    # Unix times are exact to about a microsecond.
    return np.arange(math.ceil(duration * RATE - 1e-3) + 1) / RATE


def from_samples(
    names: Sequence[str], times: Sequence[Floats], positions: Sequence[Floats]
) -> TickPaths:
    """The paths through each drone's `positions` (n, 3) at its rising `times` (n,).

    The earliest time of all becomes time 0.
    """
    begin, end = min(float(own[0]) for own in times), max(float(own[-1]) for own in times)
    ticks = tick_times(end - begin, len(names))
    for name, own, points in zip(names, times, positions, strict=True):
        _check_near([name], own - begin, points[:, None])

    def joined(through: Callable[[Floats, Floats, Floats], Floats]) -> Floats:
        result = np.empty((len(ticks), len(names), 3))
        for drone, (own, points) in enumerate(zip(times, positions, strict=True)):
            result[:, drone] = through(own - begin, points, ticks)
        return result

    curves, lines, understood = joined(curve_through), None, []
    if (gap := max(np.diff(own).max(initial=0) for own in times)) > SPARSE:
        lines = joined(lines_through)
        aside = np.linalg.norm(curves - lines, axis=2).max()
        understood.append(
            f"samples are up to {gap:.3g} s apart, so the drones fly a smooth curve through them, "
            f"up to {aside:.2f} m from the straight lines; both are checked for collisions"
        )
    return TickPaths(tuple(names), curves, sampled=True, understood=tuple(understood), lines=lines)


def from_flight(flight: Any) -> TickPaths:
    """The paths of a recorded `Flight`."""
    names = [f"drone_{drone}" for drone in range(flight.positions.shape[1])]
    return from_samples(names, [flight.times] * len(names), list(flight.positions.swapaxes(0, 1)))


def last_derivatives(positions: Floats) -> tuple[Floats, Floats]:
    """Velocity and acceleration, (drones, 3) each, of a cubic fitted to the last ticks."""
    tail = np.pad(positions[-_TAIL:], [(_TAIL, 0), (0, 0), (0, 0)], mode="edge")[-_TAIL:]
    times = np.arange(1 - _TAIL, 1) / RATE
    cubic = np.polynomial.polynomial.polyfit(times, (tail - tail[-1]).reshape(_TAIL, -1), 3)
    return cubic[1].reshape(-1, 3), 2 * cubic[2].reshape(-1, 3)


def natural_order(name: str) -> list[Any]:
    """A sort key that puts `drone_2` before `drone_10`, and `cf09` before `cf0A`."""
    name = _ADDRESS.sub(lambda found: f"{found[1]}{int(found[2], 16)}", name.casefold())
    parts = re.split(r"([0-9]{1,30})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
