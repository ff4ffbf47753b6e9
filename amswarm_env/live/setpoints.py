"""What is sent to the drones, and how it is made to suit their controller."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import Packed
from amswarm_env._types import Floats
from amswarm_env.geometry.vectors import assign, column_of, minus, norm, plus, row_of, scaled, times
from amswarm_env.physics.airframe import GRAVITY, Airframe
from amswarm_env.physics.limiter import Limiter, limited
from amswarm_env.physics.response import Response


@dataclass(frozen=True, eq=False)
class Setpoints:
    """The arguments of each drone's `cmdFullState`, in the world frame and SI units.

    Send them with a yaw and body rates of zero.

    Attributes:
        positions: (drones, 3)
        velocities: (drones, 3)
        accelerations: (drones, 3), without gravity. They make up for drag, for lag, and for the
            mass that the airframe's controller assumes, so they are not zero in a hover.
    """

    positions: Floats
    velocities: Floats
    accelerations: Floats


class Targets(NamedTuple):
    """Where the drones should be, and the acceleration to add to the controller's feedback."""

    positions: Floats
    velocities: Floats
    feedforward: Floats


def limit(response: Response, targets: Targets, states: Floats) -> None:
    """Change the feedforward so that the demand on drones in `states` (N, 3, STATES) passes the
    limiter. The firmware has none, and would turn a drone over."""
    _limit(tuple(response), *targets, states)


def to_setpoints(airframe: Airframe, targets: Targets) -> Setpoints:
    """The controller multiplies gravity and the acceleration by its own idea of the mass."""
    weight = np.array([0.0, 0.0, GRAVITY])
    ratio = airframe.level_mass / airframe.controller_mass
    accelerations = ratio * (targets.feedforward + weight) - weight
    return Setpoints(targets.positions.copy(), targets.velocities.copy(), accelerations)


@kernel
def _limit(
    packed: Packed, positions: Floats, velocities: Floats, feedforward: Floats, states: Floats
) -> None:
    response, weight = Response(*packed), (0.0, 0.0, GRAVITY)
    for i in range(len(states)):
        state, velocity = states[i], column_of(states[i], 1)
        feedback = times(response.stiffness, minus(row_of(positions, i), column_of(state, 0)))
        feedback = plus(feedback, 1.0, times(response.gain, minus(row_of(velocities, i), velocity)))
        feedback = plus(feedback, 1.0, weight)
        lift = plus(column_of(state, 2), 1.0, weight)
        up, spin = scaled(lift, 1.0 / norm(lift)), scaled(column_of(state, 4), 1.0 / GRAVITY)
        demand = plus(feedback, 1.0, row_of(feedforward, i))
        safe = limited(Limiter(*response.limiter), demand, velocity, up, spin)
        assign(feedforward[i], minus(safe, feedback))
