"""Actions: their space and the checks that they must pass. `steering` has their meaning."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError, not_numbers
from amswarm_env._types import Floats
from amswarm_env.task.steering import ACTION_SCALE


def actions_to_waypoints(actions: ArrayLike, positions: ArrayLike) -> Floats:
    """Version 0: the points that `actions` (..., 3) ask drones at `positions` to reach in a step.

    `env.to_waypoints` serves both versions.
    """
    offsets = ACTION_SCALE * np.clip(np.asarray(actions, np.float64), -1.0, 1.0)
    return np.asarray(positions, np.float64) + offsets


def waypoints_to_actions(waypoints: ArrayLike, positions: ArrayLike) -> Floats:
    """Version 0: the float32 actions that ask drones at `positions` to reach `waypoints` (..., 3)
    in one step. A waypoint beyond that reach gives the longest action in its direction.

    A drone that is told a fixed point in this way swings about it; `env.to_actions` holds it.
    """
    actions = (np.asarray(waypoints, np.float64) - np.asarray(positions, np.float64)) / ACTION_SCALE
    longest = np.abs(actions).max(axis=-1, keepdims=True)
    return (actions / np.maximum(longest, 1.0)).astype(np.float32)


def action_box(*leading: int) -> Box:
    """The action space of one drone, or of an array of drones of shape `leading`."""
    return Box(-1.0, 1.0, (*leading, 3), np.float32)


def checked_actions(actions: Any, shape: tuple[int, ...], name: str = "actions") -> Floats:
    """`actions` as a finite array of `shape`, whose last axes are world, drone and xyz."""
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


def stacked_actions(actions: Any, agents: Sequence[str]) -> Floats:
    """The dict `actions` as a finite (N, 3) array, in the order of `agents`."""
    if not isinstance(actions, Mapping):
        raise InputError(
            f"actions must be a dict with an action for each agent, such as {agents[0]!r}, "
            f"not {reprlib.repr(actions)}"
        )
    rows = [_numbers(actions.get(agent)) for agent in agents]
    sound = [row for row in rows if row is not None and row.shape == (3,)]
    stack = np.array(sound)
    if len(sound) < len(rows) or not np.isfinite(stack).all():
        for agent in agents:  # slowly, to name the agent at fault
            if actions.get(agent) is None:
                raise InputError(f"the action of {agent} is missing")
            checked_actions(actions[agent], (3,), f"the action of {agent}")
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
