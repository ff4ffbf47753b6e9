"""Reads trajectories, flies them and holds the result to the rules and limits."""

from collections.abc import Collection

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import PathLike, as_path
from amswarm_env._types import Floats
from amswarm_env.envs import Flight
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import GOAL_TOLERANCE
from amswarm_env.validation import crazyswarm
from amswarm_env.validation._follower import follow
from amswarm_env.validation._measures import Measure, clearances, extreme
from amswarm_env.validation._table import read_table
from amswarm_env.validation.paths import RATE, Paths, from_flight, last_derivatives
from amswarm_env.validation.report import Limits, Reading, Report, checked_limits

_HOLD = 1.0  # s at the last position, to see the drones settle
_REST_SPEED = 0.1  # m/s


def validate(
    trajectories: PathLike | Flight,
    scene: Scene | None = None,
    *,
    physics: str = "pybullet",
    effects: Collection[str] = (),
    limits: Limits | None = None,
) -> Report:
    """Fly trajectories through the PID and the physics, and report how they fare.

    Args:
        trajectories: A `Flight`, or the path of a saved flight (`.npz`), of a table of time,
            drone, x, y and z, or of a folder of Crazyswarm CSV files.
        scene: By default the flight's own, or the `scene.json` in the folder.
        physics: The back end. With `"ideal"`, the trajectories themselves are judged.
        effects: Any of `"drag"`, `"ground_effect"` and `"downwash"`.
        limits: Of speed, thrust and tracking error.
    """
    paths, scene = _read(trajectories, scene)
    return judge(paths, scene, physics, effects, checked_limits(limits))


def judge(
    paths: Paths, scene: Scene, physics: str, effects: Collection[str], limits: Limits
) -> Report:
    """`validate`, for paths that are already in memory."""
    if len(paths.names) != scene.num_drones:
        listed = ", ".join(paths.names[:20]) + (", ..." if len(paths.names) > 20 else "")
        raise InputError(
            f"the scene has {scene.num_drones} drones, but there are trajectories for "
            f"{len(paths.names)}: {listed}"
        )
    commanded, ending_notes = _with_hold(paths)
    flown = follow(commanded, scene.bounds, physics, effects)
    errors = np.linalg.norm(flown.positions - commanded, axis=2)
    measures = [("commanded", measure) for measure in clearances(commanded, scene)] + [
        ("flown", measure)
        for measure in (
            *clearances(flown.positions, scene),
            extreme("speed", flown.speeds, limits.max_speed, upper=True),
            extreme("high_thrust", flown.thrusts, limits.max_thrust, upper=True),
            extreme("low_thrust", flown.thrusts, limits.min_thrust, upper=False),
            extreme("tracking", errors, limits.max_tracking_error, upper=True),
        )
    ]
    return Report(
        scene=scene,
        physics=physics,
        drones=paths.names,
        duration=paths.duration,
        tracking_rms=float(np.sqrt(np.mean(errors[: len(paths.positions)] ** 2))),
        worst=tuple(_reading(source, m, m.worst_tick, paths) for source, m in measures),
        violations=_first_violations(measures, paths),
        notes=(
            *paths.notes,
            *ending_notes,
            *_astray(paths, paths.positions[0], scene.starts, "starts", "start"),
            *_astray(paths, paths.positions[-1], scene.goals, "ends", "goal"),
        ),
        commanded=commanded,
        flown=flown.positions,
        _curves={(measure.kind, source): measure.values for source, measure in measures},
    )


def _read(trajectories: PathLike | Flight, scene: Scene | None) -> tuple[Paths, Scene]:
    if scene is not None and not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, such as Scene.load(path), not {scene!r:.60}")
    if isinstance(trajectories, Flight):
        return from_flight(trajectories), scene or trajectories.scene
    path = as_path(trajectories)
    if path.is_dir():
        paths = crazyswarm.read_folder(path)
        if scene is None and (path / crazyswarm.SCENE_FILE).exists():
            scene = Scene.load(path / crazyswarm.SCENE_FILE)
    elif path.suffix.lower() == ".npz":
        return _read(Flight.load(path), scene)
    elif path.suffix.lower() in (".json", ".jsonl", ".yaml", ".yml"):
        raise InputError(f"{path}: give the trajectories first, and a scene with --scene")
    elif path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: workbooks are not read; save the sheet as CSV")
    else:
        paths = read_table(path)
    if scene is None:
        raise InputError(f"{path}: no scene comes with these trajectories; give one with --scene")
    return paths, scene


def _with_hold(paths: Paths) -> tuple[Floats, list[str]]:
    """A log that breaks off in motion gets no hold, since a dead stop was no part of it."""
    speeds = np.linalg.norm(last_derivatives(paths.positions)[0], axis=1)
    if paths.sampled and speeds.max() > _REST_SPEED:
        name = paths.names[int(np.argmax(speeds))]
        return paths.positions, [
            f"{name} still moves at {speeds.max():.2f} m/s at the end; the stop is not judged"
        ]
    return np.pad(paths.positions, [(0, round(_HOLD * RATE)), (0, 0), (0, 0)], mode="edge"), []


def _first_violations(measures: list[tuple[str, Measure]], paths: Paths) -> tuple[Reading, ...]:
    readings = [
        _reading(source, measure, int(np.argmax(measure.breaches)), paths)
        for source, measure in measures
        if measure.breaches.any()
    ]
    firsts: dict[str, Reading] = {}
    for reading in sorted(readings, key=lambda reading: reading.time):
        firsts.setdefault(reading.kind, reading)
    return tuple(firsts.values())


def _reading(source: str, measure: Measure, tick: int, paths: Paths) -> Reading:
    return Reading(
        kind=measure.kind,
        source=source,
        time=tick / RATE,
        value=float(measure.values[tick]),
        limit=float(measure.limit),
        passed=not measure.breaches[tick],
        drones=tuple(paths.names[drone] for drone in measure.drones[tick]),
        obstacle=None if measure.obstacles is None else int(measure.obstacles[tick]),
    )


def _astray(paths: Paths, points: Floats, wanted: Floats, verb: str, place: str) -> list[str]:
    distances = np.linalg.norm(points - wanted, axis=1)
    count, worst = int((distances > GOAL_TOLERANCE).sum()), np.argmax(distances)
    if not count:
        return []
    others = f", and {count - 1} more over {GOAL_TOLERANCE} m from theirs" if count > 1 else ""
    return [f"{paths.names[worst]} {verb} {distances[worst]:.2f} m from its {place}{others}"]
