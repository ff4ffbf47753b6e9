"""The vector environment as TorchRL and BenchMARL expect it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from benchmarl.environments.common import TaskClass
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from amswarm_env._types import Floats
from amswarm_env.envs.one_world import draw_world
from amswarm_env.envs.vector import Infos, SwarmVectorEnv, vector_env
from amswarm_env.task.settings import Settings

GROUP = "drone"
_FLAGS = ("done", "terminated", "truncated")


class TorchSwarm(EnvBase):
    """A batch of worlds, in which the drones form one group. TorchRL resets those that end.

    With `ranges`, there are two more entries: `"parameters"`, as `envs.parameters` gives them, and
    `"state"`, a centralised critic's input.
    """

    def __init__(self, envs: SwarmVectorEnv, seed: int | None, device: Any) -> None:
        super().__init__(device=device, batch_size=[envs.num_envs])
        self.envs, self._next_seed = envs, seed
        worlds, drones, size = envs.core.num_worlds, envs.core.num_drones, envs.core.observer.size
        self._shape, self._info_keys = (worlds, drones), list(envs.core.report())
        info = Composite({key: Unbounded((worlds, drones, 1)) for key in self._info_keys})
        seen = self._spec(observation=Unbounded((worlds, drones, size)), info=info)
        privileged = self._privileged(np.zeros((worlds, drones, size), np.float32))
        for key, values in privileged.items(include_nested=True, leaves_only=True):
            seen[key] = Unbounded(values.shape)
        self.observation_spec = seen
        self.action_spec = self._spec(action=Bounded(-1.0, 1.0, envs.core.last_actions.shape))
        self.reward_spec = self._spec(reward=Unbounded((worlds, drones, 1)))
        flags = {name: Categorical(2, (worlds, 1), dtype=torch.bool) for name in _FLAGS}
        self.done_spec = Composite(flags, shape=(worlds,))

    def _spec(self, **fields: Any) -> Composite:
        return Composite({GROUP: Composite(fields, shape=self._shape)}, shape=self._shape[:1])

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _reset(self, tensordict: TensorDictBase | None = None, **kwargs: Any) -> TensorDict:
        mask = None if tensordict is None else tensordict.get("_reset", None)
        options = None if mask is None else {"reset_mask": mask.cpu().numpy().ravel()}
        observations, infos = self.envs.reset(seed=self._next_seed, options=options)
        self._next_seed = None
        return self._packed(observations, infos)

    def _step(self, tensordict: TensorDictBase) -> TensorDict:
        actions = tensordict[GROUP, "action"].detach().cpu().numpy()
        observations, rewards, terminated, truncated, infos = self.envs.step(actions)
        result = self._packed(observations, infos)
        result[GROUP, "reward"] = self._per_drone(rewards)
        for name, flag in zip(_FLAGS, (terminated | truncated, terminated, truncated), strict=True):
            result[name] = torch.from_numpy(flag[:, None])
        return result

    def _packed(self, observations: Floats, infos: Infos) -> TensorDict:
        info = {key: self._per_drone(infos[key]) for key in self._info_keys}
        group = TensorDict(
            {"observation": torch.from_numpy(observations), "info": info}, self._shape
        )
        entries = {GROUP: group, **self._privileged(observations)}
        return TensorDict(entries, self.batch_size, device=self.device)

    def _privileged(self, observations: Floats) -> TensorDict:
        """What a critic may read and an actor may not."""
        settings, entries = self.envs.core.settings, {}
        if settings.ranges:
            drawn = self.envs.parameters
            parts = observations, *(_scaled(settings, *each) for each in drawn.items())
            rows = [part.reshape(len(part), -1) for part in parts]
            entries = {
                "state": np.concatenate(rows, axis=1, dtype=np.float32),
                "parameters": {name: values.astype(np.float32) for name, values in drawn.items()},
            }
        return TensorDict(entries, self.batch_size)

    def _per_drone(self, values: np.ndarray) -> torch.Tensor:
        columns = np.broadcast_to(values.reshape(len(values), -1), self._shape)
        return torch.from_numpy(columns.astype(np.float32, order="C")[..., None])

    def render(self, mode: str = "rgb_array") -> np.ndarray:
        """A picture of the first world."""
        return draw_world(self.envs.core, 0)

    def close(self, *, raise_if_closed: bool = True) -> None:
        """Release the worlds."""
        self.envs.close()
        super().close(raise_if_closed=raise_if_closed)


class SwarmTask(TaskClass):
    """Its `config` holds keywords of `vector_env`.

    A centralised critic sees all the drones' observations, which are scaled for learning as
    `env.state()` is not. BenchMARL gives it the state in their place if there is one, so the
    state, which only `ranges` adds, repeats them before the drawn parameters.
    """

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        settings: dict[str, Any] = dict(self.config, autoreset_mode="disabled")
        return lambda: TorchSwarm(vector_env(num_envs, **settings), seed, device)

    def supports_continuous_actions(self) -> bool:
        return True

    def supports_discrete_actions(self) -> bool:
        return False

    def max_steps(self, env: EnvBase) -> int:
        return env.envs.core.max_cycles

    def has_render(self, env: EnvBase) -> bool:
        return True

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return {GROUP: [f"drone_{i}" for i in range(env.envs.core.num_drones)]}

    def observation_spec(self, env: EnvBase) -> Composite:
        return _only(env, "observation")

    def info_spec(self, env: EnvBase) -> Composite:
        return _only(env, "info")

    def action_spec(self, env: EnvBase) -> Composite:
        return env.full_action_spec_unbatched

    def state_spec(self, env: EnvBase) -> Composite | None:
        specs = env.full_observation_spec_unbatched
        return Composite(state=specs["state"]) if "state" in specs else None

    def action_mask_spec(self, env: EnvBase) -> None:
        return None

    @staticmethod
    def env_name() -> str:
        return "amswarm"


def _scaled(settings: Settings, name: str, values: np.ndarray) -> Floats:
    """From -1 at the lowest value that can be drawn to 1 at the highest; 0 if those are equal."""
    low, high = np.array(settings.ranges.get(name) or settings.figure_range(name), float)
    return (2 * values - low - high) / np.where(high > low, high - low, np.inf)


def _only(env: EnvBase, key: str) -> Composite:
    """One world's observation spec, with no other of the group's entries."""
    group = env.full_observation_spec_unbatched[GROUP]
    return Composite({GROUP: Composite({key: group[key]}, shape=group.shape)})
