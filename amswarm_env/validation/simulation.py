"""What flies the trajectories: which drone, on which back end, and in what air."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

from amswarm_env._io.checks import InputError, choice, known_keys
from amswarm_env.physics import PHYSICS_NAMES, check_back_end
from amswarm_env.physics.airframe import CF2X, Airframe, AirframeLike, as_airframe
from amswarm_env.physics.limiter import MAX_HORIZONTAL
from amswarm_env.physics.protocol import SETPOINT, Model
from amswarm_env.physics.response import check_steady
from amswarm_env.physics.timing import rates_for
from amswarm_env.validation.paths import RATE

EFFECTS = ("drag", "ground_effect", "downwash")


@dataclass(frozen=True)
class Simulation:
    """A back end, and the model that it steps once for each tick of the paths."""

    physics: str
    model: Model

    @classmethod
    def of(
        cls, airframe: AirframeLike | None, physics: str | None, effects: Collection[str] = ()
    ) -> Self:
        """Check the keywords of `validate` that have these names."""
        drone = CF2X if airframe is None else as_airframe(airframe)
        physics = default_physics(drone) if physics is None else physics
        check_back_end(choice("physics", physics, PHYSICS_NAMES), drone)
        known_keys("effect", [effects] if isinstance(effects, str) else effects, EFFECTS)
        if physics == "ideal" and effects:
            raise InputError("ideal physics has no effects; choose another physics")
        switches: dict[str, Any] = {effect: effect in effects for effect in EFFECTS}
        control_hz, physics_hz = rates_for(drone, 1 / RATE)
        # The launch limit tames RL actions; a Crazyflie that follows a trajectory has none.
        model = Model(
            airframe=drone,
            dt=1 / RATE,
            ticks=max(round(control_hz / RATE), 1),
            substeps=physics_hz // control_hz,
            launch_acceleration=MAX_HORIZONTAL,
            **switches,
        )
        if drone != CF2X:
            model = model._replace(level=SETPOINT, downwash=True)
            check_steady(model)
        return cls(physics, model)

    @property
    def airframe(self) -> Airframe:
        """The drone."""
        return self.model.airframe

    @property
    def real(self) -> bool:
        """Whether the flight predicts that of real drones, and not of the ideal `cf2x`."""
        return self.airframe != CF2X


def default_physics(airframe: Airframe) -> str:
    """A real airframe flies many trials at a high rate, which takes PyBullet too long."""
    return "pybullet" if airframe == CF2X else "fast"
