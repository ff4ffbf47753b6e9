"""What resumable runs share: telling whether a folder is theirs, and keeping others out."""

import hashlib
import json
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from amswarm_env._io.checks import InputError
from amswarm_env._io.drafts import try_lock


class _Document(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def fingerprint(scenes: Sequence[_Document]) -> dict[str, Any]:
    """The number and the hash of `scenes`."""
    digest = hashlib.sha256()
    for scene in scenes:
        digest.update(json.dumps(scene.to_dict()).encode())
    return {"scenes": len(scenes), "sha256": digest.hexdigest()}


def first_difference(found: Any, wanted: Any, place: str = "") -> str:
    """The first place at which two documents differ, in words; empty if none."""
    if not (isinstance(found, dict) and isinstance(wanted, dict)):
        there, here = ("not set" if x is None else f"{x!r:.60}" for x in (found, wanted))
        return "" if found == wanted else f"{place[1:]} was {there} and is now {here}"
    found_in = (
        first_difference(found.get(k), wanted.get(k), f"{place}.{k}") for k in wanted | found
    )
    return next(filter(None, found_in), "")


def check_resumable(
    folder: Path, kind: str, found: Mapping[str, Any], wanted: Mapping[str, Any], *free: str
) -> None:
    """Refuse `folder` unless its manifest, `found`, is the `wanted` one but for the keys `free`.

    Another release gets only a warning.
    """
    taken = {key: wanted[key] for key in ("package", *free)}
    taken["fingerprints"] = found.get("fingerprints", wanted["fingerprints"])  # 0.1.0 had none
    if difference := first_difference({**found, **taken}, wanted):
        raise InputError(
            f"{folder} holds a {kind} made with other settings or scenes ({difference}); "
            "repeat those to resume it, or choose another folder"
        )
    if found.get("package") != wanted["package"]:
        warnings.warn(
            f"{folder} was begun by amswarm-env {found.get('package')!s:.20}; its episodes are "
            "kept, but a built-in policy may fly the new ones differently",
            stacklevel=1,
        )


def plain(value: Any) -> Any:
    """The `default` of `json.dumps`, for settings that hold arrays or paths."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise InputError(f"a resumable run's settings must be plain data, not {value!r:.60}")


def lock(descriptor: int, refusal: str) -> None:
    """Keep a second run out until `descriptor` closes or this process dies."""
    if try_lock(descriptor) is False:
        raise InputError(refusal)
