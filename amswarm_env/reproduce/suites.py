"""The scenes that the studies fly."""

from pathlib import Path

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env.scenes import Scene, load_suite
from amswarm_env.scenes.generators import circle, level


def suite(family: str, drones: int, count: int, seed: int, folder: Path | None) -> list[Scene]:
    """Up to `count` scenes; fewer are always the first of more.

    Forests come from `folder` if there is one. Otherwise scene `i` has the seed `seed + i`.
    """
    if family == "swap":
        return [_turned_swap(drones, seed + i if i else None) for i in range(count)]
    if folder is None:
        return [level(drones, seed=seed + i) for i in range(count)]
    path = folder / f"{family}-{drones}.jsonl"
    scenes = load_suite(path, limit=count)
    for scene in scenes:
        if scene.num_drones != drones:
            raise InputError(
                f"{path}: every scene must have {drones} drones, not {scene.num_drones}"
            )
    return scenes


def _turned_swap(drones: int, seed: int | None) -> Scene:
    """The antipodal swap, turned by a random angle: one symmetric scene is a poor sample."""
    scene = circle(drones)
    if seed is None:
        return scene
    angle = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    cos, sin = np.cos(angle), np.sin(angle)
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    starts, goals = (np.round(points @ turn, 6) for points in (scene.starts, scene.goals))
    return Scene(scene.bounds, starts, goals, (), f"swap-{drones}-{seed}")
