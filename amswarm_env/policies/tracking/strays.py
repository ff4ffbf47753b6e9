"""How far a drone may stray from the expert's plan in a given environment, and why.

Every cause is an acceleration that the tracker does not expect, and the closed loop turns that into
a distance. A property-based test looks for a collision that these figures did not foresee.
"""

import math
from typing import NamedTuple

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.physics.airframe import GRAVITY
from amswarm_env.physics.figures import hovering_drag
from amswarm_env.physics.forces import cushion
from amswarm_env.physics.limiter import USABLE_SHARE, Limiter
from amswarm_env.physics.wake import strongest_wake
from amswarm_env.policies.tracking.closed_loop import worst_errors
from amswarm_env.task.ranges import VARIATIONS
from amswarm_env.task.settings import Settings

_NONLINEAR_SHARE = 0.05
"""Of a plan's acceleration, what the linear model leaves unexplained."""
_GUST_SIGMAS = 2.0
_ONSET = 2.5
"""Wind strikes as a drone sets off. The limiter then holds the tracker back, by this factor."""
_WAKES = 2  # a drone may be under this many others
_LOWEST_FLIGHT = 0.1  # m
_AIR = ("wind", "gusts")
_UP = np.array([0.0, 1.0])


class Authority(NamedTuple):
    """The accelerations, in m/s^2, that the worst drone has left for a plan in the worst wind."""

    level: float
    launch: float
    """From rest, sideways or downwards."""
    climb: float


def authority(env: Settings) -> Authority:
    """What the limiter and the thrust allow, less what the air and a wrong mass take."""
    limiter = Limiter(*env.mode.response.limiter)
    weakest, strongest = env.scale_range("max_thrust") / env.scale_range("mass")[::-1]
    spare = GRAVITY * (weakest * env.airframe.thrust_to_weight - 1)
    pushes = _pushes(env, 0.0)
    air = sum((pushes[name] for name in _AIR if name in pushes), np.zeros(2))
    level = min(limiter.horizontal * min(weakest, 1), USABLE_SHARE * spare) - air[0]
    steady = pushes.get("wind", np.zeros(2))  # a gust is met by braking, which lifts that limit
    down = GRAVITY - strongest * (GRAVITY - limiter.launch) - steady[1]
    launch = min(limiter.launch * min(weakest, 1) - steady[0], down)
    climb = spare - air[1] - pushes.get("downwash", np.zeros(2))[1]
    return Authority(float(level), float(launch), float(climb))


def strays(env: Settings, acceleration: float, speed: float) -> dict[str, Floats]:
    """For each cause, the distances (level, vertical), in m, on plans within those limits."""
    between = np.full(2, _between_actions(env, acceleration))
    if not env.mode.response.ticks:
        return {_loop_name(env): between}
    manoeuvre, push = worst_errors(env)
    own = np.maximum(between, acceleration * (manoeuvre + _NONLINEAR_SHARE * push))
    found = {_loop_name(env): own}
    if np.isfinite(own).all():
        for name, size in _pushes(env, speed).items():
            found[name] = push * size * (_ONSET if name in _AIR else 1.0)
    return found


def _between_actions(env: Settings, acceleration: float) -> float:
    """A command lasts a whole step, while the plan bends away. The factors are measured."""
    response = env.mode.response
    if not response.ticks:  # it flies the chord
        return acceleration * env.dt**2 / 8
    # A step's whole change of speed is asked for at once, which may pass the launch limit.
    launch = Limiter(*response.limiter).launch
    asked = min(acceleration, launch) * env.dt * response.gain[0]
    return (0.12 * acceleration + 0.04 * max(asked / launch - 1.3, 0)) * env.dt**2


def _pushes(env: Settings, speed: float) -> dict[str, Floats]:
    """The most acceleration (level, vertical), in m/s^2, from each force that is in use."""
    airframe, lightest = env.airframe, env.figure_range("mass")[0]
    rotor_drag = np.divide(hovering_drag(airframe), lightest)[1:]
    body_drag = np.divide(airframe.linear_drag, lightest)[1:]
    drag, (x, y, z) = rotor_drag + body_drag * env.scale_range("linear_drag")[1], env.most("wind")
    pushes = {
        "wind": drag * (math.hypot(x, y), z),
        "gusts": drag * _GUST_SIGMAS * env.most("gusts"),
        "drag": rotor_drag * speed,
        "ground_effect": _UP * GRAVITY * cushion(airframe.rotor_radius, _LOWEST_FLIGHT),
        "downwash": _UP * _WAKES * strongest_wake(airframe) / lightest,
        "linear_drag": body_drag * speed * np.abs(env.scale_range("linear_drag") - 1).max(),
    }
    for figure, setting in VARIATIONS.items():
        scales = env.scale_range(figure) ** (-1 if figure == "mass" else 1)
        pushes[figure] = pushes[setting] = _UP * GRAVITY * np.abs(scales - 1).max()
    return {name: pushes[name] for name in env.forces if name in pushes}


def _loop_name(env: Settings) -> str:
    """The settings that make up the closed loop."""
    words = [f"action_delay={env.most('action_delay')}"] if "action_delay" in env.in_use else []
    words += [f"the range of {n}" for n in ("inertia", "motor_lag") if n in env.ranges]
    if env.mode.response.motor_lag:
        words.append(f"the airframe {env.airframe.name}")
    return f"dt={env.dt:.3g}" + (f" with {' and '.join(words)}" if words else "")
