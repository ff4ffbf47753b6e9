"""The one way in: trajectories of any supported kind become `Paths`."""

import dataclasses

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import PathLike, as_path
from amswarm_env.envs import Flight
from amswarm_env.scenes import Scene
from amswarm_env.validation import crazyswarm
from amswarm_env.validation._table import read_table
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import Paths, check_count, from_flight

Source = PathLike | Flight

_AT_START = 0.001  # m


class UnknownStartError(InputError):
    """Crazyswarm trajectories that fly differently when started absolute and relative."""


def read_paths(
    source: Source, scene: Scene | None = None, options: ReadOptions | None = None
) -> tuple[Paths, Scene | None]:
    """The paths in `source`, as they would be flown, and their scene if there is one.

    The scene is `scene`, or else the one that comes with the source: a flight's own, or a
    folder's `scene.json`. It has as many drones as there are paths. `Paths.understood` says how
    the source was read.

    Raises:
        UnknownStartError: If Crazyswarm trajectories begin neither at the starts of `scene` nor
            at those of their own, and `options.start` does not say how they are started.
    """
    if not isinstance(scene, Scene | None):
        raise InputError(f"scene must be a Scene, such as Scene.load(path), not {scene!r:.60}")
    options = options or ReadOptions()
    if options.columns or options.units or options.rate or options.time_scale != 1:
        raise InputError("columns, units, rate and time_scale are not supported yet")
    paths, own = _read(source)
    scene = scene or own
    check_count(paths, scene)
    if options.start == "relative":
        if scene is None:
            raise InputError("a relative start needs the drones' starts; give them with --scene")
        moved = paths.positions - paths.positions[0] + scene.starts
        return dataclasses.replace(paths, positions=moved), scene
    settled = options.start or paths.sampled or scene is None
    if not (settled or _begin_at_starts(paths, scene) or _begin_at_starts(paths, own)):
        raise UnknownStartError(
            "the trajectories do not begin at the scene's starts; say how they are started, with "
            "--start relative (from where each drone is) or --start absolute (as written)"
        )
    return paths, scene


def _begin_at_starts(paths: Paths, scene: Scene | None) -> bool:
    if scene is None or scene.num_drones != len(paths.names):
        return False
    return bool(np.abs(paths.positions[0] - scene.starts).max() <= _AT_START)


def _read(source: Source) -> tuple[Paths, Scene | None]:
    if isinstance(source, Flight):
        return from_flight(source), source.scene
    path = as_path(source)
    if path.is_dir():
        own = path / crazyswarm.SCENE_FILE
        return crazyswarm.read_folder(path), Scene.load(own) if own.exists() else None
    if path.suffix.lower() == ".npz":
        return _read(Flight.load(path))
    if path.suffix.lower() in (".json", ".jsonl", ".yaml", ".yml"):
        raise InputError(f"{path}: give the trajectories first, and a scene with --scene")
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: workbooks are not read; save the sheet as CSV")
    return read_table(path), None
