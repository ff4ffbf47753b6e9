"""The AMSwarm authors' configuration file (utiasDSL/AMSwarm), read as a scene."""

from collections.abc import Mapping
from typing import Any

from amswarm_env._io.checks import InputError, flag, integer
from amswarm_env.scenes.formats.problem import with_keys
from amswarm_env.scenes.values import MAX_DRONES, MAX_OBSTACLES, points, vector

_REQUIRED = ("init_drone", "goal_drone", "x_lim", "y_lim", "z_lim")
_OPTIONAL = ("num_drone", "num_obs", "free_space", "pos_static_obs", "dim_static_obs")


def is_authors_file(data: Mapping[str, Any]) -> bool:
    """Whether `data` lists its drones under the authors' keys."""
    return "starts" not in data and ("init_drone" in data or "goal_drone" in data)


def from_authors_file(data: Mapping[str, Any]) -> dict[str, Any]:
    """The same scene in our format. The file's planner settings are left aside."""
    with_keys(data, _REQUIRED, _OPTIONAL)
    starts, goals = _counted(data, "num_drone", "init_drone", "goal_drone", MAX_DRONES)
    limits = [vector(key, data[key], "low, high") for key in ("x_lim", "y_lim", "z_lim")]
    free = flag("free_space", data.get("free_space", False))
    return {
        "bounds": list(zip(*limits, strict=True)),
        "starts": starts,
        "goals": goals,
        "obstacles": [] if free else _cylinders(data),
    }


def _counted(data: Mapping[str, Any], count: str, first: str, second: str, most: int) -> Any:
    """The two lists, each cut to the length that the key `count` gives, if it is there."""
    lists = {key: points(key, data.get(key) or [], most) for key in (first, second)}
    size = integer(count, data[count], 0) if count in data else max(map(len, lists.values()))
    for key, rows in lists.items():
        if len(rows) < size:
            asker = count if count in data else ({first, second} - {key}).pop()
            raise InputError(f"{key} lists {len(rows)} items, but {asker} calls for {size}")
    return [rows[:size] for rows in lists.values()]


def _cylinders(data: Mapping[str, Any]) -> list[dict[str, Any]]:
    centers, sizes = _counted(data, "num_obs", "pos_static_obs", "dim_static_obs", MAX_OBSTACLES)
    for index, (a, b, _) in enumerate(sizes):
        if a != b:
            raise InputError(
                f"dim_static_obs[{index}] is an ellipse of {a:g} by {b:g} m, but obstacles are "
                f"round; set both to {max(a, b):g} to enclose it"
            )
    return [{"center": c[:2], "radius": size[0]} for c, size in zip(centers, sizes, strict=True)]
