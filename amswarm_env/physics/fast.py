"""The `fast` back end: Bullet's equations of motion, compiled and vectorised across drones."""

import math

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.shape import Shape
from amswarm_env.geometry.vectors import Quaternion, Vector, body_axes, cross, dot, plus, scaled
from amswarm_env.physics import blocks as layout
from amswarm_env.physics import crazyflie as cf
from amswarm_env.physics.blocks import LANES, get, get3, get4, put, put3
from amswarm_env.physics.crazyflie import GRAVITY
from amswarm_env.physics.forces import apply_forces, gather_downwash
from amswarm_env.physics.pid import control
from amswarm_env.physics.protocol import Drones, Model

_I_XY, _, _I_Z = cf.INERTIA


class FastPhysics:
    """Any number of worlds in one compiled loop. Bodies pass through each other."""

    batched = True

    def __init__(self, model: Model, worlds: int, drones: int) -> None:
        self._model = model
        self._count = drones
        self._blocks = layout.allocate(worlds * drones)

    def reset(
        self, which: Bools, drones: Drones, bounds: Floats, obstacles: RecordRows[Shape]
    ) -> None:
        """See `Physics.reset`."""
        layout.clear(self._blocks, which, self._count)

    def step(self, drones: Drones, obstacle_trace: Floats | None) -> None:
        """See `Physics.step`."""
        layout.load(self._blocks, drones)
        trace = drones.trace.reshape(-1, self._model.ticks, 3)
        _fly(self._blocks, self._model, self._count, trace)
        layout.store(self._blocks, drones)

    def close(self) -> None:
        """Nothing is held."""


@kernel
def _fly(blocks: Floats, model: Model, count: int, trace: Floats) -> None:
    """Fly one step, and fill `trace` (W N, ticks, 3)."""
    period = model.dt / model.ticks
    # A block flies its whole step while it is in the cache, unless downwash couples blocks.
    together = len(blocks) if model.downwash else 1
    for first in range(0, len(blocks), together):
        for tick in range(model.ticks):
            for substep in range(model.substeps):
                if model.downwash:
                    gather_downwash(blocks, len(trace), count)
                for index in range(first, first + together):
                    block = blocks[index]
                    if substep == 0:
                        control(block, tick * period, period, model.launch_acceleration)
                    apply_forces(block, model)
                    _integrate(block, period / model.substeps)
            for drone in range(first * LANES, min((first + together) * LANES, len(trace))):
                position = get3(blocks[drone // LANES], layout.POSITION, drone % LANES)
                trace[drone, tick, 0], trace[drone, tick, 1], trace[drone, tick, 2] = position


@compiled
def _integrate(block: Floats, h: float) -> None:
    """One semi-implicit Euler step of `h` s: velocities first, then the pose."""
    for lane in range(LANES):
        velocity = _damped(get3(block, layout.VELOCITY, lane), h)
        mass = cf.MASS * get(block, layout.MASS_SCALE, lane)
        velocity = plus(velocity, h / mass, get3(block, layout.FORCE, lane))
        velocity = plus(velocity, h, (0.0, 0.0, -GRAVITY))
        put3(block, layout.VELOCITY, lane, velocity)
        put3(block, layout.POSITION, lane, plus(get3(block, layout.POSITION, lane), h, velocity))

        attitude, spin = get4(block, layout.ATTITUDE, lane), get3(block, layout.SPIN, lane)
        change = _spin_rate(spin, get3(block, layout.TORQUE, lane), body_axes(attitude)[2])
        spin = plus(_damped(spin, h), h, change)
        put3(block, layout.SPIN, lane, spin)
        x, y, z, w = _rotated(attitude, scaled(spin, h))
        put3(block, layout.ATTITUDE, lane, (x, y, z))
        put(block, layout.ATTITUDE + 3, lane, w)


@inlined
def _damped(velocity: Vector, h: float) -> Vector:
    return scaled(velocity, 1.0 - h * cf.DAMPING * (1.0 + math.sqrt(dot(velocity, velocity))))


@inlined
def _spin_rate(spin: Vector, torque: Vector, up: Vector) -> Vector:
    """I^-1 (torque - spin x I spin) in the world frame, for a body symmetric about `up`."""
    torque = plus(torque, (_I_XY - _I_Z) * dot(spin, up), cross(spin, up))
    return plus(scaled(torque, 1.0 / _I_XY), (1.0 / _I_Z - 1.0 / _I_XY) * dot(torque, up), up)


@inlined
def _rotated(q: Quaternion, turn: Vector) -> Quaternion:
    """`q` after the small world-frame rotation vector `turn`, by a series of sine and cosine."""
    u = 0.25 * dot(turn, turn)
    cosine = 1.0 - u * (1 / 2 - u * (1 / 24 - u * (1 / 720)))
    axis = scaled(turn, 0.5 - u * (1 / 12 - u * (1 / 240 - u * (1 / 10080))))
    old = (q[0], q[1], q[2])
    new = plus(plus(cross(axis, old), cosine, old), q[3], axis)
    w = cosine * q[3] - dot(axis, old)
    unit = 1.5 - 0.5 * (dot(new, new) + w * w)  # one Newton step towards length 1
    return new[0] * unit, new[1] * unit, new[2] * unit, w * unit
