"""Flat scenes on a grid of 0.5 m, in which a corridor has one lane."""

import numpy as np
from scipy import ndimage

from amswarm_env.scenes import Box, Scene

CELL, SIZE = 0.5, (0.15, 0.15, 0.3)


def from_cells(blocked, starts, goals, origin=(0, 0)):
    """`blocked[x, y]` are walls, as is all outside; `starts` and `goals` are cells."""
    origin = np.array(origin, float)
    walls = np.argwhere(np.pad(blocked, 1, constant_values=True)) - 1
    boxes = [Box((*origin + CELL * c, 0), (*origin + CELL * (c + 1), 2.5)) for c in walls]
    ends = [np.c_[origin + CELL * (np.array(c) + 0.5), np.ones(len(c))] for c in (starts, goals)]
    bounds = [(*origin, 0.9), (*origin + CELL * np.array(blocked.shape), 1.1)]
    return Scene(bounds, *ends, boxes, drone_size=SIZE)


def from_picture(*rows):
    """`#` is a wall. A drone goes from a small letter to its capital, or to its own cell."""
    cells = np.array([list(row) for row in rows]).T
    names = sorted(name for name in cells.ravel() if name.islower())
    starts = [np.argwhere(cells == name)[0] for name in names]
    goals = [np.argwhere(cells == (n.upper() if n.upper() in cells else n))[0] for n in names]
    return from_cells(cells == "#", starts, goals)


def maze_cells(rng, size, open_share=0.0):
    """A perfect maze of `size` (odd) cells a side, with a share of its walls knocked out."""
    blocked, trail = np.ones((size, size), bool), [np.zeros(2, int)]
    blocked[0, 0] = False
    while trail:
        steps = [s for s in np.array([(2, 0), (-2, 0), (0, 2), (0, -2)])]
        steps = [s for s in steps if min(trail[-1] + s) >= 0 and max(trail[-1] + s) < size]
        steps = [s for s in steps if blocked[tuple(trail[-1] + s)]]
        if not steps:
            trail.pop()
            continue
        step = steps[rng.integers(len(steps))]
        blocked[tuple(trail[-1] + step // 2)] = blocked[tuple(trail[-1] + step)] = False
        trail.append(trail[-1] + step)
    blocked &= rng.random(blocked.shape) >= open_share
    regions = ndimage.label(~blocked)[0]
    return regions != regions[0, 0]


def crowded_maze(drones, size, open_share, seed):
    """Random starts and goals in a maze that lies anywhere."""
    rng = np.random.default_rng(seed)
    blocked = maze_cells(rng, size, open_share)
    starts, goals = (rng.permutation(np.argwhere(~blocked))[:drones] for _ in range(2))
    return from_cells(blocked, starts, goals, rng.uniform(-3, 3, 2))


def maze_between_halls(drones, size, seed):
    """Two files of drones change sides through a maze that has one door at each end."""
    rng = np.random.default_rng(seed)
    inner = np.pad(maze_cells(rng, size), 1, constant_values=True)
    inner[0, 1] = inner[-1, -2] = False
    blocked = np.pad(inner, ((4, 4), (0, 0)))
    rows = (size + 2 - drones // 2) // 2 + np.arange(drones // 2)
    starts = [(x, y) for x in (2, len(blocked) - 3) for y in rows]
    return from_cells(blocked, starts, starts[::-1])
