"""The policy "learned": a small network that each drone runs by itself, on NumPy alone."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, not_numbers
from amswarm_env._io.files import PathLike, as_path, located
from amswarm_env._types import Bools, Floats
from amswarm_env.physics.airframe import CF2X
from amswarm_env.policies import features_v1
from amswarm_env.policies.base import Policy
from amswarm_env.policies.features import LAYOUT, STEP
from amswarm_env.policies.learned_network import Network, read_weights, save_weights
from amswarm_env.policies.wrappers import warn_if_changed
from amswarm_env.task.observations.observer import Observer
from amswarm_env.task.observations.version_0 import observation_layout, whole
from amswarm_env.task.settings import Settings
from amswarm_env.task.versions import ACTION_SCALE

__all__ = ["LearnedPolicy", "save_weights"]

# By version of the environment.
_SHIPPED = Path(__file__).with_name("learned.npz"), Path(__file__).with_name("learned_v1.npz")
_FOR_REAL_AIRFRAMES = Path(__file__).with_name("learned_real.npz")
_OBSERVERS = Observer([whole(6, 6)]), features_v1.OBSERVER


class LearnedPolicy(Policy):
    """Each drone acts on its own observation, and on nothing else.

    If the environment's observation is not the one that the weights were trained on, each drone
    is shown that one instead. For weights of version 0, it leaves out boxes and the drone's size.

    Args:
        weights: A file from `save_weights`, as the training scripts write. By default, the one
            that comes with the package for the environment's version and airframe.

    Attributes:
        training: The `command` and `seed` that made the weights.
    """

    def __init__(self, env: Any, *, weights: PathLike | None = None) -> None:
        super().__init__(env)
        core = self._env.core
        path = _shipped(core.settings) if weights is None else as_path(weights)
        with located(path):
            about, self._network = read_weights(path)
        _check_environment(core.settings, self._network)
        self._reads_observations = core.observer.layout == self._network.layout
        if self._reads_observations:
            warn_if_changed(env, "observation")
        if weights is None and core.physics_name == "ideal":
            warnings.warn(
                "the learned policy allows for a Crazyflie's lag, and crashes without it; "
                'use physics "fast" or "pybullet", not "ideal"',
                stacklevel=3,
            )
        self.training = {key: about.get(key) for key in ("command", "seed")}

    def __call__(self, observations: Any = None) -> Any:
        """A dict of actions for a dict of observations; (..., 3) for an array (..., size)."""
        if not self._reads_observations or (observations is None and self._network.env_version):
            return super().__call__(observations)
        if isinstance(observations, Mapping):
            actions = self(list(observations.values())) if observations else ()
            return dict(zip(observations, actions, strict=True))
        # Not the base's call, which answers once a step: here any observation may be asked about.
        return self._network(_checked(observations, self._network))

    def _act(self, core: Any, fresh: Bools, observations: Any) -> Floats:
        version = self._network.env_version
        rows = np.empty((core.num_worlds, core.num_drones, self._network.size), np.float32)
        for batch in core.batches:
            own, sight = rows[batch.span], batch.sight() if version else batch.cylinders_only()
            _OBSERVERS[version].observe(sight, np.ones(len(own), bool), own)
        actions = self._network(rows)
        if version:
            return np.ascontiguousarray(actions)
        return core.actions_for(actions.astype(np.float64) * (ACTION_SCALE / STEP))


def _shipped(settings: Settings) -> Path:
    real = settings.version.has_parts and settings.airframe != CF2X
    return _FOR_REAL_AIRFRAMES if real else _SHIPPED[settings.env_version]


def _check_environment(settings: Settings, network: Network) -> None:
    if settings.action != "velocity":
        raise InputError(f'the learned policy gives velocities, not action="{settings.action}"')
    if network.env_version and not settings.shows_routes:
        raise InputError(
            "the learned policy's weights for version 1 need env_version=1, and "
            '"route" among the observation_parts'
        )
    seen = settings.observed_drones, settings.observed_obstacles
    if (observation_layout(*seen) != LAYOUT and not settings.env_version) or settings.dt != STEP:
        raise InputError(
            "the learned policy needs observed_drones=6, observed_obstacles=6 and "
            f"dt={STEP}, as in its training, not {seen[0]}, {seen[1]} and {settings.dt:g}"
        )


def _checked(observations: Any, network: Network) -> Floats:
    try:
        with np.errstate(over="ignore"):
            rows = np.asarray(observations, np.float32)
    except (TypeError, ValueError, RuntimeError):
        rows = np.zeros(0, np.float32)
    if rows.shape[-1:] != (network.size,):
        raise InputError(
            f"the learned policy needs the environment's observations, {network.size} numbers a "
            f"drone, not {not_numbers(observations)}"
        )
    if not np.isfinite(rows).all():
        raise InputError("observations must be finite")
    if _look_rescaled(rows, network):
        warnings.warn(
            "these observations look normalised or rescaled, but the learned policy needs the "
            "environment's own, so its drones may crash",
            stacklevel=1,
        )
    return rows


def _look_rescaled(rows: Floats, network: Network) -> bool:
    """Judged by a unit vector, which may be zero in a row of padding or shorter near the goal."""
    field, shortest = ("goal.direction", 0.0) if network.env_version else ("up", 0.8)
    lengths = np.linalg.norm(rows[..., network.layout[field]], axis=-1)
    return bool(((lengths > 1.2) | ((lengths > 0) & (lengths < shortest))).any())
