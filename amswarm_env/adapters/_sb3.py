"""The vector environment as Stable-Baselines3 expects it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats, Ints
from amswarm_env.envs.changes import FIXED_SETTINGS, too_late
from amswarm_env.envs.vector import SwarmVectorEnv
from amswarm_env.physics.protocol import SCALED_FIGURES
from amswarm_env.task.actions.checks import checked_actions


class DroneVecEnv(VecEnv):
    """Flattens (worlds, drones) to one axis.

    The info of an episode's last step holds the environment's own keys, `terminal_observation`
    and `TimeLimit.truncated`, and that episode's `parameters` if any were drawn. Other infos are
    empty: filling them would cost more than the step.

    Attributes:
        envs: The vector environment underneath.
    """

    def __init__(self, envs: SwarmVectorEnv) -> None:
        self.envs, self._drones = envs, envs.core.num_drones
        self._actions: Any = None
        self._keys = list(envs.core.report())
        count = envs.num_envs * self._drones
        super().__init__(count, envs.core.observer.space(), envs.core.mode.space())
        self.metadata["render_fps"] = envs.metadata["render_fps"]

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """What was drawn for the present episodes, with a row for each drone."""
        return self._rows(self.envs.parameters)

    def reset(self) -> Floats:
        """Each world takes the seed and the `scene` option of its first drone."""
        firsts = slice(None, None, self._drones)
        scenes = [_scene_option(options) for options in self._options[firsts]]
        observations, infos = self.envs.reset(seed=self._seeds[firsts], options={"scenes": scenes})
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._by_drone(infos, np.arange(self.envs.num_envs))
        return observations.reshape(self.num_envs, -1)

    def step_async(self, actions: np.ndarray) -> None:
        shape = self.envs.core.last_actions.shape
        self._actions = checked_actions(actions, (self.num_envs, shape[-1])).reshape(shape)

    def step_wait(self) -> tuple[Floats, Floats, np.ndarray, list[dict[str, Any]]]:
        drawn = self.envs.parameters  # before a world that ends draws anew
        observations, rewards, terminated, truncated, extra = self.envs.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        dones = np.repeat(terminated | truncated, self._drones)
        if dones.any():
            worlds, rows = np.flatnonzero(terminated | truncated), self._rows(drawn)
            last, first = self._by_drone(extra["final_info"], worlds), self._by_drone(extra, worlds)
            for at, info, fresh in zip(np.flatnonzero(dones).tolist(), last, first, strict=True):
                world, drone = divmod(at, self._drones)
                info["terminal_observation"] = extra["final_obs"][world][drone]
                info["TimeLimit.truncated"] = bool(truncated[world])
                if rows:
                    info["parameters"] = _row(rows, at)
                infos[at], self.reset_infos[at] = info, fresh
        flat = observations.reshape(self.num_envs, -1)
        return flat, rewards.astype(np.float32).ravel(), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """A picture of each world."""
        return self.envs.render() or [None] * self.envs.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The vector environment's attribute, but of `parameters` each drone's own."""
        if attr_name == "parameters":
            rows = self.parameters
            return [_row(rows, at) for at in self._get_indices(indices)]
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        if attr_name in FIXED_SETTINGS:
            raise InputError(too_late(attr_name))
        setattr(self.envs, attr_name, value)

    def env_method(
        self,
        method_name: str,
        *method_args: object,
        indices: VecEnvIndices = None,
        **method_kwargs: object,
    ) -> list[Any]:
        """Calls the vector environment's method once, and gives its result for every drone."""
        self._require_all(indices)
        return [getattr(self.envs, method_name)(*method_args, **method_kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("all drones share one environment, so indices must be None")

    def _rows(self, drawn: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        # By name, since the shape does not tell a wind from a figure of three drones.
        return {
            name: values.ravel() if name in SCALED_FIGURES else values.repeat(self._drones, axis=0)
            for name, values in drawn.items()
        }

    def _by_drone(self, infos: Mapping[str, np.ndarray], worlds: Ints) -> list[dict[str, Any]]:
        arrays = [infos[key][worlds] for key in self._keys]
        columns = [(a.repeat(self._drones) if a.ndim == 1 else a.ravel()).tolist() for a in arrays]
        return [dict(zip(self._keys, row, strict=True)) for row in zip(*columns, strict=True)]


def _row(rows: Mapping[str, np.ndarray], at: int) -> dict[str, Any]:
    return {name: values[at].tolist() for name, values in rows.items()}


def _scene_option(options: Mapping[str, Any]) -> Any:
    if set(options) - {"scene"}:
        raise InputError(f'the only reset option is "scene", not {list(options)!r:.60}')
    return options.get("scene")
