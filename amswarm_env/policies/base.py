"""What all built-in policies share."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol, overload

import numpy as np
from pettingzoo import ParallelEnv

from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats
from amswarm_env.policies.wrappers import warn_if_changed
from amswarm_env.task.core import Core

_SAMPLE_SIZE = 1024  # numbers of the observations; enough to tell two steps apart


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
    """What `make_policy` returns: a function from the latest observations to the actions.

    It reads the environment and never changes it. It notices resets by itself, and gives
    the same answer when it is asked twice in one step. It warns if it is used on another
    environment, or made for a wrapper that changes actions.

    It is not for subclassing. A policy of your own is any such function.
    """

    def __init__(self, env: Environment) -> None:
        core_of(env)
        self._env: Any = env.unwrapped
        warn_if_changed(env, "action")
        self._sample: dict[object, bytes] = {}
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
        if env.action_space.shape == actions.shape[2:]:  # the one learner is drone 0
            return actions[0, 0]
        return actions.reshape(env.action_space.shape)

    def _for_all_drones(self, observations: Any) -> Floats:
        """A new array `(worlds, drones, size)`, whichever drones the environment takes."""
        core = self._env.core
        if not core.episodes.all():
            raise InputError("call env.reset() before the policy, on the env that it was made for")
        now = np.array((core.episodes, core.steps))
        if now.tobytes() != self._seen.tobytes():
            fresh = np.ones(core.num_worlds, dtype=np.bool_)
            if self._actions.shape == core.last_actions.shape:
                fresh = (now[0] != self._seen[0]) | (now[1] != self._seen[1] + 1)
            self._actions = self._act(core, fresh, observations)
            self._seen, self._sample = now, {}
        self._check_same_step(observations)
        return self._actions.copy()

    def _check_same_step(self, observations: Any) -> None:
        """New observations in an old step come from some other environment."""
        key, first = None, observations
        if isinstance(self._env, ParallelEnv):  # where a bare array could be any agent's
            pairs = observations.items() if isinstance(observations, Mapping) else ()
            key, first = next(iter(pairs), (None, None))
        if isinstance(first, np.ndarray):
            sample = first.flat[:_SAMPLE_SIZE].astype(np.float32).tobytes()
            if self._sample.setdefault(key, sample) != sample:
                warnings.warn(
                    "the observations are new, but the environment that this policy was made for "
                    "has not stepped, so the policy repeats its actions; make a policy for each "
                    "environment, or copy both at once: env, policy = deepcopy((env, policy))",
                    stacklevel=4,
                )

    @abstractmethod
    def _act(self, core: Any, fresh: Bools, observations: Any) -> Floats:
        """Float32 `(worlds, drones, size)`; `fresh` worlds do not follow on from the last call."""
