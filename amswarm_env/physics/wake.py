"""The downward force on a drone that flies under another."""

import math

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import clip, minus
from amswarm_env.physics import blocks as layout
from amswarm_env.physics.airframe import CF2X, Airframe
from amswarm_env.physics.blocks import LANES, get3, put

FULL_DROP = 0.4
"""From this far below a drone, in m, the formula is that of gym-pybullet-drones."""

_STRENGTH = 2267.18 * (CF2X.rotor_radius / 4.0) ** 2  # N m^2
_SPREAD = 0.16  # the wake's width grows by this much for each metre of drop,
_WIDTH = -0.11  # from this, m

# NeuralSwarm2's model of two Crazyflies at rest (Shi, Hönig and others), as Crazyswarm2 ships it,
# averaged over eight directions. The zeros round it are ours: they fade it out past its range.
_DROPS = np.array([0.0, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 2.0])  # m
_ASIDES = np.array([0.0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.19, 0.3])  # m
_GRAM_FORCES = [
    [5.7, 5.4, 3.6, 1.8, 0.9, 0.5, 0.5],
    [5.9, 5.3, 3.5, 1.8, 0.9, 0.6, 0.5],
    [4.9, 4.4, 2.8, 1.5, 1.0, 0.7, 0.6],
    [3.7, 3.2, 2.1, 1.4, 1.1, 0.8, 0.7],
    [2.4, 2.2, 1.7, 1.4, 1.2, 1.0, 0.8],
    [1.7, 1.7, 1.6, 1.6, 1.5, 1.2, 1.1],
    [1.7, 1.7, 1.7, 1.7, 1.6, 1.5, 1.4],
]
_FORCES = 9.80665e-3 * np.pad(_GRAM_FORCES, ((1, 1), (0, 1)))


def strongest_wake(airframe: Airframe) -> float:
    """The most force, in N, from one drone of that kind."""
    return float(_FORCES.max()) if airframe.wake == "measured" else _formula(0.0, FULL_DROP)


@compiled
def gather_downwash(blocks: Floats, measured: bool, drones: int, count: int) -> None:
    """Sum the downwash on each of `drones` drones from the others of its world of `count`."""
    for first in range(0, drones, count):
        for drone in range(first, first + count):
            here = get3(blocks[drone // LANES], layout.POSITION, drone % LANES)
            total = 0.0
            for other in range(first, first + count):
                x, y, z = minus(get3(blocks[other // LANES], layout.POSITION, other % LANES), here)
                total += downwash(measured, x * x + y * y, z)
            put(blocks[drone // LANES], layout.DOWNWASH, drone % LANES, total)


@inlined
def downwash(measured: bool, aside_squared: float, drop: float) -> float:
    """The force, in N, on a drone `drop` m below another and some way to its side."""
    return _measured(aside_squared, drop) if measured else _formula(aside_squared, drop)


@inlined
def _formula(aside_squared: float, drop: float) -> float:
    """k (r / 4 drop)^2 exp(-aside^2 / 2 width^2), with width linear in the drop.

    That grows without bound as the drop shrinks, so above `FULL_DROP` the force is instead its
    value there times (drop / FULL_DROP)^2.
    """
    depth = clip(drop, FULL_DROP, math.inf)
    width = _SPREAD * depth + _WIDTH
    # Past 8 widths the force is below 1e-14 N; past 10 m gym-pybullet-drones ignores it.
    if aside_squared >= clip(64.0 * width * width, 0.0, 100.0) or drop <= 0.0:
        return 0.0
    fade = drop / (depth * depth)
    return _STRENGTH * fade * fade * math.exp(-0.5 * aside_squared / (width * width))


@inlined
def _measured(aside_squared: float, drop: float) -> float:
    """Bilinear in the table."""
    if not (aside_squared < _ASIDES[-1] ** 2 and 0.0 < drop < _DROPS[-1]):
        return 0.0
    (row, down), (column, out) = _cell(_DROPS, drop), _cell(_ASIDES, math.sqrt(aside_squared))
    upper = (1.0 - out) * _FORCES[row, column] + out * _FORCES[row, column + 1]
    lower = (1.0 - out) * _FORCES[row + 1, column] + out * _FORCES[row + 1, column + 1]
    return (1.0 - down) * upper + down * lower


@inlined
def _cell(edges: Floats, value: float) -> tuple[int, float]:
    """The interval that holds `value`, and how far along it that lies."""
    index = 0
    while index < len(edges) - 2 and edges[index + 1] < value:
        index += 1
    return index, (value - edges[index]) / (edges[index + 1] - edges[index])
