"""Flies trajectories and holds the result to the rules and limits."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.physics.airframe import AirframeLike
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import GOAL_TOLERANCE
from amswarm_env.validation._floor import Floor
from amswarm_env.validation._measures import Measure, clearances, extreme
from amswarm_env.validation._outcome import fly_trials
from amswarm_env.validation._trials import Trial
from amswarm_env.validation.forecast import IDEAL_DRONE, airframe_notes, forecast
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import RATE, TickPaths, check_count, last_derivatives
from amswarm_env.validation.quantities import Reading
from amswarm_env.validation.reading import Source, read_every_way
from amswarm_env.validation.report import Limits, Report, checked_limits
from amswarm_env.validation.simulation import Simulation

MAX_JUMP = 0.01
"""In metres, between pieces. Coefficients rounded to six decimals leave millimetres."""

_HOLD = 1.0  # s at the last position, to see the drones settle
_REST_SPEED = 0.1  # m/s


def validate(
    trajectories: Source,
    scene: Scene | None = None,
    *,
    airframe: AirframeLike | None = None,
    physics: str | None = None,
    effects: Collection[str] = (),
    limits: Limits | None = None,
    columns: str | None = None,
    units: str | None = None,
    rate: float | None = None,
    clock: str | None = None,
    start: str | None = None,
    time_scale: float = 1.0,
) -> Report:
    """Fly trajectories through the controller and the physics, and report how they fare.

    Args:
        trajectories: A `Flight`; the path of a file, folder or zip archive, or a list of paths;
            or arrays, in metres and seconds: `(times, positions)` with shapes (samples,) and
            (samples, drones, 3), those positions alone with `rate`, a table with rows of time,
            x, y, z or time, drone, x, y, z, a data frame, or a dict with one such for each drone.
        scene: By default the flight's own, or the `scene.json` in the folder or archive. Without
            any, the drones fly in open space, above a floor at z = 0.
        airframe: The real drone whose flight to predict: `"cf21"`, `"cf21b"`, an `Airframe` or its
            file. It flies several trials over mass and thrust, and all must pass. By default the
            drone is the ideal `"cf2x"`.
        physics: The back end: by default `"pybullet"`, or `"fast"` for a real airframe. With
            `"ideal"`, the trajectories themselves are judged.
        effects: Any of `"drag"`, `"ground_effect"` and `"downwash"`. A real airframe always has
            its own drag and downwash.
        limits: Of speed, thrust and tracking error.
        columns: Names a table's columns, in order (`"time,drone,x,y,z"`, with `_` for one to
            skip) or by heading (`"time=stamp,x=east"`).
        units: Of time, length or both, as in `"ms,mm"`, where the source does not give them.
        rate: Samples a second, for a source without times.
        clock: `"shared"` if all drones' times are on one clock, `"own"` to make each drone's first
            sample time 0. By default it is shared, but Crazyflie logs that begin at different
            times must pass both ways.
        start: `"absolute"` flies the positions as written. `"relative"` moves each trajectory so
            that it begins at its drone's start in the scene. By default, Crazyswarm trajectories
            that begin elsewhere must pass both ways, and samples are absolute.
        time_scale: Stretches time, as in Crazyswarm: 2 takes twice as long.
    """
    limits, simulation = checked_limits(limits), Simulation.of(airframe, physics, effects)
    options = ReadOptions(
        columns=columns, units=units, rate=rate, clock=clock, start=start, time_scale=time_scale
    )
    found = read_every_way(trajectories, scene, options)
    reports = {
        way: judge(paths, found.scene, simulation, limits) for way, paths in found.ways.items()
    }
    return _worst(reports, found.doubt)


def judge(paths: TickPaths, scene: Scene | None, simulation: Simulation, limits: Limits) -> Report:
    """`validate`, for paths that are already in memory."""
    check_count(paths, scene)
    hold, ending_notes = _hold(paths)
    padding = [(0, hold), (0, 0), (0, 0)]
    targets = np.pad(paths.positions, padding, mode="edge")
    commanded = targets if paths.lines is None else np.pad(paths.lines, padding, mode="edge")
    floor = Floor(commanded, scene)
    of_commanded = clearances(commanded, scene, floor)
    if paths.jumps is not None:
        jumps = np.pad(paths.jumps, padding[:2])
        of_commanded.append(extreme("jump", jumps, MAX_JUMP, upper=True))
    flown = fly_trials(targets, len(paths.positions), scene, floor, simulation, limits)
    measures = [("commanded", m) for m in of_commanded] + [("flown", m) for m in flown.measures]
    notes = [*paths.notes, *ending_notes, *floor.notes(paths.names), *_scene_notes(paths, scene)]
    airframe, trials, words = simulation.airframe, flown.trials, IDEAL_DRONE
    if simulation.real:
        words = forecast(airframe, flown)
        notes += airframe_notes(airframe, flown)
    return Report(
        scene=scene,
        physics=simulation.physics,
        airframe=airframe,
        trials=tuple(trial.name for trial in trials),
        drones=paths.names,
        duration=paths.duration,
        tracking_rms=flown.rms,
        margin_left=flown.margin.distance,
        forecast=words,
        worst=tuple(_reading(source, m, m.worst_tick, paths, trials) for source, m in measures),
        violations=_first_violations(measures, paths, trials),
        understood=paths.understood,
        notes=tuple(notes),
        commanded=commanded,
        flown=flown.positions,
        _curves={(measure.kind, source): measure.values for source, measure in measures},
    )


def _worst(reports: dict[str, Report], doubt: str) -> Report:
    """Of the ways to read a source, the report of one that fails, with a note on all."""
    way = min(reports, key=lambda way: reports[way].passed)
    if not doubt:
        return reports[way]
    verdicts = ", and ".join(
        f"with {way} they {'pass' if report.passed else f'fail ({report.violations[0].kind})'}"
        for way, report in reports.items()
    )
    note = f"{doubt}, so they were judged both ways: {verdicts}. This is the report for {way}"
    return dataclasses.replace(reports[way], notes=(note, *reports[way].notes))


def _hold(paths: TickPaths) -> tuple[int, list[str]]:
    """Ticks to add. A log that breaks off in motion gets none: a dead stop was no part of it."""
    speeds = np.linalg.norm(last_derivatives(paths.positions)[0], axis=1)
    if paths.sampled and speeds.max() > _REST_SPEED:
        name = paths.names[int(np.argmax(speeds))]
        return 0, [
            f"{name} still moves at {speeds.max():.2f} m/s at the end; the stop is not judged"
        ]
    return round(_HOLD * RATE), []


def _first_violations(
    measures: list[tuple[str, Measure]], paths: TickPaths, trials: Sequence[Trial]
) -> tuple[Reading, ...]:
    readings = [
        _reading(source, measure, int(np.argmax(measure.breaches)), paths, trials)
        for source, measure in measures
        if measure.breaches.any()
    ]
    firsts: dict[str, Reading] = {}
    for reading in sorted(readings, key=lambda reading: reading.time):
        firsts.setdefault(reading.kind, reading)
    return tuple(firsts.values())


def _reading(
    source: str, measure: Measure, tick: int, paths: TickPaths, trials: Sequence[Trial]
) -> Reading:
    trial = None if measure.trials is None else trials[measure.trials[tick]]
    return Reading(
        kind=measure.kind,
        source=source,
        time=tick / RATE,
        value=float(measure.values[tick]),
        limit=float(measure.limit),
        passed=not measure.breaches[tick],
        drones=tuple(paths.names[drone] for drone in measure.drones[tick]),
        obstacle=None if measure.obstacles is None else int(measure.obstacles[tick]),
        trial=trial.describe(measure.drones[tick], paths.names) if trial else None,
    )


def _scene_notes(paths: TickPaths, scene: Scene | None) -> list[str]:
    if scene is None:
        return ["there is no scene, so no walls or obstacles were checked; give one with --scene"]
    return missed_places(paths, scene)


def missed_places(paths: TickPaths, scene: Scene) -> list[str]:
    """Notes on paths that begin or end away from the scene's starts and goals."""
    return [
        *_astray(paths, paths.positions[0], scene.starts, "starts", "start"),
        *_astray(paths, paths.positions[-1], scene.goals, "ends", "goal"),
    ]


def _astray(paths: TickPaths, points: Floats, wanted: Floats, verb: str, place: str) -> list[str]:
    distances = np.linalg.norm(points - wanted, axis=1)
    count, worst = int((distances > GOAL_TOLERANCE).sum()), np.argmax(distances)
    if not count:
        return []
    others = f"; in all, {count} drones are over {GOAL_TOLERANCE} m off" if count > 1 else ""
    return [f"{paths.names[worst]} {verb} {distances[worst]:.2f} m from its {place}{others}"]
