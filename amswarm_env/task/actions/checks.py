"""The checks that actions must pass."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, not_numbers
from amswarm_env._types import Floats


def checked_actions(actions: Any, shape: tuple[int, ...], name: str = "actions") -> Floats:
    """`actions` as a finite array of `shape`, whose last axes are world, drone and item."""
    result = _numbers(actions)
    if result is None:
        raise InputError(f"{name} must be numbers of shape {shape}, not {not_numbers(actions)}")
    if result.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {result.shape}")
    if not np.isfinite(result).all():
        place = np.argwhere(~np.isfinite(result))[0][:-1]
        if len(place):
            world = f" in world {place[0]}" if len(place) == 2 else ""
            name = f"the action of drone_{place[-1]}{world}"
        raise InputError(f"{name} must be finite, not {result[tuple(place)].tolist()}")
    return result


def stacked_actions(actions: Any, agents: Sequence[str], size: int) -> Floats:
    """The dict `actions` as a finite (N, size) array, in the order of `agents`."""
    if not isinstance(actions, Mapping):
        raise InputError(
            f"actions must be a dict with an action for each agent, such as {agents[0]!r}, "
            f"not {reprlib.repr(actions)}"
        )
    rows = [_numbers(actions.get(agent)) for agent in agents]
    sound = [row for row in rows if row is not None and row.shape == (size,)]
    stack = np.array(sound)
    if len(sound) < len(rows) or not np.isfinite(stack).all():
        for agent in agents:  # slowly, to name the agent at fault
            if actions.get(agent) is None:
                raise InputError(f"the action of {agent} is missing")
            checked_actions(actions[agent], (size,), f"the action of {agent}")
    if len(actions) != len(agents):
        stranger = next(key for key in actions if key not in agents)
        raise InputError(
            f"there is an action for {reprlib.repr(stranger)}, but the agents are "
            f"{agents[0]} to {agents[-1]}"
        )
    return stack


def _numbers(value: Any) -> Floats | None:
    try:
        result = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):  # ragged, or a tensor that keeps its gradient
        return None
    return result if result.dtype.kind in "fiu" else None
