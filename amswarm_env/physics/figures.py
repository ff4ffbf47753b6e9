"""A `Model` as the plain numbers that compiled code reads."""

import math
from typing import Any, NamedTuple, Self

from amswarm_env._compile.jit import inlined
from amswarm_env._compile.records import Packed
from amswarm_env.geometry.vectors import Vector
from amswarm_env.physics.airframe import CF2X, FULL_PWM, RPM_PER_PWM, Airframe
from amswarm_env.physics.limiter import Limiter
from amswarm_env.physics.protocol import Model

RADIANS_PER_RPM = math.pi / 30.0

Pair = tuple[float, float]


class Figures(NamedTuple):
    """A field without a description is its namesake in `Model` or `Airframe`."""

    level: int
    ticks: int
    substeps: int
    drag: bool
    ground_effect: bool
    downwash: bool
    wind: bool

    mass: float
    inertia: Vector
    arm: float
    rotor_radius: float
    rotor_inertia: float
    min_thrust: float
    max_thrust: float
    thrust_curve: Pair
    torque_curve: Pair
    motor_lag: Pair
    motor_lag_share: Pair
    linear_drag: Vector
    rotor_drag: Vector
    damping: float

    controller_mass: float
    level_mass: float
    position_p: Vector
    position_i: Vector
    position_d: Vector
    position_integral_limit: Vector
    attitude_p: Vector
    attitude_d: Vector
    attitude_dd: float
    yaw_i: float
    yaw_integral_limit: float
    attitude_limit: float

    period: float
    """Of a controller tick, s."""
    limiter: Packed
    mellinger: bool
    lagging: bool
    measured_wake: bool
    nominal_acceleration: bool
    """Whether to report the acceleration of a nominal drone in still air, as `cf2x` does."""
    hover_speed: float
    """Of a rotor, rpm."""
    per_count: float
    """What one PWM count adds to a rotor: N for Mellinger's controller, and rpm for the PID."""
    wind_force: Vector
    """N for each m/s of wind, from `rotor_drag`."""

    @classmethod
    def of(cls, model: Model) -> Self:
        """The figures of `model`. Pass them to a kernel as a plain tuple."""
        airframe, mellinger = model.airframe, model.airframe.controller == "mellinger"
        derived = {
            "level_mass": airframe.level_mass,
            "period": model.dt / model.ticks,
            "limiter": tuple(Limiter.of(airframe, float(model.launch_acceleration))),
            "mellinger": mellinger,
            "lagging": max(airframe.motor_lag) > 0,
            "measured_wake": airframe.wake == "measured",
            "nominal_acceleration": airframe == CF2X,
            "hover_speed": speed_for(airframe.thrust_curve, airframe.hover_thrust),
            "per_count": airframe.max_thrust / FULL_PWM if mellinger else RPM_PER_PWM,
            "wind_force": hovering_drag(airframe),
        }
        values: dict[str, Any] = vars(airframe) | model._asdict() | derived
        return cls(*(values[name] for name in cls._fields))


def hovering_drag(airframe: Airframe) -> Vector:
    """The `rotor_drag` of a hovering drone, in N for each m/s of airspeed."""
    speeds = 4.0 * speed_for(airframe.thrust_curve, airframe.hover_thrust) * RADIANS_PER_RPM
    x, y, z = airframe.rotor_drag
    return x * speeds, y * speeds, z * speeds


@inlined
def on_curve(curve: Pair, speed: float) -> float:
    """The thrust or the torque of a rotor at `speed` rpm."""
    return (curve[0] + curve[1] * speed) * speed


@inlined
def speed_for(curve: Pair, thrust: float) -> float:
    """The inverse of `on_curve`."""
    vertex = -0.5 * curve[0] / curve[1]
    return vertex + math.sqrt(vertex * vertex + thrust * (1.0 / curve[1]))
