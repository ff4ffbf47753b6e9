"""A quadrotor as data, and a row for each one that comes with the package.

The figures of `cf2x` are those of gym-pybullet-drones 2.1.0. Those of `cf21` and `cf21b` were
identified for crazyflow 0.4.0 (MIT licence), which calls them `cf2x_L250` and `cf21B_500`.
"""

import dataclasses
import os
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from amswarm_env._io.checks import InputError, choice, format_version, integer, known_keys, number
from amswarm_env._io.files import PathLike, located, read_document

GRAVITY = 9.8  # m/s^2
FULL_PWM = 65535.0
RPM_PER_PWM = 0.2685
"""Of the DSL PID's mixer, whose counts are linear in the rotor speed."""
VERSION = 1

_CHOICES = {"controller": ("mellinger", "pid"), "wake": ("measured", "formula")}
_LIMITS = {
    "mass": (0.005, 50.0),
    "inertia": (1e-8, 10.0),
    "arm": (0.005, 2.0),
    "body_radius": (0.01, 5.0),
    "body_height": (0.001, 5.0),
    "rotor_radius": (0.005, 1.0),
    "rotor_inertia": (0.0, 0.1),
    "min_thrust": (0.0, 500.0),
    "max_thrust": (0.001, 500.0),
    "thrust_curve": (-1.0, 1.0),
    "torque_curve": (-1.0, 1.0),
    "motor_lag": (0.0, 0.5),
    "motor_lag_share": (0.0, 1.0),
    "damping": (0.0, 5.0),
    "controller_mass": (0.001, 100.0),
    "position_p": (1e-6, 1e6),
    "position_d": (1e-6, 1e6),
    "attitude_p": (1e-6, 1e9),
    "attitude_d": (1e-6, 1e9),
    "attitude_limit": (1.0, 1e9),
    "mass_thrust": (1.0, 1e9),
    "control_hz": (60, 2000),
    "physics_hz": (60, 20_000),
}
_LEAST_THRUST_TO_WEIGHT = 1.2
_MOST_MISMATCH = 3


@dataclass(frozen=True, kw_only=True, repr=False)
class Airframe:
    """A quadrotor with its on-board controller. The defaults are `"cf21"`, a Crazyflie 2.1.

    `Airframe(mass=0.035)` is that drone with a deck on top. To start from another drone, use
    `dataclasses.replace(Airframe.named("cf21b"), mass=0.046)`. One number stands for all the
    items of a tuple. Units are SI, but rotor speeds are in rpm.

    Attributes:
        mass: As weighed, kg.
        inertia: About the body's x (forward), y (left) and z axes, kg m^2.
        arm: The rotors are at (+, -), (-, -), (-, +) and (+, +) times this in x and y, m. Seen
            from above, the first and the third turn anticlockwise.
        body_radius: Of the cylinder that makes contacts in PyBullet, m. The rules of collision
            use the scene's `drone_size` instead.
        body_height: Of that cylinder, m.
        rotor_radius: Sets the ground effect, m.
        rotor_inertia: Of one propeller with its motor, kg m^2.
        min_thrust: Of one rotor, N.
        max_thrust: Of one rotor, N.
        thrust_curve: A rotor at speed w gives the thrust `a w + b w^2`, N.
        torque_curve: The same for its torque, N m.
        motor_lag: The time constants of a rotor near its hovering speed, as it speeds up and as
            it slows down, s.
        motor_lag_share: For each of those, the share of the rotor's response that grows in
            proportion to its speed. With 0 the rotor is a first-order lag.
        linear_drag: Along the body's axes, N for each m/s of airspeed.
        rotor_drag: gym-pybullet-drones' drag, which `drag=True` switches on: N for each m/s of
            airspeed and rad/s of rotor speed.
        damping: Bullet's: a velocity v decays at `damping (1 + |v|) v`, and so does the spin.
        wake: What `downwash=True` uses: a Crazyflie's `"measured"` wake, or the `"formula"` of
            gym-pybullet-drones.
        controller: The firmware's `"mellinger"`, or the DSL `"pid"` of gym-pybullet-drones.
        controller_mass: The mass that the controller assumes, kg: the firmware's `ctrlMel.mass`.
        mass_thrust: The PWM counts that Mellinger's controller sends each motor for each newton
            that it wants in all: `ctrlMel.massThrust`. 65,535 counts give `max_thrust`.
        position_p: N / m, along the world's axes.
        position_i: N / (m s).
        position_d: N s / m.
        position_integral_limit: m s.
        attitude_p: PWM counts for each unit of attitude error, which is 2 sin(angle).
        attitude_d: PWM counts for each rad/s.
        attitude_dd: PWM counts for each rad/s^2 of roll or pitch.
        yaw_i: PWM counts for each unit of integrated yaw error.
        yaw_integral_limit: Of that integral.
        attitude_limit: The most PWM counts about one axis.
        control_hz: How often the controller runs, unless the environment's setting is given.
        physics_hz: The same for the physics.
    """

    mass: float = 0.0328
    inertia: tuple[float, float, float] = (16.8e-6, 16.8e-6, 29.8e-6)
    arm: float = 0.03253
    body_radius: float = 0.06
    body_height: float = 0.025

    rotor_radius: float = 0.0231348
    rotor_inertia: float = 34.52e-9
    min_thrust: float = 0.0128176
    max_thrust: float = 0.12
    thrust_curve: tuple[float, float] = (-5.382196e-7, 2.458293e-10)
    torque_curve: tuple[float, float] = (1.410454e-9, 1.459258e-12)
    motor_lag: tuple[float, float] = (0.13595, 0.10644)
    motor_lag_share: tuple[float, float] = (0.0, 1.0)

    linear_drag: tuple[float, float, float] = (0.0149538, 0.0149538, 0.0139001)
    rotor_drag: tuple[float, float, float] = (0.0, 0.0, 0.0)
    damping: float = 0.0
    wake: str = "measured"

    controller: str = "mellinger"
    controller_mass: float = 0.029
    mass_thrust: float = 132000.0
    position_p: tuple[float, float, float] = (0.4, 0.4, 1.25)
    position_i: tuple[float, float, float] = (0.05, 0.05, 0.05)
    position_d: tuple[float, float, float] = (0.2, 0.2, 0.5)
    position_integral_limit: tuple[float, float, float] = (2.0, 2.0, 0.4)
    attitude_p: tuple[float, float, float] = (70000.0, 70000.0, 60000.0)
    attitude_d: tuple[float, float, float] = (20000.0, 20000.0, 12000.0)
    attitude_dd: float = 200.0
    yaw_i: float = 500.0
    yaw_integral_limit: float = 1500.0
    attitude_limit: float = 32000.0
    control_hz: int = 500
    physics_hz: int = 500

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            vars(self)[field.name] = _checked(field.name, getattr(self, field.name), field.default)
        if self.thrust_curve[1] <= 0:
            raise InputError(f"thrust_curve[1] must be above 0, not {self.thrust_curve[1]:g}")
        if self.thrust_to_weight < _LEAST_THRUST_TO_WEIGHT:
            raise InputError(
                f"four rotors with a max_thrust of {self.max_thrust:g} N lift "
                f"{self.thrust_to_weight:.2f} times a mass of {self.mass:g} kg; a drone needs at "
                f"least {_LEAST_THRUST_TO_WEIGHT} to steer"
            )
        if self.min_thrust > 0.7 * self.hover_thrust:
            raise InputError(
                f"a min_thrust of {self.min_thrust:g} N for each rotor leaves too little room to "
                f"descend, since the drone hovers on {self.hover_thrust:.3g} N"
            )
        if not 1 / _MOST_MISMATCH <= self.controller_mass / self.level_mass <= _MOST_MISMATCH:
            raise InputError(
                f"with a controller_mass of {self.controller_mass:g} kg the drone cannot hold its "
                f"height; it must be within a factor of {_MOST_MISMATCH} of {self.level_mass:.3g}"
            )

    def __repr__(self) -> str:
        if self.name in AIRFRAMES:
            return f"Airframe.named({self.name!r})"
        changed = (f for f in dataclasses.fields(self) if getattr(self, f.name) != f.default)
        return f"Airframe({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in changed)})"

    @staticmethod
    def named(name: str) -> "Airframe":
        """The airframe `"cf2x"`, `"cf21"` or `"cf21b"`."""
        return AIRFRAMES[choice("airframe", name, AIRFRAMES)]

    @property
    def name(self) -> str:
        """The name of the built-in airframe that has these figures, or else `"custom"`."""
        return next((name for name, row in AIRFRAMES.items() if row == self), "custom")

    @property
    def hover_thrust(self) -> float:
        """Of one rotor, N."""
        return self.mass * GRAVITY / 4

    @property
    def thrust_to_weight(self) -> float:
        """At full thrust."""
        return self.max_thrust / self.hover_thrust

    @property
    def level_mass(self) -> float:
        """The `controller_mass` with which the drone would hover at the commanded height, kg."""
        if self.controller == "pid":
            return self.mass
        return self.mass * FULL_PWM / (4 * self.max_thrust * self.mass_thrust)


AirframeLike = Airframe | PathLike | Mapping[str, Any]
"""An airframe, its name, a mapping of a `base` airframe's name and changed figures, or a file of
such a mapping."""


def as_airframe(value: AirframeLike) -> Airframe:
    """The airframe that `value` stands for."""
    if isinstance(value, Airframe):
        return value
    if isinstance(value, Mapping):
        return _from_mapping(value)
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"airframe must be a name or an Airframe, not {reprlib.repr(value)}")
    text = os.fspath(value).strip().lower()
    if not text.endswith((".yaml", ".yml", ".json")) and (
        text in AIRFRAMES or not os.path.isfile(value)
    ):
        return AIRFRAMES[choice("airframe", text, AIRFRAMES, ", or give a .yaml or .json file")]
    document = read_document(value)
    with located(value):
        if not isinstance(document, Mapping):
            raise InputError(f"expected lines of `figure: value`, not {reprlib.repr(document)}")
        return _from_mapping(document)


def plain_airframe(airframe: Airframe) -> str | dict[str, Any]:
    """Data, fit for JSON, from which `as_airframe` makes `airframe` again."""
    if airframe.name in AIRFRAMES:
        return airframe.name
    figures = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(airframe).items()}
    return {"version": VERSION, **figures}


def _from_mapping(mapping: Mapping[str, Any]) -> Airframe:
    figures = dict(mapping)
    format_version(figures.pop("version", VERSION), VERSION)
    known_keys("airframe figure", figures, ["base", *vars(CF2X)])
    base = Airframe.named(_as_name(figures.pop("base", "cf21")))
    return dataclasses.replace(base, **figures)


def _as_name(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _checked(name: str, value: Any, default: Any) -> Any:
    """`value`, in the form of `default`."""
    label, limits = f"the airframe's {name}", _LIMITS.get(name, (0.0, 1e9))
    if isinstance(default, str):
        return choice(name, _as_name(value), _CHOICES[name])
    if not isinstance(default, tuple):
        return (integer if isinstance(default, int) else number)(label, value, *limits)
    items = value.tolist() if hasattr(value, "tolist") else value
    items = [items] * len(default) if isinstance(items, Real) else items
    if not isinstance(items, list | tuple) or len(items) != len(default):
        raise InputError(f"{label} must be {len(default)} numbers, not {reprlib.repr(value)}")
    return tuple(number(label, item, *limits) for item in items)


def _thrust_at_pwm(pwm: float) -> float:
    return 3.16e-10 * (4070.3 + RPM_PER_PWM * pwm) ** 2


CF2X = Airframe(
    mass=0.027,
    inertia=(1.4e-5, 1.4e-5, 2.17e-5),
    arm=0.028,
    rotor_inertia=0.0,
    min_thrust=_thrust_at_pwm(20000.0),
    max_thrust=_thrust_at_pwm(FULL_PWM),
    thrust_curve=(0.0, 3.16e-10),
    torque_curve=(0.0, 7.94e-12),
    motor_lag=(0.0, 0.0),
    motor_lag_share=(0.0, 0.0),
    linear_drag=(0.0, 0.0, 0.0),
    rotor_drag=(9.1785e-7, 9.1785e-7, 10.311e-7),
    damping=0.04,
    wake="formula",
    controller="pid",
    controller_mass=0.027,
    position_integral_limit=(2.0, 2.0, 0.15),
    attitude_dd=0.0,
    attitude_limit=3200.0,
    control_hz=120,
    physics_hz=240,
)
"""gym-pybullet-drones' drone. It is an ideal one: its motors have no lag."""

AIRFRAMES = {
    "cf2x": CF2X,
    "cf21": Airframe(),
    "cf21b": Airframe(
        mass=0.0434,
        inertia=(25e-6, 28e-6, 49e-6),
        arm=0.035355,
        rotor_radius=0.0275,
        rotor_inertia=38.93e-9,
        min_thrust=0.0213626,
        max_thrust=0.2,
        thrust_curve=(-3.133427e-7, 4.407355e-10),
        torque_curve=(1.658864e-9, 2.469348e-12),
        motor_lag=(0.05707, 0.06215),
        motor_lag_share=(0.2012, 0.6312),
        linear_drag=(0.0216436, 0.0216436, 0.0247714),
        controller_mass=0.0393,
    ),
}
