"""Notices wrappers that come between a policy and the environment that it was made for."""

import warnings
from collections.abc import Iterator
from typing import Any, Literal

import gymnasium
import numpy as np

_ACTION_WRAPPERS = gymnasium.ActionWrapper, gymnasium.vector.VectorActionWrapper


def warn_if_changed(env: Any, kind: Literal["action", "observation"]) -> None:
    """Warn if a wrapper of `env` changes the meaning of its actions, or of its observations."""
    for outer, inner in _layers(env):
        name = type(outer).__name__
        is_action_wrapper = kind == "action" and isinstance(outer, _ACTION_WRAPPERS)
        changes = is_action_wrapper or not _same_bounds(_space(outer, kind), _space(inner, kind))
        if changes and name != "ClipAction":  # a policy's actions are within bounds already
            warnings.warn(
                f"{name} changes the environment's {kind}s, but this policy knows only those of "
                "the bare environment, so its drones may crash; fly it without that wrapper",
                stacklevel=1,
            )
            return


def _layers(env: Any) -> Iterator[tuple[Any, Any]]:
    """Each wrapper, with what it wraps. PettingZoo's conversions call that `aec_env`."""
    while True:
        own = getattr(env, "__dict__", {})
        inner = own.get("env", own.get("aec_env"))
        if inner is None:
            return
        yield env, inner
        env = inner


def _space(env: Any, kind: str) -> Any:
    space = getattr(env, f"{kind}_space", None)
    return space(env.unwrapped.possible_agents[0]) if callable(space) else space


def _same_bounds(outer: Any, inner: Any) -> bool:
    if isinstance(outer, gymnasium.spaces.Box) and isinstance(inner, gymnasium.spaces.Box):
        return np.array_equal([outer.low, outer.high], [inner.low, inner.high])
    return bool(outer == inner)
