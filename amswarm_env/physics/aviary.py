"""The `aviary` back end: the `CtrlAviary` and `DSLPIDControl` of gym-pybullet-drones itself."""

import functools
import weakref
from typing import Any

import numpy as np

from amswarm_env._compile.records import RecordRows, Records
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.shape import Shape
from amswarm_env.geometry.vectors import body_axes
from amswarm_env.physics import upstream
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.blocks import acceleration_from, thrust_of
from amswarm_env.physics.bullet_client import disconnect, make_ghost, pybullet
from amswarm_env.physics.bullet_obstacles import ObstacleBodies
from amswarm_env.physics.figures import Figures
from amswarm_env.physics.onboard import feedback, integrated, safe_force
from amswarm_env.physics.protocol import Drones, Model
from amswarm_env.physics.wake import FULL_DROP, downwash

_CENTER_LINK = 4  # of upstream's drone: its centre of mass


class AviaryPhysics:
    """One world in upstream's own simulator.

    Part of that simulator's state cannot be read, so a pickled copy carries the steps of the
    episode instead, and flies them again before its first step.
    """

    batched = False

    def __init__(self, model: Model, worlds: int, drones: int) -> None:
        upstream.load()  # a missing package is reported when the environment is made
        self._model = model
        self._start: tuple[Any, ...] = ()
        self._steps: list[tuple[Drones, Floats | None]] = []
        self._world: _World | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_world": None}

    def reset(
        self, which: Bools, drones: Drones, bounds: Floats, obstacles: RecordRows[Shape]
    ) -> None:
        """See `Physics.reset`. Like upstream, it loads every body again."""
        self.close()
        self._start, self._steps = (_copy(drones), bounds[0].copy(), obstacles[0].copy()), []
        self._connected()

    def step(self, drones: Drones, obstacle_trace: Floats | None) -> None:
        """See `Physics.step`."""
        world = self._connected()
        self._steps.append((_copy(drones), None if obstacle_trace is None else +obstacle_trace))
        world.step(drones, obstacle_trace)

    def close(self) -> None:
        """Disconnect from PyBullet."""
        if self._world:
            self._world.disconnect()
        self._world = None

    def _connected(self) -> "_World":
        if self._world is None:
            self._world = _World(self._model, *self._start)
            for drones, obstacle_trace in self._steps:
                self._world.step(_copy(drones), obstacle_trace)
        return self._world


def _copy(drones: Drones) -> Drones:
    return Drones(*(array.copy() for array in drones))


class _World:
    """An aviary, a controller for each drone, and our obstacles."""

    def __init__(
        self, model: Model, drones: Drones, bounds: Floats, obstacles: Records[Shape]
    ) -> None:
        package, starts = upstream.load(), drones.positions[0]
        control_hz = round(model.ticks / model.dt)
        effects = model.drag or model.ground_effect or model.downwash
        with upstream.quiet():
            self.aviary = _aviary_class()(
                drone_model=package.DroneModel.CF2X,
                num_drones=len(starts),
                initial_xyzs=starts.copy(),
                physics=package.Physics.PYB_GND_DRAG_DW if effects else package.Physics.PYB,
                pyb_freq=control_hz * model.substeps,
                ctrl_freq=control_hz,
            )
            self.controllers = [package.DSLPIDControl(package.DroneModel.CF2X) for _ in starts]
        self.model = self.aviary.model = model
        self.figures = self.aviary.figures = Figures.of(model)
        self.client = client = self.aviary.getPyBulletClient()
        self.disconnect = weakref.finalize(self, disconnect, client)
        self.obstacles = ObstacleBodies(client, bounds, obstacles, solid=model.contacts)
        self.bodies = self.aviary.getDroneIds().tolist()
        for body, (mass, _, moments, *_) in zip(self.bodies, drones.multiples[0], strict=True):
            if not model.contacts:
                make_ghost(client, body)
            if (mass, moments) != (1.0, 1.0):
                inertia = moments * np.diag(self.aviary.J)
                pybullet.changeDynamics(
                    body,
                    -1,
                    mass=model.airframe.mass * mass,
                    localInertiaDiagonal=inertia,
                    physicsClientId=client,
                )

    def step(self, drones: Drones, obstacle_trace: Floats | None) -> None:
        """See `Physics.step`."""
        aviary = self.aviary
        self._take_pushes(drones)
        aviary.winds, aviary.thrust_scales = drones.winds[0], drones.scales[0, :, 1]
        with upstream.quiet():
            for tick in range(self.model.ticks):
                if obstacle_trace is not None:
                    self.obstacles.move(obstacle_trace[0, :, tick])
                rpm = [self._control(drones, i, tick) for i in range(len(self.bodies))]
                aviary.step(np.array(rpm))
                drones.trace[0, :, tick] = aviary.pos
        drones.positions[0], drones.attitudes[0] = aviary.pos, aviary.quat
        drones.velocities[0], drones.spins[0] = aviary.vel, aviary.ang_v
        drones.accelerations[0] = [
            acceleration_from(self.figures, thrust_of(self.figures, speeds, body_axes(q)[2]), v)
            for speeds, q, v in zip(rpm, aviary.quat, aviary.vel, strict=True)
        ]

    def _control(self, drones: Drones, i: int, tick: int) -> Any:
        """Upstream's rotor speeds for the sliding target, limited as in every back end."""
        aviary, controller, period = self.aviary, self.controllers[i], self.aviary.CTRL_TIMESTEP
        position, attitude = aviary.pos[i], aviary.quat[i]
        velocity, spin = aviary.vel[i], aviary.ang_v[i]
        target = drones.targets[0, i] + tick * period * drones.target_velocities[0, i]
        error, up = target - position, body_axes(attitude)[2]
        figures, wanted = self.figures, drones.target_velocities[0, i]
        integral = integrated(figures, controller.integral_pos_e, error)
        correction = feedback(figures, error, integral, wanted - velocity)
        safe = safe_force(figures, correction, wanted, velocity, up, spin)
        # The PID's force is linear in its target velocity, which can so be made to give any force.
        change = np.subtract(safe, correction) - (0.0, 0.0, figures.mass * GRAVITY)
        state, target_velocity = (
            (position, attitude, velocity, spin),
            wanted + change / figures.position_d,
        )
        return controller.computeControl(period, *state, target, target_vel=target_velocity)[0]

    def _take_pushes(self, drones: Drones) -> None:
        """Follow positions and velocities that were changed between steps."""
        aviary, positions, velocities = self.aviary, drones.positions[0], drones.velocities[0]
        for i in np.flatnonzero(((aviary.pos != positions) | (aviary.vel != velocities)).any(1)):
            body, client = self.bodies[i], self.client
            pybullet.resetBasePositionAndOrientation(body, positions[i], aviary.quat[i], client)
            pybullet.resetBaseVelocity(body, velocities[i], aviary.ang_v[i], client)
        aviary.pos[:], aviary.vel[:] = positions, velocities


@functools.cache
def _aviary_class() -> type:
    base: Any = upstream.load().CtrlAviary

    class Aviary(base):
        """Upstream's three effects, each with its own switch, and our wind and thrust scale."""

        def _physics(self, rpm: Floats, i: int) -> None:
            super()._physics(rpm * np.sqrt(self.thrust_scales[i]), i)
            if self.model.wind:
                body, client = self.DRONE_IDS[i], self.CLIENT
                center, _ = pybullet.getBasePositionAndOrientation(body, client)
                force = self.figures.wind_force * self.winds[i]
                pybullet.applyExternalForce(body, -1, force, center, pybullet.WORLD_FRAME, client)

        def _groundEffect(self, rpm: Floats, i: int) -> None:
            if self.model.ground_effect:
                super()._groundEffect(rpm * np.sqrt(self.thrust_scales[i]), i)

        def _drag(self, rpm: Floats, i: int) -> None:
            if self.model.drag:
                super()._drag(rpm, i)

        def _downwash(self, i: int) -> None:
            """Upstream's grows as 1 / drop^2, so near one height it fades as in every back end."""
            if not self.model.downwash:
                return
            offsets = self.pos - self.pos[i]
            if ((offsets[:, 2] > 0) & (offsets[:, 2] < FULL_DROP)).any():
                force = 0, 0, -sum(downwash(False, x * x + y * y, z) for x, y, z in offsets)
                body, frame = self.DRONE_IDS[i], pybullet.LINK_FRAME
                pybullet.applyExternalForce(
                    body, _CENTER_LINK, force, (0, 0, 0), frame, self.CLIENT
                )
            else:
                super()._downwash(i)

    return Aviary
