"""The policy "learned": a small network that imitates the expert, run on NumPy alone."""

import json
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, format_version, not_numbers
from amswarm_env._io.files import PathLike, as_path, atomic_write, located
from amswarm_env._types import Bools, Floats
from amswarm_env.policies.base import Policy
from amswarm_env.policies.features import LAYOUT, SIZE, STEP, encode
from amswarm_env.policies.wrappers import warn_if_changed
from amswarm_env.task.observations.observer import Observer
from amswarm_env.task.observations.version_0 import observation_layout, whole
from amswarm_env.task.steering import ACTION_SCALE

__all__ = ["LearnedPolicy", "save_weights"]

FORMAT, VERSION = "amswarm-weights", 1
MAX_WEIGHT_BYTES = 256 * 2**20

_SHIPPED = Path(__file__).with_name("learned.npz")
_OBSERVER = Observer([whole(6, 6)])
_MODE_SIZE = 7  # a mode's residual (3), the log of its spread (3), and its score
_DAMAGE = (ValueError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


class LearnedPolicy(Policy):
    """Each drone acts on its own observation, and on nothing else.

    The weights are made for version 0. In version 1 each drone is shown what it would observe
    in version 0, which leaves out boxes and its own size.

    Args:
        weights: A file from `save_weights`, as `examples/imitation.py` writes. By default,
            the one that comes with the package.

    Attributes:
        training: The `command` and `seed` that made the weights.
    """

    def __init__(self, env: Any, *, weights: PathLike | None = None) -> None:
        super().__init__(env)
        path = _SHIPPED if weights is None else as_path(weights)
        with located(path):
            about, self._arrays = _read(path)
            _check_network(self._arrays)
        _check_environment(self._env.core.settings)
        if not self._env.core.settings.env_version:
            warn_if_changed(env, "observation")
        if weights is None and self._env.core.physics_name == "ideal":
            warnings.warn(
                "the learned policy allows for a Crazyflie's lag, and crashes without it; "
                'use physics "fast" or "pybullet", not "ideal"',
                stacklevel=3,
            )
        self.training = {key: about.get(key) for key in ("command", "seed")}

    def __call__(self, observations: Any = None) -> Any:
        """A dict of actions for a dict of observations; (..., 3) for an array (..., 120)."""
        if self._env.core.settings.env_version:
            return super().__call__(observations)
        if isinstance(observations, Mapping):
            actions = self(list(observations.values())) if observations else ()
            return dict(zip(observations, actions, strict=True))
        # Not the base's call, which answers once a step: here any observation may be asked about.
        return self._actions_in_version_0(_checked(observations))

    def _act(self, core: Any, fresh: Bools, observations: Any) -> Floats:
        rows = np.empty((core.num_worlds, core.num_drones, SIZE), np.float32)
        for batch in core.batches:
            own = rows[batch.span]
            _OBSERVER.observe(batch.cylinders_only(), np.ones(len(own), bool), own)
        velocities = self._actions_in_version_0(rows).astype(np.float64) * (ACTION_SCALE / STEP)
        return core.actions_for(velocities)

    def _actions_in_version_0(self, rows: Floats) -> Floats:
        features = encode(rows.reshape(-1, SIZE))
        residuals = _network(self._arrays, *features[:3])
        return features.actions(residuals).reshape(*rows.shape[:-1], 3)


def save_weights(path: PathLike, state: Mapping[str, Any], *, command: str, seed: int) -> None:
    """Store the `state_dict()` of the network in `examples/imitation.py`, of any width or depth."""
    arrays: dict[str, Any] = {name: np.asarray(value, np.float32) for name, value in state.items()}
    _check_network(arrays)
    about = {"format": FORMAT, "version": VERSION, "command": command, "seed": seed}
    with atomic_write(path) as file:
        np.savez(file, about=np.bytes_(json.dumps(about | _inputs())), **arrays)


def _network(arrays: Mapping[str, Floats], own: Floats, drones: Floats, posts: Floats) -> Floats:
    """Residuals (B, 3): the likeliest mode, since the mean of left and right is a crash."""
    pooled = [
        np.maximum(_layers(arrays, name, items), 0).sum(axis=1)
        for name, items in (("drones", drones), ("cylinders", posts))
    ]
    out = _layers(arrays, "head", np.concatenate([own, *pooled], axis=1))
    modes = out.reshape(len(own), out.shape[1] // _MODE_SIZE, _MODE_SIZE)
    best = modes[np.arange(len(own)), modes[..., -1].argmax(axis=1), :3]
    return best + _layers(arrays, "skip", own)


def _layers(arrays: Mapping[str, Floats], name: str, values: Floats) -> Floats:
    """A `torch.nn.Sequential` of linear layers with a ReLU between each two."""
    shape, values, index = values.shape[:-1], values.reshape(-1, values.shape[-1]), 0
    while index == 0 or f"{name}.{index}.weight" in arrays:
        values = (np.maximum(values, 0) if index else values) @ arrays[f"{name}.{index}.weight"].T
        values += arrays.get(f"{name}.{index}.bias", 0)
        index += 2
    return values.reshape(*shape, values.shape[-1])


def _inputs() -> dict[str, Any]:
    return {"dt": STEP, "layout": {name: [at.start, at.stop] for name, at in LAYOUT.items()}}


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Floats]]:
    try:
        with zipfile.ZipFile(path) as members:
            size = sum(member.file_size for member in members.infolist())
        with np.load(path, allow_pickle=False) as archive:
            found = dict(archive) if size <= MAX_WEIGHT_BYTES else {}
        about = json.loads(np.asarray(found.pop("about", "{}")).item())
        arrays = {name: np.asarray(value, np.float32) for name, value in found.items()}
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    except _DAMAGE:
        size, about = 0, None
    if size > MAX_WEIGHT_BYTES:
        raise InputError(f"larger than the limit of {MAX_WEIGHT_BYTES >> 20} MiB")
    if not isinstance(about, dict) or about.get("format") != FORMAT:
        raise InputError("damaged, or not a weights file; examples/imitation.py writes one")
    format_version(about.get("version"), VERSION)
    if any(about.get(key) != value for key, value in _inputs().items()):
        raise InputError("trained on another observation layout or step than this release has")
    return about, arrays


def _check_network(arrays: Mapping[str, Floats]) -> None:
    for name, values in arrays.items():
        if not np.isfinite(values).all():
            raise InputError(f"the weights {name!r:.60} are not all finite")
    try:
        fits = _network(arrays, *encode(np.zeros((2, SIZE)))[:3]).shape == (2, 3)
    except (KeyError, ValueError, IndexError):
        fits = False
    if not fits:
        raise InputError("the layers are not those of the network in examples/imitation.py")


def _check_environment(settings: Any) -> None:
    seen = settings.observed_drones, settings.observed_obstacles
    if (observation_layout(*seen) != LAYOUT and not settings.env_version) or settings.dt != STEP:
        raise InputError(
            "the learned policy needs observed_drones=6, observed_obstacles=6 and "
            f"dt={STEP}, as in its training, not {seen[0]}, {seen[1]} and {settings.dt:g}"
        )


def _checked(observations: Any) -> Floats:
    try:
        with np.errstate(over="ignore"):
            rows = np.asarray(observations, np.float32)
    except (TypeError, ValueError, RuntimeError):
        rows = np.zeros(0, np.float32)
    if rows.shape[-1:] != (SIZE,):
        raise InputError(
            f"the learned policy needs the environment's observations, {SIZE} numbers a drone, "
            f"not {not_numbers(observations)}"
        )
    if not np.isfinite(rows).all():
        raise InputError("observations must be finite")
    lengths = np.linalg.norm(rows[..., LAYOUT["up"]], axis=-1)  # 1, or 0 in a row of padding
    if ((lengths > 0) & (np.abs(lengths - 1) > 0.2)).any():
        warnings.warn(
            "these observations look normalised or rescaled, but the learned policy needs the "
            "environment's own, so its drones may crash",
            stacklevel=1,
        )
    return rows
