"""The `pybullet` back end: Bullet moves the bodies; the on-board loop is compiled."""

import math
import struct
import weakref
from itertools import repeat
from typing import Any

import numpy as np

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._compile.records import Packed, RecordRows, Records
from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.shape import Shape
from amswarm_env.geometry.vectors import combined, cross, dot, plus, scaled
from amswarm_env.physics import blocks as layout
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.blocks import LANES
from amswarm_env.physics.bullet_client import add_bodies, disconnect, pybullet
from amswarm_env.physics.bullet_obstacles import ObstacleBodies
from amswarm_env.physics.figures import Figures
from amswarm_env.physics.onboard import drive
from amswarm_env.physics.protocol import Drones, Model
from amswarm_env.physics.wake import gather_downwash

_VECTOR = struct.Struct("3d")


class BulletPhysics:
    """One world in a PyBullet client of its own.

    The whole state lives in arrays and is written to Bullet at the start of each step, so a
    pickled copy, which builds its own client, flies on bit for bit.
    """

    batched = False

    def __init__(self, model: Model, worlds: int, drones: int) -> None:
        self._model, self._figures = model, Figures.of(model)
        self._blocks = layout.allocate(drones)
        self._scene: tuple[Floats, Records[Shape], Floats] = (
            np.empty(0),
            Shape.zeros(0),
            np.empty(0),
        )
        self._world: _World | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_world": None}

    def reset(
        self, which: Bools, drones: Drones, bounds: Floats, obstacles: RecordRows[Shape]
    ) -> None:
        """See `Physics.reset`."""
        layout.clear(self._blocks, self._figures, which, drones)
        self._scene = bounds[0].copy(), obstacles[0].copy(), drones.multiples[0].copy()
        if self._world:
            self._world.arrange(*self._scene)
        self._connected().place(drones)

    def step(self, drones: Drones, obstacle_trace: Floats | None) -> None:
        """See `Physics.step`."""
        model, figures, world = self._model, tuple(self._figures), self._connected()
        layout.load(self._blocks, self._figures, drones)
        world.place(drones)
        count = len(world.bodies)
        poses, twists, wrenches = (
            np.empty((count, 7)),
            np.empty((count, 6)),
            np.empty((3, count, 3)),
        )
        _exchange(self._blocks, figures, 0, poses, wrenches)
        for tick in range(model.ticks):
            if obstacle_trace is not None:
                world.obstacles.move(obstacle_trace[0, :, tick])
            for done in range(tick * model.substeps + 1, (tick + 1) * model.substeps + 1):
                world.push(wrenches)
                world.read_poses(poses)
                _exchange(self._blocks, figures, done, poses, wrenches)
            drones.trace[0, :, tick] = poses[:, :3]
        layout.store(self._blocks, self._figures, drones)
        world.read_twists(twists)
        drones.velocities[0], drones.spins[0] = twists[:, :3], twists[:, 3:]

    def close(self) -> None:
        """Disconnect from PyBullet."""
        if self._world:
            self._world.disconnect()
        self._world = None

    def _connected(self) -> "_World":
        if self._world is None:
            self._world = _World(self._model, *self._scene)
        return self._world


class _World:
    """A client with its bodies.

    Python's own overhead is most of a physics step. So the calls in it take no keywords and
    run under `map`, and numbers pass through `struct`, which is quicker than NumPy at this.
    """

    def __init__(
        self, model: Model, bounds: Floats, obstacles: Records[Shape], scales: Floats
    ) -> None:
        self.client = pybullet.connect(pybullet.DIRECT)
        if self.client < 0:
            raise InputError("PyBullet has no client left; close() environments that are done")
        self.disconnect = weakref.finalize(self, disconnect, self.client)
        self._model = model
        self._poses = struct.Struct(f"{7 * len(scales)}d")
        self._twists = struct.Struct(f"{6 * len(scales)}d")
        self._build(bounds, obstacles, scales)

    def arrange(self, bounds: Floats, obstacles: Records[Shape], scales: Floats) -> None:
        """Fit the bodies to a new episode: by moving them, whenever that is exact."""
        if self._model.contacts or not self.obstacles.reuse_for(bounds, obstacles):
            # Bullet remembers past contacts, and leaks if bodies are removed one by one.
            pybullet.resetSimulation(physicsClientId=self.client)
            self._build(bounds, obstacles, scales)
        else:
            self._weigh(scales)

    def _build(self, bounds: Floats, obstacles: Records[Shape], scales: Floats) -> None:
        client, model, solid = self.client, self._model, self._model.contacts
        airframe = model.airframe
        pybullet.setGravity(0.0, 0.0, -GRAVITY, physicsClientId=client)
        pybullet.setTimeStep(model.dt / (model.ticks * model.substeps), physicsClientId=client)
        body = pybullet.createCollisionShape(
            pybullet.GEOM_CYLINDER,
            radius=airframe.body_radius,
            height=airframe.body_height,
            physicsClientId=client,
        )
        apart = [(k * (2 * airframe.body_radius + 1), 0.0, 0.0) for k in range(len(scales))]
        self.bodies = add_bodies(
            client, [body] * len(scales), apart, mass=airframe.mass, solid=solid
        )
        self.obstacles = ObstacleBodies(client, bounds, obstacles, solid=solid)
        if solid:
            floor = pybullet.createCollisionShape(pybullet.GEOM_PLANE, physicsClientId=client)
            pybullet.createMultiBody(0.0, floor, physicsClientId=client)
        self._scales: list[list[float]] = []
        self._weigh(scales)

    def _weigh(self, scales: Floats) -> None:
        if scales.tolist() == self._scales:
            return
        self._scales, airframe = scales.tolist(), self._model.airframe
        for body, (mass, _, inertia, *_) in zip(self.bodies, self._scales, strict=True):
            pybullet.changeDynamics(
                body,
                -1,
                mass=mass * airframe.mass,
                localInertiaDiagonal=[inertia * moment for moment in airframe.inertia],
                linearDamping=airframe.damping,
                angularDamping=airframe.damping,
                physicsClientId=self.client,
            )

    def place(self, drones: Drones) -> None:
        """Give the bodies the state in `drones`."""
        state = drones.positions, drones.attitudes, drones.velocities, drones.spins
        for body, position, attitude, velocity, spin in zip(
            self.bodies, *(array[0].tolist() for array in state), strict=True
        ):
            pybullet.resetBasePositionAndOrientation(body, position, attitude, self.client)
            pybullet.resetBaseVelocity(body, velocity, spin, self.client)

    def push(self, wrenches: Floats) -> None:
        """Apply `wrenches` (3, N, 3), the forces, their points and torques, for a physics step."""
        forces, points, torques = map(_VECTOR.iter_unpack, wrenches)
        bodies, base = self.bodies, repeat(-1)
        frame, client = repeat(pybullet.WORLD_FRAME), repeat(self.client)
        list(map(pybullet.applyExternalForce, bodies, base, forces, points, frame, client))
        list(map(pybullet.applyExternalTorque, bodies, base, torques, frame, client))
        pybullet.stepSimulation(self.client)

    def read_poses(self, out: Floats) -> None:
        """Fill `out` (N, 7) with positions and quaternions."""
        self._read(pybullet.getBasePositionAndOrientation, self._poses, out)

    def read_twists(self, out: Floats) -> None:
        """Fill `out` (N, 6) with velocities and spins."""
        self._read(pybullet.getBaseVelocity, self._twists, out)

    def _read(self, query: Any, layout: struct.Struct, out: Floats) -> None:
        values: list[float] = []
        for linear, angular in map(query, self.bodies, repeat(self.client)):
            values += linear
            values += angular
        layout.pack_into(out.data, 0, *values)


@kernel
def _exchange(blocks: Floats, packed: Packed, done: int, poses: Floats, wrenches: Floats) -> None:
    """After `done` physics steps, take in Bullet's `poses` and work out the next `wrenches`."""
    figures, count = Figures(*packed), len(poses)
    if done:
        rate = figures.substeps / figures.period
        for drone in range(count):
            _take_pose(blocks[drone // LANES], drone % LANES, poses[drone], rate)
    if done == figures.ticks * figures.substeps:
        return
    if figures.downwash:
        gather_downwash(blocks, figures.measured_wake, count, count)
    for index in range(len(blocks)):
        drive(blocks[index], figures, done)
    for drone in range(count):
        block, lane = blocks[drone // LANES], drone % LANES
        torque = combined(layout.axes_of(block, lane), layout.get3(block, layout.TORQUE, lane))
        for axis in range(3):
            wrenches[0, drone, axis] = layout.get(block, layout.FORCE + axis, lane)
            wrenches[1, drone, axis] = layout.get(block, layout.POSITION + axis, lane)
            wrenches[2, drone, axis] = torque[axis]


@inlined
def _take_pose(block: Floats, lane: int, pose: Floats, rate: float) -> None:
    """Store a pose, and the velocity and body rates that led to it in 1 / `rate` s.

    Bullet moves a body by its new velocity, so the differences are exact and save a query.
    """
    moved = plus((pose[0], pose[1], pose[2]), -1.0, layout.get3(block, layout.POSITION, lane))
    layout.put3(block, layout.VELOCITY, lane, scaled(moved, rate))
    x, y, z, w = layout.get4(block, layout.ATTITUDE, lane)
    old, new = (x, y, z), (pose[3], pose[4], pose[5])
    half_turn = plus(plus(cross(new, old), w, new), -pose[6], old)  # axis times sin(angle / 2)
    u = dot(half_turn, half_turn)
    factor = math.copysign(2.0 + u * (1 / 3 + u * (3 / 20)), w * pose[6] + dot(old, new))
    layout.put3(block, layout.BODY_RATES, lane, scaled(half_turn, factor * rate))
    layout.put3(block, layout.POSITION, lane, (pose[0], pose[1], pose[2]))
    layout.turn_to(block, lane, (pose[3], pose[4], pose[5], pose[6]))
