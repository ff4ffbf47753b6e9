"""Hidden files and folders in which a result is made before it gets its name.

A killed process cannot remove its draft `.ID.part`, so the next writer in that folder does. It
tells a dead process's draft from a living one's by the lock on `.ID.lock`, which dies with it.
"""

import contextlib
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_DRAFT = re.compile(r"\.[0-9a-f]{16}\.part")
_ABANDONED_AFTER = 24 * 3600  # s, where there are no locks
_LARGE_FOLDER = 1000  # entries; listing more at every write would make filling a folder quadratic
_swept_once: set[Path] = set()


@contextlib.contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """A free name in `folder`, which is made if need be. Whatever has it at the end is removed."""
    folder.mkdir(parents=True, exist_ok=True)
    _sweep(folder)
    draft = folder / f".{secrets.token_hex(8)}.part"
    try:
        with draft.with_suffix(".lock").open("xb") as file:
            try_lock(file.fileno())
            yield draft
    finally:
        _remove(draft)


def try_lock(descriptor: int) -> bool | None:
    """Lock a file until it closes or this process dies.

    Returns False if another has the lock, and None if the system has no locks.
    """
    if sys.platform != "win32":
        import fcntl

        with contextlib.suppress(OSError):  # some network file systems have none
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            return True
    return None


def _sweep(folder: Path) -> None:
    if folder in _swept_once:
        return
    with contextlib.suppress(OSError):  # a folder can be writable and not readable
        names = os.listdir(folder)
        if len(names) > _LARGE_FOLDER:
            _swept_once.add(folder)
        for name in filter(_DRAFT.fullmatch, names):
            if _is_abandoned(folder / name):
                _remove(folder / name)


def _is_abandoned(draft: Path) -> bool:
    try:
        with draft.with_suffix(".lock").open("r+b") as file:
            is_free = try_lock(file.fileno())
            age = time.time() - os.fstat(file.fileno()).st_mtime
    except OSError as error:
        return isinstance(error, FileNotFoundError)  # release 0.1.0 made no locks
    return age > _ABANDONED_AFTER if is_free is None else is_free


def _remove(draft: Path) -> None:
    shutil.rmtree(draft, ignore_errors=True)
    for path in (draft, draft.with_suffix(".lock")):
        with contextlib.suppress(OSError):
            path.unlink()
