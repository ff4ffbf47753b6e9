"""What all built-in policies share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol, overload

import numpy as np
from pettingzoo import ParallelEnv

from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats
from amswarm_env.task.core import Core


class Environment(Protocol):
    """An environment of this package, bare or inside any library's wrappers."""

    @property
    def unwrapped(self) -> object: ...


def core_of(env: Environment) -> Core:
    """The task behind `env`, which must be one of ours."""
    core = getattr(getattr(env, "unwrapped", None), "core", None)
    if not isinstance(core, Core):
        raise InputError(
            "a policy needs an environment from amswarm_env.parallel_env or "
            f"amswarm_env.vector_env, not {type(env).__name__}"
        )
    return core


class Policy(ABC):
    """Call it with the latest observations to get the actions for `env.step`.

    It reads the environment and never changes it. It notices resets by itself, and gives
    the same answer when it is asked twice in one step.
    """

    def __init__(self, env: Environment) -> None:
        core_of(env)
        self._env: Any = env.unwrapped
        self._seen = np.zeros((2, 0), dtype=np.int64)
        self._actions: Floats = np.zeros((0, 0, 3), dtype=np.float32)

    @overload
    def __call__(self, observations: Mapping[str, Floats]) -> dict[str, Floats]: ...
    @overload
    def __call__(self, observations: Floats) -> Floats: ...
    @overload
    def __call__(self, observations: None = None) -> Any: ...
    def __call__(self, observations: Any = None) -> Any:
        """A dict of actions by agent for PettingZoo; otherwise one array for `step`."""
        env, actions = self._env, self._for_all_drones(observations)
        if isinstance(env, ParallelEnv):
            return dict(zip(env.agents, actions[0], strict=False))
        if env.action_space.shape == (3,):  # the one learner is drone 0
            return actions[0, 0]
        return actions.reshape(env.action_space.shape)

    def _for_all_drones(self, observations: Any) -> Floats:
        """A new `(worlds, drones, 3)` array, whichever drones the environment takes actions for."""
        core = self._env.core
        if not core.episodes.all():
            raise InputError("call env.reset() before the policy")
        now = np.array((core.episodes, core.steps))
        if now.tobytes() != self._seen.tobytes():
            fresh = np.ones(core.num_worlds, dtype=np.bool_)
            if self._actions.shape == core.positions.shape:
                fresh = (now[0] != self._seen[0]) | (now[1] != self._seen[1] + 1)
            self._actions = self._act(core, fresh, observations)
            self._seen = now
        return self._actions.copy()

    @abstractmethod
    def _act(self, core: Any, fresh: Bools, observations: Any) -> Floats:
        """Float32 `(worlds, drones, 3)`; `fresh` worlds do not follow on from the last call."""
