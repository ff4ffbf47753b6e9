"""A dataset's folder: its manifest, and the rules for writing into it."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from amswarm_env._io.checks import InputError, format_version, integer
from amswarm_env._io.files import MAX_DOCUMENT_BYTES, atomic_write, located, read_text
from amswarm_env._io.resuming import check_resumable, lock, plain
from amswarm_env.datasets._shards import stored_ranges

FORMAT, VERSION = "amswarm-dataset", 2
_SINCE_VERSION_2 = {"pilot", "mix"}
MANIFEST = "dataset.json"


def read_manifest(folder: Path) -> dict[str, Any]:
    """What the dataset in `folder` was collected with."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a dataset's folder: there is no {path}")
    text, manifest = read_text(path, MAX_DOCUMENT_BYTES), None
    with contextlib.suppress(ValueError, RecursionError):
        manifest = json.loads(text)
    with located(path):
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise InputError("not the manifest of an amswarm-env dataset")
        format_version(manifest.get("version"), VERSION)
        manifest["episodes"] = integer("episodes", manifest.get("episodes"), 1)
        for key in ("environment", "policy"):
            if not isinstance(manifest.get(key), dict):
                raise InputError(f"the {key} is missing")
    return manifest


@contextlib.contextmanager
def claim(folder: Path, manifest: Mapping[str, Any]) -> Iterator[list[range]]:
    """Hold `folder` for the collection that `manifest` describes; yield what it has already."""
    # The oldest version that will do, so that older releases read all that they can.
    version = 2 if _SINCE_VERSION_2 & manifest.keys() else 1
    wanted = {"format": FORMAT, "version": version, **manifest}
    text = json.dumps(wanted, indent=2, default=plain)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    with _locked(folder):
        stored = stored_ranges(folder)
        if (folder / MANIFEST).exists():
            found = read_manifest(folder)
            if stored:
                check_resumable(folder, "dataset", found, json.loads(text), "version", "episodes")
                _check_grows(folder, manifest["episodes"], stored[-1].stop)
        elif any(_is_content(path) for path in folder.iterdir()):
            raise InputError(f"{folder} is neither empty nor a dataset; choose another folder")
        store(folder / MANIFEST, text.encode() + b"\n")
        yield stored


def store(path: Path, data: bytes) -> None:
    """Write a file that is whole or absent."""
    with atomic_write(path) as file:
        file.write(data)


def _is_content(path: Path) -> bool:
    return not (path.name.startswith(".") or path.name == "lost+found")


def _check_grows(folder: Path, episodes: int, reached: int) -> None:
    if episodes < reached:
        raise InputError(
            f"{folder} already runs to {reached} episodes, more than the {episodes} "
            "asked for; a dataset can only grow"
        )


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep a second run out until the block ends or this process dies."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":  # where a folder cannot be opened
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            lock(descriptor, f"{folder} is in use by a running collection")
        yield
