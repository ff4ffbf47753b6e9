"""The `ideal` back end: each drone flies exactly as commanded, as in the paper."""

from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats
from amswarm_env.geometry.shape import Shape
from amswarm_env.physics.protocol import Drones, Model


class IdealPhysics:
    """No dynamics and no controller. A step is a single tick, and drones stay level."""

    batched = True

    def __init__(self, model: Model, worlds: int, drones: int) -> None:
        self._dt = model.dt

    def reset(
        self, which: Bools, drones: Drones, bounds: Floats, obstacles: RecordRows[Shape]
    ) -> None:
        """There is no hidden state."""

    def step(self, drones: Drones, obstacle_trace: Floats | None) -> None:
        """See `Physics.step`. The acceleration is the finite difference of the velocity."""
        drones.accelerations[:] = (drones.target_velocities - drones.velocities) / self._dt
        drones.velocities[:] = drones.target_velocities
        drones.positions[:] = drones.targets + drones.target_velocities * self._dt
        drones.trace[:, :, 0] = drones.positions

    def close(self) -> None:
        """Nothing is held."""
