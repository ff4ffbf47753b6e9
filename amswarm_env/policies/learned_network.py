"""The networks of the policy "learned", one for each version of the environment, and their file."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, format_version
from amswarm_env._io.files import NPZ_DAMAGE, PathLike, atomic_write
from amswarm_env._types import Floats
from amswarm_env.policies import features, features_v1

FORMAT, VERSION = "amswarm-weights", 2
"""Version 1 holds a network for version 0 of the environment, and version 2 one for version 1."""
MAX_WEIGHT_BYTES = 256 * 2**20

_MODE_SIZE = 7  # a mode's residual (3), the log of its spread (3), and its score


class Network:
    """The `state_dict()` of a training script's network, of any width or depth, run on NumPy.

    Attributes:
        env_version: The version whose observations it takes and whose actions it gives.
        layout: Where each field lies in those observations.
        size: How many numbers they have.
    """

    def __init__(self, state: Mapping[str, Any]) -> None:
        self.arrays = {name: np.asarray(value, np.float32) for name, value in state.items()}
        self.env_version = int("surfaces.0.weight" in state)
        inputs = features_v1 if self.env_version else features
        self.layout, self.size = inputs.LAYOUT, inputs.SIZE
        for name, values in self.arrays.items():
            if not np.isfinite(values).all():
                raise InputError(f"the weights {name!r:.60} are not all finite")
        try:
            self(np.zeros((2, self.size), np.float32))
        except (KeyError, ValueError, IndexError):
            raise InputError(
                "the layers are not those of the network in examples/imitation.py "
                "or in scripts/train_learned"
            ) from None

    def __call__(self, observations: Floats) -> Floats:
        """Actions (..., 3) for `observations` (..., size)."""
        act = self._in_version_1 if self.env_version else self._in_version_0
        return act(observations.reshape(-1, self.size)).reshape(*observations.shape[:-1], 3)

    def header(self) -> dict[str, Any]:
        """What a file must say to be read as this network. Release 0.1.0 reads version 1."""
        layout = {name: [at.start, at.stop] for name, at in self.layout.items()}
        return {"version": 1 + self.env_version, "dt": features.STEP, "layout": layout}

    def _in_version_0(self, rows: Floats) -> Floats:
        """Flies the likeliest mode, since the mean of left and right is a crash."""
        seen = features.encode(rows)
        out = self._head(seen.own, drones=seen.drones, cylinders=seen.cylinders)
        modes = out.reshape(len(rows), out.shape[1] // _MODE_SIZE, _MODE_SIZE)
        best = modes[np.arange(len(rows)), modes[..., -1].argmax(axis=1), :3]
        return seen.actions(best + self._layers("skip", seen.own))

    def _in_version_1(self, rows: Floats) -> Floats:
        seen = features_v1.encode(np.clip(rows, *features_v1.OBSERVER.limits))
        out = self._head(seen.own.T, drones=seen.drones.T, surfaces=seen.surfaces.T)
        return seen.actions((out + self._layers("skip", seen.own.T)).T)

    def _head(self, own: Floats, **bodies: Floats) -> Floats:
        """Sum the codes of each kind of `bodies` (B, slots, size), and go on from there."""
        codes = (np.maximum(self._layers(name, items), 0) for name, items in bodies.items())
        return self._layers("head", np.concatenate([own, *(c.sum(axis=1) for c in codes)], axis=1))

    def _layers(self, name: str, values: Floats) -> Floats:
        """A `torch.nn.Sequential` of linear layers with a ReLU between each two."""
        shape, values, index = values.shape[:-1], values.reshape(-1, values.shape[-1]), 0
        while index == 0 or f"{name}.{index}.weight" in self.arrays:
            weight = self.arrays[f"{name}.{index}.weight"]
            values = (np.maximum(values, 0) if index else values) @ weight.T
            values += self.arrays.get(f"{name}.{index}.bias", 0)
            index += 2
        return values.reshape(*shape, values.shape[-1])


def save_weights(path: PathLike, state: Mapping[str, Any], *, command: str, seed: int) -> None:
    """Store the `state_dict()` of a network for the policy "learned", of any width or depth.

    `examples/imitation.py` has the network for version 0 of the environment, and
    `scripts/train_learned` the one for version 1.
    """
    network = Network(state)
    about = {"format": FORMAT, "command": command, "seed": seed} | network.header()
    members: dict[str, Any] = {"about": np.bytes_(json.dumps(about)), **network.arrays}
    with atomic_write(path) as file:
        np.savez(file, **members)


def read_weights(path: Path) -> tuple[dict[str, Any], Network]:
    """What a file from `save_weights` says about itself, and its network."""
    try:
        with zipfile.ZipFile(path) as members:
            size = sum(member.file_size for member in members.infolist())
        with np.load(path, allow_pickle=False) as archive:
            found = dict(archive) if size <= MAX_WEIGHT_BYTES else {}
        about = json.loads(np.asarray(found.pop("about", "{}")).item())
        arrays = {name: np.asarray(value, np.float32) for name, value in found.items()}
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    except NPZ_DAMAGE:
        size, about = 0, None
    if size > MAX_WEIGHT_BYTES:
        raise InputError(f"larger than the limit of {MAX_WEIGHT_BYTES >> 20} MiB")
    if not isinstance(about, dict) or about.get("format") != FORMAT:
        raise InputError("damaged, or not a weights file as save_weights writes")
    format_version(about.get("version"), VERSION)
    network = Network(arrays)
    if any(about.get(key) != value for key, value in network.header().items()):
        raise InputError("trained on another observation layout or step than this release has")
    return about, network
