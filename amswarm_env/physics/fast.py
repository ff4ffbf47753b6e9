"""The `fast` back end: Bullet's equations of motion, compiled and vectorised across drones."""

import math

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._compile.records import Packed, RecordRows
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.shape import Shape
from amswarm_env.geometry.vectors import Vector, dot, plus, rotated, scaled, times
from amswarm_env.physics import blocks as layout
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.blocks import LANES, get, get3, get4, put3
from amswarm_env.physics.figures import Figures
from amswarm_env.physics.onboard import drive
from amswarm_env.physics.protocol import Drones, Model
from amswarm_env.physics.wake import gather_downwash


class FastPhysics:
    """Any number of worlds in one compiled loop. Bodies pass through each other."""

    batched = True

    def __init__(self, model: Model, worlds: int, drones: int) -> None:
        self._figures = Figures.of(model)
        self._count = drones
        self._blocks = layout.allocate(worlds * drones)

    def reset(
        self, which: Bools, drones: Drones, bounds: Floats, obstacles: RecordRows[Shape]
    ) -> None:
        """See `Physics.reset`."""
        layout.clear(self._blocks, self._figures, which, drones)

    def step(self, drones: Drones, obstacle_trace: Floats | None) -> None:
        """See `Physics.step`."""
        layout.load(self._blocks, self._figures, drones)
        trace = drones.trace.reshape(-1, self._figures.ticks, 3)
        _fly(self._blocks, tuple(self._figures), self._count, trace)
        layout.store(self._blocks, self._figures, drones)

    def close(self) -> None:
        """Nothing is held."""


@kernel
def _fly(blocks: Floats, packed: Packed, count: int, trace: Floats) -> None:
    """Fly one step, and fill `trace` (W N, ticks, 3)."""
    figures = Figures(*packed)
    # A block flies its whole step while it is in the cache, unless downwash couples blocks.
    together = len(blocks) if figures.downwash else 1
    for first in range(0, len(blocks), together):
        for tick in range(figures.ticks):
            for done in range(tick * figures.substeps, (tick + 1) * figures.substeps):
                if figures.downwash:
                    gather_downwash(blocks, figures.measured_wake, len(trace), count)
                for index in range(first, first + together):
                    drive(blocks[index], figures, done)
                    _integrate(blocks[index], figures)
            for drone in range(first * LANES, min((first + together) * LANES, len(trace))):
                position = get3(blocks[drone // LANES], layout.POSITION, drone % LANES)
                trace[drone, tick, 0], trace[drone, tick, 1], trace[drone, tick, 2] = position


@inlined
def _integrate(block: Floats, figures: Figures) -> None:
    """One semi-implicit Euler step: velocities first, then the pose."""
    h = figures.period / figures.substeps
    for lane in range(LANES):
        velocity = _damped(get3(block, layout.VELOCITY, lane), h * figures.damping)
        per_mass = get(block, layout.PER_MASS, lane) * (1.0 / figures.mass)
        velocity = plus(velocity, h * per_mass, get3(block, layout.FORCE, lane))
        velocity = plus(velocity, h, (0.0, 0.0, -GRAVITY))
        put3(block, layout.VELOCITY, lane, velocity)
        put3(block, layout.POSITION, lane, plus(get3(block, layout.POSITION, lane), h, velocity))

        rates = get3(block, layout.BODY_RATES, lane)
        torque = scaled(get3(block, layout.TORQUE, lane), get(block, layout.PER_INERTIA, lane))
        change = _angular_acceleration(figures.inertia, rates, torque)
        put3(block, layout.BODY_RATES, lane, plus(_damped(rates, h * figures.damping), h, change))
    for lane in range(LANES):
        turn = scaled(get3(block, layout.BODY_RATES, lane), h)
        layout.turn_to(block, lane, rotated(get4(block, layout.ATTITUDE, lane), turn))


@inlined
def _damped(velocity: Vector, share: float) -> Vector:
    return scaled(velocity, 1.0 - share * (1.0 + math.sqrt(dot(velocity, velocity))))


@inlined
def _angular_acceleration(inertia: Vector, rates: Vector, torque: Vector) -> Vector:
    """Euler's equations: I^-1 (torque - rates x I rates)."""
    (a, b, c), (p, q, r) = inertia, rates
    net = plus(torque, 1.0, ((b - c) * q * r, (c - a) * r * p, (a - b) * p * q))
    return times(net, (1.0 / a, 1.0 / b, 1.0 / c))
