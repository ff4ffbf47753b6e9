"""Turns a flight into checked Crazyswarm2 trajectories."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from amswarm_env._io.checks import InputError, flag
from amswarm_env._io.files import PathLike, as_path
from amswarm_env._types import Floats
from amswarm_env.envs import Flight
from amswarm_env.export._fitting import fit_pieces
from amswarm_env.export._stopping import endings
from amswarm_env.export.folder import check_folder, write_folder
from amswarm_env.scenes import Scene
from amswarm_env.validation import crazyswarm
from amswarm_env.validation.judge import judge
from amswarm_env.validation.paths import RATE, Paths, from_flight
from amswarm_env.validation.report import Limits, Report, checked_limits

MAX_FIT_ERROR = 0.01

_TOO_FAST = "; plan with a lower max_speed, or allow more with --check max_speed=..."
_FORESIGHT = 1.0  # s before a flight's end, within which its stop can change the fit


class UnsafeExportError(RuntimeError):
    """The trajectories are not fit to fly, so nothing was written. The message says why."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Export:
    """What was written."""

    files: tuple[Path, ...]
    pieces: tuple[int, ...]
    """How many each drone has."""
    fit_error: float
    """The furthest that a fitted trajectory is from the flight at the same time, in metres."""
    report: Report
    """The validation of the fitted trajectories."""
    notes: tuple[str, ...]
    """What to know before flying."""


def export_flight(
    flight: Flight,
    folder: PathLike,
    *,
    physics: str = "pybullet",
    limits: Limits | None = None,
    overwrite: bool = False,
) -> Export:
    """Fit a recorded flight with polynomials, validate them, and write them for Crazyswarm2.

    A stop is added to the flight's end, so that every trajectory runs from rest to rest.

    Args:
        flight: From `env.flight` or `Flight.load`.
        folder: Gets `drone_0.csv` and so on, `crazyflies.yaml` and `scene.json`.
        physics: The back end for the validation.
        limits: Of speed, thrust and tracking error, for the validation.
        overwrite: Whether to replace an earlier export in `folder`.

    Raises:
        UnsafeExportError: If the fit strays over 1 cm from the flight, or fails validation.
    """
    if not isinstance(flight, Flight):
        raise InputError(f"flight must be a Flight, such as Flight.load(path), not {flight!r:.60}")
    folder = as_path(folder)
    check_folder(folder, flag("overwrite", overwrite))
    trajectories, error, report = _safe_fit(flight, physics, checked_limits(limits))
    return Export(
        files=write_folder(folder, flight.scene, trajectories),
        pieces=tuple(map(len, trajectories)),
        fit_error=error,
        report=report,
        notes=(*report.notes, *_cautions(flight.scene)),
    )


def _safe_fit(flight: Flight, physics: str, limits: Limits) -> tuple[list[Floats], float, Report]:
    """The first of the endings whose fit is close and passes validation."""
    recorded = from_flight(flight)
    failures = []
    for positions in endings(recorded.positions, flight.scene.goals):
        trajectories = [fit_pieces(path) for path in positions.swapaxes(0, 1)]
        fitted = crazyswarm.from_pieces(recorded.names, trajectories)
        error = _fit_error(recorded, fitted)
        report = judge(fitted, flight.scene, physics, (), limits)
        if report.passed:
            return trajectories, error, report
        failures.append(report.violations[0])
        if failures[-1].time < recorded.duration - _FORESIGHT:
            hint = _TOO_FAST if failures[-1].kind == "speed" else ""
            raise UnsafeExportError(
                f"the fitted trajectories fail validation: {failures[-1]}{hint}"
            )
    raise UnsafeExportError(
        f"the fitted trajectories fail validation, however they stop after the flight's end at "
        f"{recorded.duration:.2f} s: {failures[0]}"
    )


def _fit_error(recorded: Paths, fitted: Paths) -> float:
    offsets = fitted.positions[: len(recorded.positions)] - recorded.positions
    errors = np.linalg.norm(offsets, axis=2)
    tick, drone = np.unravel_index(np.argmax(errors), errors.shape)
    if errors[tick, drone] > MAX_FIT_ERROR:
        raise UnsafeExportError(
            f"{recorded.names[drone]} cannot be fitted within {100 * MAX_FIT_ERROR:g} cm by "
            f"{crazyswarm.MAX_PIECES} pieces from rest: it is {100 * errors[tick, drone]:.1f} cm "
            f"off at {tick / RATE:.2f} s; export a shorter or smoother flight"
        )
    return float(errors[tick, drone])


def _cautions(scene: Scene) -> Iterator[str]:
    for name, points, action in (("start", scene.starts, "take off"), ("end", scene.goals, "land")):
        distances, neighbours = KDTree(points[:, :2]).query(points[:, :2], k=2)
        closest = np.argmin(distances[:, 1])
        if distances[closest, 1] < 2 * max(scene.drone_size[:2]):
            a, b = sorted(neighbours[closest])
            yield (
                f"some drones, such as drone_{a} and drone_{b}, {name} one above the other and "
                f"cannot {action} vertically"
            )
    if any(obstacle.moves for obstacle in scene.obstacles):
        yield "the trajectories avoid moving obstacles only if those move exactly as in the scene"
