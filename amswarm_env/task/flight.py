"""A recorded flight, and its file."""

import json
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, array, format_version
from amswarm_env._io.files import NPZ_DAMAGE, PathLike, as_path, atomic_write, located
from amswarm_env._io.parsing import parse_json
from amswarm_env._types import Floats
from amswarm_env.scenes import Scene

VERSION = 1
MAX_FLIGHT_BYTES = 4 * 2**30

_ARRAYS = ("version", "times", "positions", "scene")


@dataclass(frozen=True, eq=False)
class Flight:
    """Where every drone was, at every controller tick of an episode.

    Attributes:
        times: (samples,), rising, in seconds. A recording starts at 0.
        positions: (samples, drones, 3), in metres.
        scene: The scene that was flown.
    """

    times: Floats
    positions: Floats
    scene: Scene

    def __post_init__(self) -> None:
        if not isinstance(self.scene, Scene):
            raise InputError(f"scene must be a Scene, not {type(self.scene).__name__}")
        times = array("times", self.times, (None,))
        if not len(times) or (np.diff(times) <= 0).any():
            raise InputError("times must hold at least one sample, and rise from each to the next")
        positions = array("positions", self.positions, (len(times), self.scene.num_drones, 3))
        vars(self).update(times=times, positions=positions)

    def save(self, path: PathLike) -> None:
        """Write a NumPy `.npz` file of `version`, `times`, `positions` and `scene` (JSON bytes)."""
        scene = np.frombuffer(json.dumps(self.scene.to_dict()).encode(), np.uint8)
        with atomic_write(path) as file:
            np.savez_compressed(
                file, version=VERSION, times=self.times, positions=self.positions, scene=scene
            )

    @classmethod
    def load(cls, path: PathLike) -> "Flight":
        """Read a file that `save` wrote. Nothing in it is ever run."""
        with located(as_path(path)):
            try:
                with zipfile.ZipFile(path) as archive:
                    data = _read(archive)
                text = data["scene"].tobytes().decode()
            except InputError:
                raise
            except OSError as error:
                raise InputError(f"cannot be read: {error.strerror or error}") from None
            except NPZ_DAMAGE as error:
                raise InputError(f"not a saved flight, or a damaged one: {error}") from None
            return cls(data["times"], data["positions"], Scene.from_dict(parse_json(text)))


def _read(archive: zipfile.ZipFile) -> dict[str, Any]:
    if sum(member.file_size for member in archive.infolist()) > MAX_FLIGHT_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_FLIGHT_BYTES >> 30} GiB")
    data = {}
    for name in _ARRAYS:
        if f"{name}.npy" not in archive.namelist():
            raise InputError(f"not a saved flight: it has no array {name!r}")
        with archive.open(f"{name}.npy") as member:
            data[name] = np.lib.format.read_array(member, allow_pickle=False)
        if name == "version":
            format_version(data[name].tolist(), VERSION)
    return data
