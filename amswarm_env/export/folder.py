"""Writes an export's folder, and replaces an earlier export without losing anyone's work.

`export.json` holds what `fly.py` needs to know, and a checksum of every other file. So a later
export can tell the files that an export wrote from the user's, and from those since edited.
"""

import functools
import itertools
import json
import os
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from amswarm_env._io.checks import InputError
from amswarm_env._io.drafts import draft_in
from amswarm_env._io.files import MAX_DOCUMENT_BYTES, read_bytes, read_text, writing
from amswarm_env._types import Floats
from amswarm_env.export._robots import SIGNATURE, Robots
from amswarm_env.scenes import Scene
from amswarm_env.scenes.formats.native import scene_text
from amswarm_env.validation.crazyswarm import (
    CHECKS_FILE,
    RECORD_FILE,
    ROBOTS_FILE,
    SCENE_FILE,
    SCRIPT_FILE,
    to_text,
)
from amswarm_env.validation.formats.listing import File
from amswarm_env.validation.formats.record import VERSION, checksum, recorded_checksums

_FIXED_NAMES = (ROBOTS_FILE, SCENE_FILE, SCRIPT_FILE, CHECKS_FILE, RECORD_FILE)
_DRONE_FILE = re.compile(r"drone_\d+\.csv")


def drone_names(drones: int) -> tuple[str, ...]:
    """Of the robots, and of their files."""
    return tuple(f"drone_{drone}" for drone in range(drones))


def check_folder(folder: Path, overwrite: bool, drones: int = 0) -> None:
    """Refuse a `folder` in which an export of `drones` would replace what it may not."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; the export needs a folder")
    needed, written = {*_FIXED_NAMES, *_drone_files(drones)}, _written(folder)
    for path in _named_like_ours(folder):
        if path.name not in written and (path.name in needed or not overwrite):
            raise InputError(
                f"{path}: already exists, and no export wrote it; move it, or choose another folder"
            )
        if not overwrite:
            raise InputError(f"{path}: already exists; choose another folder, or use --overwrite")


def write_folder(
    folder: Path,
    scene: Scene | None,
    trajectories: Sequence[Floats],
    robots: Robots,
    for_script: Mapping[str, Any],
    overwrite: bool,
) -> tuple[tuple[Path, ...], list[str]]:
    """Write the files. Returns them, and notes on the folder.

    An earlier export is removed whole, once the new one is complete.
    """
    names, files = drone_names(len(trajectories)), _drone_files(len(trajectories))
    texts = dict(zip(files, map(to_text, trajectories), strict=True))
    texts[ROBOTS_FILE] = robots.text(names)
    if scene is not None:
        texts[SCENE_FILE] = scene_text(scene.to_dict(), ".json")
    package = resources.files("amswarm_env.export")
    texts[SCRIPT_FILE] = (package / "script" / SCRIPT_FILE).read_text("utf-8")
    texts[CHECKS_FILE] = (package / CHECKS_FILE).read_text("utf-8")
    checksums = {name: checksum(text.encode()) for name, text in texts.items()}
    record = {"version": VERSION, "drones": names, **for_script, "files": checksums}
    texts[RECORD_FILE] = json.dumps(record, indent=2) + "\n"
    with writing(folder), draft_in(folder) as draft:
        draft.mkdir()
        for name, text in texts.items():
            (draft / name).write_bytes(text.encode())
        check_folder(folder, overwrite, len(files))  # planning took a while
        notes = _remove_earlier(folder)
        for name in reversed(texts):  # the record first, so that no file is ever without it
            (draft / name).replace(folder / name)
    notes += [
        f"{path.name} is no part of this export, but `amswarm validate` will read it; move it away"
        for path in _named_like_ours(folder)
        if path.name not in texts
    ]
    return tuple(folder / name for name in texts), notes


def _remove_earlier(folder: Path) -> list[str]:
    """Trajectories of two exports were never checked against each other, so none may stay."""
    notes = []
    for name, recorded in _written(folder).items():
        path = folder / name
        if recorded in (None, checksum(path.read_bytes())):
            path.unlink()
            continue
        spares = (folder / f"{name}.old{count or ''}" for count in itertools.count())
        spare = path.rename(next(spare for spare in spares if not os.path.lexists(spare)))
        notes.append(f"the earlier {name} may hold your changes, so it is kept as {spare.name}")
    return notes


def _written(folder: Path) -> dict[str, str | None]:
    """The files in `folder` that an export wrote, with the checksum that each had, if it counts."""
    present = {path.name for path in _named_like_ours(folder) if path.is_file()}
    if RECORD_FILE in present:
        written = _recorded(folder / RECORD_FILE)
    else:
        written = _written_without_record(folder) if {ROBOTS_FILE, SCENE_FILE} <= present else {}
    return {name: recorded for name, recorded in written.items() if name in present}


def _recorded(path: Path) -> dict[str, str | None]:
    files = recorded_checksums(File(path, functools.partial(read_bytes, path, MAX_DOCUMENT_BYTES)))
    return {**files, RECORD_FILE: None} if files else {}


def _written_without_record(folder: Path) -> dict[str, str | None]:
    """Release 0.1.0 signed its robots' file, and wrote a trajectory for each drone of its scene."""
    try:
        signed = read_text(folder / ROBOTS_FILE, MAX_DOCUMENT_BYTES).startswith(SIGNATURE)
        drones = Scene.load(folder / SCENE_FILE).num_drones
    except InputError:
        return {}
    # No checksum matches "": users are told to edit the robots' file, so it is kept.
    return {ROBOTS_FILE: "", **dict.fromkeys([SCENE_FILE, *_drone_files(drones)])} if signed else {}


def _named_like_ours(folder: Path) -> list[Path]:
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [p for p in paths if p.name in _FIXED_NAMES or _DRONE_FILE.fullmatch(p.name)]


def _drone_files(drones: int) -> list[str]:
    return [f"{name}.csv" for name in drone_names(drones)]
