"""The scenes that `learned` is trained on. Each function draws one from a NumPy generator."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from amswarm_env import Airframe, InputError, Scene, scenes, swarm_v1
from amswarm_env.envs import SwarmVectorEnv
from amswarm_env.scenes import Box, Obstacle

Kind = Callable[[Generator, int], Scene]

REAL = ("cf21", "cf21b")


def drone_size(rng: Generator, default: float) -> tuple[float, float, float]:
    """The default size with the probability `default`, or else one of up to 0.2 m in radius."""
    if rng.random() < default:
        return 0.065, 0.065, 0.2
    radius = rng.uniform(0.08, 0.2)
    return radius, radius, max(0.2, radius * rng.uniform(1.2, 2.5))


def room(rng: Generator, x: float, y: float, flat: float) -> list[list[float]]:
    """A floor of 2 `x` by 2 `y` m. With the probability `flat`, too low to pass over a drone."""
    height = rng.uniform(0.1, 0.4) if rng.random() < flat else rng.uniform(1, 3)
    return [[-x, -y, 1 - min(height / 2, 0.8)], [x, y, 1 + height / 2]]


def family(rng: Generator, drones: int) -> Scene:
    """One of the environment's own families, in a room of any size."""
    name = rng.choice(["level", "volume", "mixed", "window", "rooms", "maze", "warehouse"])
    x, y = rng.uniform(1.8, 3.2, 2)
    loose = int(rng.integers(4 * x * y)) if name in ("level", "volume", "mixed") else 0
    bounds, size = room(rng, x, y, 0 if name == "window" else 0.25), drone_size(rng, 0.5)
    seed = int(rng.integers(2**62))
    return getattr(scenes, name)(
        drones, num_obstacles=loose, seed=seed, bounds=bounds, drone_size=size
    )


def forest(rng: Generator, drones: int) -> Scene:
    """A ring of drones swaps sides through boxes or pillars, which may leave gaps of any width."""
    half, size = rng.uniform(2.5, 4.5), drone_size(rng, 0.25)
    angles = 2 * np.pi * (np.arange(drones) / drones + rng.random())
    ring = (half - rng.uniform(0.2, 0.8)) * np.column_stack([np.cos(angles), np.sin(angles)])
    ends = -ring if rng.random() < 0.7 else rng.permutation(ring)
    boxes, widest = rng.random() < 0.7, rng.uniform(0.2, 0.5)
    obstacles: list[Box | Obstacle] = []
    centre, reach = np.zeros(2), np.zeros(2)
    for _ in range(int(rng.uniform(0.5, 2.4) * half**2)):
        before, reach = reach, widest * rng.uniform(0.5, 1, 2)
        if rng.random() < 0.3:  # gaps about as narrow as the route hint leads through
            apart = before + reach + 2 * size[0] + rng.uniform(0.01, 0.1)
            centre = centre + apart * rng.permutation([rng.choice([-1, 1]), rng.uniform(-0.7, 0.7)])
        else:
            centre = rng.uniform(-half, half, 2)
        if np.abs(np.vstack([ring, ends]) - centre).max(1).min() > reach.max() + size[0] + 0.1:
            box = Box((*centre - reach, 0), (*centre + reach, 3))
            obstacles.append(box if boxes else Obstacle(centre, reach[0]))
    bounds = room(rng, half, half, 0.7)
    return Scene(bounds, at_one_metre(ring), at_one_metre(ends), obstacles, drone_size=size)


def corridors(rng: Generator, drones: int) -> Scene:
    """Two files meet head-on in a winding corridor of square blocks, two or three lanes wide."""
    size = drone_size(rng, 0.05)
    cell = 4 * size[0] + rng.uniform(0.25, 0.55)
    columns, rows = rng.integers(3, 7), 6
    solid, row = rng.random((columns, rows)) < 0.7, rng.integers(1, rows - 1)
    solid[:, [0, -1]] = True
    for column in range(columns):
        onward = rng.integers(1, rows - 1) if column % 2 else row
        solid[column, min(row, onward) : max(row, onward) + 1], row = False, onward
    corner = np.array([columns, rows]) * cell / 2
    blocks = [Box((*at, 0), (*at + cell, 3)) for at in np.argwhere(solid) * cell - corner]
    ys = (np.arange(drones // 2) - rng.uniform(0.3, 0.7) * (drones // 2 - 1)) * (2 * size[0] + 0.2)
    starts = np.array([(side * (corner[0] + 0.7), y) for side in (-1, 1) for y in ys])
    ends = starts[::-1] if rng.random() < 0.5 else starts * (-1, 1)
    bounds = room(rng, corner[0] + 1.6, corner[1] - 0.2, 0.9)
    return Scene(bounds, at_one_metre(starts), at_one_metre(ends), blocks, drone_size=size)


def walkers(rng: Generator, drones: int) -> Scene:
    """Up to three people walk at random among the drones, and take no notice of them."""
    half = rng.uniform(1.6, 2.4)
    bounds, size = room(rng, half, half, 0.1), drone_size(rng, 0.7)
    seed, pillars = int(rng.integers(2**62)), int(rng.integers(4))
    base = scenes.level(drones, pillars, seed=seed, bounds=bounds, drone_size=size)
    obstacles = list(base.obstacles)
    for _ in range(rng.integers(1, 4)):
        points, radius = rng.uniform(0.7 - half, half - 0.7, (20, 2)), rng.uniform(0.12, 0.35)
        times = np.cumsum(np.hypot(*np.diff(points, axis=0).T) / rng.uniform(0.3, 1.0, 19))
        if np.hypot(*(base.starts[:, :2] - points[0]).T).min() > radius + size[0] + 0.3:
            obstacles.append(Obstacle(points[0], radius, path=np.column_stack([times, points[1:]])))
    if len(obstacles) == pillars:
        raise InputError("no room for a walker")
    return Scene(bounds, base.starts, base.goals, obstacles, drone_size=size)


def at_one_metre(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points, np.ones(len(points))])


def draw(kind: Kind, drones: int, rng: Generator) -> Scene:
    """Try again until the drones fit."""
    while True:
        with suppress(InputError):
            return kind(rng, drones)


def real_drones(name: str) -> dict[str, Any]:
    """The settings for drones like the airframe `name`, in a lab's air and with its radio."""
    own = Airframe.named(name)
    spreads = {"mass": 0.06, "max_thrust": 0.06, "inertia": 0.15, "motor_lag": 0.2}
    ranges: dict[str, Any] = {
        figure: np.ravel(getattr(own, figure))[0] * np.array([1 - spread, 1 + spread])
        for figure, spread in spreads.items()
    }
    ranges |= {"gusts": (0, 0.3), "position_noise": (0, 0.003), "velocity_noise": (0, 0.05)}
    return {"airframe": name, "ranges": ranges | {"action_delay": (0, 1)}}


def environments(real: bool) -> dict[str, SwarmVectorEnv]:
    """About 1,900 drones in all. If they are `real`, half are of each airframe."""
    groups: dict[str, tuple[int, dict[str, Any]]] = {
        "dense": (10, {"family": "level", "num_drones": 54}),
        "crowds": (4, {"scene": partial(draw, family, 30)}),
        "families": (24, {"scene": partial(draw, family, 8)}),
        "forests": (50, {"scene": partial(draw, forest, 10), "max_cycles": 250}),
        "corridors": (28, {"scene": partial(draw, corridors, 10), "max_cycles": 300}),
        "walkers": (14, {"scene": partial(draw, walkers, 12), "max_cycles": 120}),
    }
    drones = {f" on {name}": real_drones(name) for name in REAL} if real else {"": {}}
    return {
        name + suffix: swarm_v1.vector_env(
            worlds // len(drones), autoreset_mode="same_step", **scenes, **settings
        )
        for name, (worlds, scenes) in groups.items()
        for suffix, settings in drones.items()
    }
