"""Turns a flight, or anyone's paths, into checked Crazyswarm2 trajectories."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from amswarm_env._io.checks import flag
from amswarm_env._io.files import PathLike, as_path
from amswarm_env._types import Floats
from amswarm_env.export._errors import UnsafeExportError
from amswarm_env.export._fitting import fit_pieces
from amswarm_env.export._places import below, on_floor, take_off_floor, vertical_room
from amswarm_env.export._retiming import delayed
from amswarm_env.export._robots import Robots
from amswarm_env.export._stopping import endings, run_up
from amswarm_env.export.checked_swarm import RADIO_RANGE
from amswarm_env.export.folder import check_folder, drone_names, write_folder
from amswarm_env.export.ground import add_take_off_and_landing
from amswarm_env.physics.airframe import AirframeLike
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import BOUNDS_SLACK
from amswarm_env.validation import crazyswarm
from amswarm_env.validation.forecast import STEADY_OFFSET
from amswarm_env.validation.judge import judge, missed_places
from amswarm_env.validation.margin import Margin, margin_of
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import RATE, TickPaths
from amswarm_env.validation.reading import Source, read_paths
from amswarm_env.validation.report import Limits, Report, checked_limits
from amswarm_env.validation.simulation import Simulation

MAX_FIT_ERROR = 0.01

_TOO_FAST = (
    "; plan with a lower max_speed, slow given paths with --time-scale, or allow more with "
    "--check max_speed=..."
)
_FORESIGHT = 1.0  # s before a flight's end, within which its stop can change the fit
_PLACING = (0.01, 0.05)  # m; the least and the most that `fly.py` lets a drone stand off its place
_LEAST_WATCHED = 0.2  # m; `fly.py` never ends a flight for a smaller tracking error
_LISTED = 30  # drones, in a note


@dataclass(frozen=True, kw_only=True, eq=False)
class Export:
    """What was written."""

    files: tuple[Path, ...]
    pieces: tuple[int, ...]
    """How many each drone has."""
    fit_error: float
    """The furthest that a fitted trajectory is from the flight at the same time, in metres."""
    report: Report
    """The validation of the fitted trajectories. For a real airframe it has the error to expect,
    and the `margin_left` after that."""
    notes: tuple[str, ...]
    """What to know before flying."""
    margin: float | None = None
    """How far every drone may stray from its trajectory without a collision, in metres. It is None
    for one drone in open space."""
    margin_set_by: str = ""
    """What a drone would hit first beyond that, in words."""


def export_flight(
    flight: Source,
    folder: PathLike,
    *,
    airframe: AirframeLike | None = None,
    physics: str | None = None,
    limits: Limits | None = None,
    overwrite: bool = False,
    scene: Scene | None = None,
    from_ground: bool = False,
    columns: str | None = None,
    units: str | None = None,
    rate: float | None = None,
    clock: str | None = None,
    start: str | None = None,
    time_scale: float = 1.0,
) -> Export:
    """Fit a flight with polynomials, validate them, and write them for Crazyswarm2.

    A stop is added to the flight's end, and a run-up to one that begins in motion, so that every
    trajectory runs from rest to rest.

    Args:
        flight: A `Flight`, or any other trajectories that `validate` reads.
        folder: Gets `drone_0.csv` and so on, `fly.py` with `checked_swarm.py`,
            `crazyflies.yaml`, `export.json`, and `scene.json` if there is a scene.
        airframe: The real drone that must be able to fly them, as in `validate`.
        physics: The back end for the validation, as in `validate`.
        limits: Of speed, thrust and tracking error, for the validation.
        overwrite: Whether to replace an earlier export in `folder`. Other files are never lost.
        scene: As in `validate`, like `columns` and those after it.
        from_ground: Whether to add a take-off and a landing, as `fly_from_ground` does.
        columns: Names a table's columns.
        units: Of time, length or both.
        rate: Samples a second, for a source without times.
        clock: Whether the drones' times are `"shared"`, or each one's `"own"`.
        start: `"absolute"` or `"relative"`.
        time_scale: Stretches time: 2 takes twice as long.

    Raises:
        UnsafeExportError: If the fit strays over 1 cm from the flight, fails validation, or has a
            coordinate beyond the 32.767 m that Crazyswarm2 can send to a drone.
    """
    folder, limits = as_path(folder), checked_limits(limits)
    simulation = Simulation.of(airframe, physics)
    check_folder(folder, flag("overwrite", overwrite))
    options = ReadOptions(
        columns=columns, units=units, rate=rate, clock=clock, start=start, time_scale=time_scale
    )
    source, scene = read_paths(flight, scene, options)
    check_folder(folder, overwrite, len(source.names))
    paths, scene = _from_rest(source, scene)
    if flag("from_ground", from_ground):
        paths, scene = _from_ground(paths, scene, simulation)

    trajectories, error, report = _safe_fit(paths, scene, simulation, limits)
    _check_radio_range(report)
    floor = take_off_floor(report.commanded, scene)
    tolerance, hazards = _vertical_flight(report, floor)
    moving = scene is not None and any(obstacle.moves for obstacle in scene.obstacles)
    for_script = {
        "floor": floor,
        "tolerance": tolerance,
        "max_error": round(max(limits.max_tracking_error, _LEAST_WATCHED) + _PLACING[1], 3),
        "hazards": hazards,
        "moving_obstacles": moving,
    }
    robots = _robots(report, floor, simulation)
    stored = scene and _starting_at(report.commanded[0], scene)
    files, folder_notes = write_folder(folder, stored, trajectories, robots, for_script, overwrite)
    margin, cause = _planned_margin(report)
    return Export(
        files=files,
        pieces=tuple(map(len, trajectories)),
        fit_error=error,
        report=dataclasses.replace(report, understood=source.understood),
        notes=(
            *_cautions(hazards, moving, source),
            *_assumptions(robots),
            *robots.notes(),
            *paths.notes,
            *report.notes,
            *folder_notes,
        ),
        margin=margin,
        margin_set_by=cause,
    )


def _from_rest(source: TickPaths, scene: Scene | None) -> tuple[TickPaths, Scene | None]:
    """The paths under the names of their files, with a run-up if they need one."""
    before = run_up(source.positions, take_off_floor(source.positions, scene))
    notes = [f"in the source, {note}" for note in source.notes]
    if len(before):
        seconds = len(before) / RATE
        notes.append(f"the paths begin in motion, so a run-up of {seconds:g} s comes first")
        if scene is not None:
            scene = dataclasses.replace(scene, obstacles=tuple(delayed(scene.obstacles, seconds)))
    positions = np.concatenate([before, source.positions])
    return TickPaths(drone_names(len(source.names)), positions, tuple(notes)), scene


def _from_ground(
    paths: TickPaths, scene: Scene | None, simulation: Simulation
) -> tuple[TickPaths, Scene | None]:
    whole = add_take_off_and_landing(next(_endings(paths, scene)), scene, simulation)
    # The new scene is drawn round the paths, so it cannot show that they miss the given one's.
    notes = (*paths.notes, *(missed_places(paths, scene) if scene else ()))
    return dataclasses.replace(paths, positions=whole.positions, notes=notes), scene and whole.scene


def _endings(paths: TickPaths, scene: Scene | None) -> Iterator[Floats]:
    goals = scene.goals if scene else paths.positions[-1]
    return endings(paths.positions, goals, take_off_floor(paths.positions, scene))


def _safe_fit(
    paths: TickPaths, scene: Scene | None, simulation: Simulation, limits: Limits
) -> tuple[list[Floats], float, Report]:
    """The first of the endings whose fit is close and passes validation."""
    grounded = on_floor(paths.positions[0], take_off_floor(paths.positions, scene))
    failures = []
    for positions in _endings(paths, scene):
        trajectories = list(map(fit_pieces, positions.swapaxes(0, 1), grounded))
        fitted = crazyswarm.from_pieces(paths.names, trajectories)
        error = _fit_error(paths, fitted)
        report = judge(fitted, scene, simulation, limits)
        if report.passed:
            return trajectories, error, report
        failures.append(_explained(report))
        if report.violations[0].time < paths.duration - _FORESIGHT:
            raise UnsafeExportError(f"the fitted trajectories fail validation: {failures[-1]}")
    raise UnsafeExportError(
        f"the fitted trajectories fail validation, however they stop after the flight's end at "
        f"{paths.duration:.2f} s: {failures[0]}"
    )


def _explained(report: Report) -> str:
    """The first violation, and what may mend it."""
    first = report.violations[0]
    if first.kind == "speed":
        return f"{first}{_TOO_FAST}"
    offset = [note for note in report.notes if first.trial and note.startswith(STEADY_OFFSET)]
    return "; ".join([str(first), *offset])


def _fit_error(recorded: TickPaths, fitted: TickPaths) -> float:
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


def _planned_margin(report: Report) -> Margin:
    """Take-offs and landings touch the floor, so only the scene's bounds stand for it."""
    gaps = {r.kind: r.value for r in report.worst if r.source == "commanded"}
    return margin_of(report.commanded, report.scene, gaps | {"under_floor": np.inf})


def _starting_at(starts: Floats, scene: Scene) -> Scene:
    """With other starts in `scene.json`, it would be unclear how the trajectories are started."""
    bounds = scene.bounds.copy()
    if starts[:, 2].min() < bounds[0, 2] - BOUNDS_SLACK:  # the paths take off from under the room
        bounds[0, 2] = starts[:, 2].min()
    return dataclasses.replace(scene, bounds=bounds, starts=starts)


def _vertical_flight(report: Report, floor: float) -> tuple[float, list[str]]:
    """`fly.py` takes off and lands straight up and down. Returns how far from its place a drone
    may stand for that, and the reasons why it would be unsafe."""
    up, down = (
        vertical_room(report.commanded[tick], report.scene, time, floor)
        for tick, time in ((0, 0.0), (-1, report.duration))
    )
    hazards = [
        f"the drones cannot {action} vertically: {words}"
        for action, (room, words) in (("take off", up), ("land", down))
        if room < 0
    ]
    return round(float(np.clip(up[0], *_PLACING)), 3), hazards


def _check_radio_range(report: Report) -> None:
    """Motion capture reaches a drone in 16-bit millimetres, which wrap round."""
    reach = np.maximum(np.abs(report.commanded), np.abs(report.flown))
    _, drone, axis = np.unravel_index(reach.argmax(), reach.shape)
    if reach.max() > RADIO_RANGE - _LEAST_WATCHED:
        raise UnsafeExportError(
            f"{report.drones[drone]} gets {reach.max():.1f} m from the origin along {'xyz'[axis]}, "
            f"and Crazyswarm2 cannot send a drone a position beyond {RADIO_RANGE} m; put the "
            "origin in the middle of the flight"
        )


def _robots(report: Report, floor: float, simulation: Simulation) -> Robots:
    steps = [np.abs(np.diff(paths, axis=0)) for paths in (report.commanded, report.flown)]
    speeds = RATE * np.maximum(*steps).max(axis=(0, 1))
    known = simulation.real and simulation.airframe.controller == "mellinger"
    mass = simulation.airframe.controller_mass if known else None
    return Robots(below(report.commanded[0], floor), speeds.tolist(), mass)


def _assumptions(robots: Robots) -> Iterator[str]:
    if robots.controller_mass is not None:
        yield (
            "the check holds for drones that run the Mellinger controller with a ctrlMel.mass of "
            f"{robots.controller_mass:g}; crazyflies.yaml sets both"
        )


def _cautions(hazards: list[str], moving: bool, source: TickPaths) -> Iterator[str]:
    for hazard in hazards:
        yield f"{hazard}; so fly.py will refuse to start, unless you export with --from-ground"
    if moving:
        yield (
            "the trajectories avoid moving obstacles only if those move exactly as in scene.json, "
            "so fly.py will refuse --timescale"
        )
    pairs = zip(drone_names(len(source.names)), source.names, strict=True)
    if renamed := [f"{ours} is {theirs!r}" for ours, theirs in pairs if ours != theirs]:
        rest = ", and so on in order" if len(renamed) > _LISTED else ""
        yield f"the drones are numbered anew: {', '.join(renamed[:_LISTED])}{rest}"
