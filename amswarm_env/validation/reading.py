"""The one way in: trajectories of any supported kind become `TickPaths`."""

import contextlib
import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import PathLike, as_path, located
from amswarm_env._io.text import counted
from amswarm_env.envs import Flight
from amswarm_env.scenes import Scene
from amswarm_env.validation import crazyswarm
from amswarm_env.validation._contents import Contents
from amswarm_env.validation._floor import FLOOR_SLACK
from amswarm_env.validation._sampled import check_units, likely_clocks, sampled_paths
from amswarm_env.validation.formats.arrays import array_tables
from amswarm_env.validation.options import STARTS, ReadOptions
from amswarm_env.validation.paths import TickPaths, check_count, natural_order

Source = (
    PathLike
    | Sequence[PathLike]
    | Flight
    | ArrayLike
    | tuple[ArrayLike, ArrayLike]
    | Mapping[Any, ArrayLike | tuple[ArrayLike, ArrayLike]]
)

_AT_START = 0.001  # m


@dataclass(frozen=True)
class SourcePaths:
    """What a source holds."""

    ways: dict[str, TickPaths]
    """One entry; or if there is a doubt, one for each option that would settle it."""
    scene: Scene | None
    doubt: str = ""


def read_paths(
    source: Source, scene: Scene | None = None, options: ReadOptions | None = None
) -> tuple[TickPaths, Scene | None]:
    """The paths in `source`, as they would be flown, and their scene if there is one.

    The scene is `scene`, or else the one that comes with the source: a flight's own, or the
    `scene.json` among its files. It has as many drones as there are paths. A source that can be
    flown in two ways is refused, with the options that choose between them.
    """
    found = read_every_way(source, scene, options or ReadOptions())
    if found.doubt:
        raise InputError(f"{found.doubt}; say which is meant, with {' or '.join(found.ways)}")
    return next(iter(found.ways.values())), found.scene


def read_every_way(source: Source, scene: Scene | None, options: ReadOptions) -> SourcePaths:
    """`read_paths`, but a source that can be flown in two ways is read in both."""
    if not isinstance(scene, Scene | None):
        raise InputError(f"scene must be a Scene, such as Scene.load(path), not {scene!r:.60}")
    files = _file_names(source)
    contents, own = _gather(source, files, options), None
    # Beside another scene, its own only tells where the trajectories were meant to begin.
    with contextlib.nullcontext() if scene is None else contextlib.suppress(InputError):
        own = contents.scene()
    with located(files[0]) if len(files) == 1 else contextlib.nullcontext():
        if contents.pieces:
            return _of_pieces(contents, scene or own, own, options)
        return _of_samples(contents, scene or own, options)


def _file_names(source: Source) -> list[Path]:
    """Empty for a source that is in memory."""
    names = source if isinstance(source, list | tuple) else [source]
    is_path = [isinstance(name, str | os.PathLike) for name in names]
    return [as_path(name) for name in names] if any(is_path) else []


def _gather(source: Source, files: list[Path], options: ReadOptions) -> Contents:
    contents = Contents(options)
    if isinstance(source, Flight):
        contents.add_flight(source)
    elif not files:
        contents.add_tables(array_tables(source, options))
    for path in files:
        contents.add_path(path)
    if not (contents.pieces or contents.samples.tracks):
        raise InputError("there are no trajectories")
    return contents


def _of_samples(contents: Contents, scene: Scene | None, options: ReadOptions) -> SourcePaths:
    check_units(contents.samples, has_scene=scene is not None)
    ways = {}
    for clock in likely_clocks(contents.samples, options):
        paths = sampled_paths(contents.samples, clock, options.time_scale)
        paths = _with_account(paths, contents.understood(), contents.notes(), options)
        ways[f"--clock {clock}"] = _started(paths, scene, options.start)
    doubt = "the logs begin at different times, and each Crazyflie counts from when it was started"
    return SourcePaths(ways, scene, doubt if len(ways) > 1 else "")


def _of_pieces(
    contents: Contents, scene: Scene | None, own: Scene | None, options: ReadOptions
) -> SourcePaths:
    options.refuse_unused("Crazyswarm files", "columns", "units", "rate", "clock")
    names = sorted(contents.pieces, key=natural_order)
    scaled = [crazyswarm.stretched(contents.pieces[name], options.time_scale) for name in names]
    account = f"{counted(len(names), 'Crazyswarm file')} of polynomial pieces"
    paths = _with_account(
        crazyswarm.from_pieces(names, scaled), [account], contents.notes(), options
    )
    # An export from the ground takes off by itself, so the task's own starts are on its way.
    takes_off = _begin_at_starts(paths, own) and paths.positions[0, :, 2].max() <= FLOOR_SLACK
    if options.start or scene is None or takes_off or _begin_at_starts(paths, scene):
        return SourcePaths({"": _started(paths, scene, options.start)}, scene)
    ways = {f"--start {start}": _started(paths, scene, start) for start in STARTS}
    return SourcePaths(ways, scene, "the trajectories do not begin at the scene's starts")


def _begin_at_starts(paths: TickPaths, scene: Scene | None) -> bool:
    if scene is None or scene.num_drones != len(paths.names):
        return False
    return bool(np.abs(paths.positions[0] - scene.starts).max() <= _AT_START)


def _with_account(
    paths: TickPaths, understood: list[str], notes: list[str], options: ReadOptions
) -> TickPaths:
    """`paths`, with the whole account of how they were read."""
    scale = [f"time is stretched by a factor of {options.time_scale:g}"] * (options.time_scale != 1)
    return dataclasses.replace(
        paths, understood=(*understood, *scale, *paths.understood), notes=(*notes, *paths.notes)
    )


def _started(paths: TickPaths, scene: Scene | None, start: str | None) -> TickPaths:
    check_count(paths, scene)
    if start != "relative":
        return paths
    if scene is None:
        raise InputError("a relative start needs the drones' starts; give them with --scene")
    shift = scene.starts - paths.positions[0]
    return dataclasses.replace(
        paths,
        positions=paths.positions + shift,
        lines=None if paths.lines is None else paths.lines + shift,
        understood=(*paths.understood, "each trajectory is moved to begin at its drone's start"),
    )
