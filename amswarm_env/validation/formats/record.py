"""An export's `export.json`, which has a checksum of each file that the export wrote."""

import hashlib
import json

from amswarm_env._io.checks import InputError, format_version
from amswarm_env._io.files import located
from amswarm_env._io.text import printable
from amswarm_env.validation.crazyswarm import RECORD_FILE, SCENE_FILE, SCRIPT_FILE
from amswarm_env.validation.formats.listing import File, Listing

VERSION = 2


def checksum(data: bytes) -> str:
    """As `fly.py` computes it."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()  # Git may change line ends


def recorded_checksums(record: File) -> dict[str, str]:
    """By the name of each file. It is empty if `record` is a user's own file of that name."""
    try:
        document = json.loads(record.read())
        files, version = dict(document["files"]), document["version"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return {}
    if SCRIPT_FILE not in files:
        return {}
    with located(record.path):
        format_version(version, VERSION)
    return {str(name): str(value) for name, value in files.items()}


def check_trajectories(listing: Listing) -> None:
    """Refuse an export with a trajectory that is missing or changed, as `fly.py` does."""
    _check(
        listing,
        ".csv",
        f"fly.py will refuse it too. Restore the file. If you meant the change, delete "
        f"{RECORD_FILE}: the folder can then be validated, and exported to a new one",
    )


def check_scene(listing: Listing) -> None:
    """Refuse an export whose scene is missing or changed."""
    _check(listing, SCENE_FILE, "restore the file, or name the scene that you mean with --scene")


def _check(listing: Listing, ending: str, advice: str) -> None:
    present = {file.path: file for file in (*listing.files, *listing.scenes)}
    for record in listing.records:
        for name, expected in recorded_checksums(record).items():
            file = present.get(record.path.parent / name)
            if name.endswith(ending) and not (file and checksum(file.read()) == expected):
                fault = (
                    f"does not match its checksum in {RECORD_FILE}, so it was edited or comes "
                    "from another export"
                    if file
                    else f"is listed in {RECORD_FILE}, but is missing"
                )
                raise InputError(f"{record.path.parent / printable(name, 100)}: {fault}; {advice}")
