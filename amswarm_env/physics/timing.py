"""The rates of the controller and of the physics, which must both fit into a step."""

from amswarm_env._io.checks import InputError
from amswarm_env.physics.airframe import Airframe

_MOST_CONTROL_HZ = 2000


def rates_for(
    airframe: Airframe, dt: float, control_hz: int | None = None, physics_hz: int | None = None
) -> tuple[int, int]:
    """Both rates. One that is not given is the airframe's own, or the next higher one that fits."""
    own = airframe.control_hz
    if control_hz is None:
        higher = range(own, min(2 * own, _MOST_CONTROL_HZ) + 1)
        fitting = (hz for hz in higher if _whole(dt * hz) and not (physics_hz or 0) % hz)
        control_hz = next(fitting, own)
    return control_hz, physics_hz or -(-airframe.physics_hz // control_hz) * control_hz


def check_rates(dt: float, control_hz: int, physics_hz: int) -> None:
    """Refuse rates that do not fit."""
    if not _whole(dt * control_hz):
        raise InputError(
            f"dt ({dt:g} s) must be a whole number of controller ticks, but at "
            f"control_hz={control_hz} it is {dt * control_hz:.10g}"
        )
    if physics_hz % control_hz:
        raise InputError(
            f"physics_hz ({physics_hz}) must be a multiple of control_hz ({control_hz})"
        )


def _whole(ticks: float) -> bool:
    return abs(ticks - round(ticks)) <= 1e-9 * ticks
