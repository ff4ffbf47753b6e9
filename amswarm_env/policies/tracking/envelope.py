"""The expert's limits and margins in a given environment, and whether its invariant holds there.

The figures are measured: `benchmarks/expert_trials.py` flies them, and a property-based test
looks for a collision that came without a warning.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from amswarm_env.physics import crazyflie as cf
from amswarm_env.planners import ExpertSettings
from amswarm_env.planners.expert.check import CHECKED_SHARE
from amswarm_env.policies.tracking.gains import position_uncertainty
from amswarm_env.policies.tracking.records import DRIFT
from amswarm_env.task.settings import Settings

_SPEED_SHARE = 0.85
"""Of what an action can ask for. The tracker needs the rest to lead the plan."""
_SHORT_STEP = 0.15
"""Seconds. With a longer step, one command must last so long that plans have to be gentler."""
_ALLOWANCE = 0.012, 0.03
"""The tracking error, in metres, that the default margins allow for: at drones and at obstacles."""
_SIGMAS, _MOST_FOR_NOISE = 2.5, 0.04
"""Margins widen by this many deviations of the estimated position, up to this many metres."""
_STEPS = (1 / 30, 0.5)
_MOST_DELAY = 0.3  # s


def suited_settings(env: Settings, given: Mapping[str, Any]) -> ExpertSettings:
    """The expert's settings for `env`. Those that are `given` stay as they are."""
    usual, own = ExpertSettings(), ExpertSettings(**given)
    acceleration = max(usual.max_acceleration * min(_SHORT_STEP / env.dt, 1) ** 1.15, 0.5)
    stray = _stray(env, min(acceleration, own.max_acceleration))
    for_drones, for_obstacles = np.maximum(np.subtract(stray, _ALLOWANCE), 0) / CHECKED_SHARE
    for_noise = min(_SIGMAS * position_uncertainty(env), _MOST_FOR_NOISE)
    suited: dict[str, Any] = {
        "max_speed": min(usual.max_speed, _SPEED_SHARE * env.steering.top_speed),
        "max_acceleration": acceleration,
        "max_jerk": usual.max_jerk * acceleration / usual.max_acceleration,
        "horizon": usual.horizon
        + 8 * (env.dt > 2 * _SHORT_STEP),  # gentle plans need longer to stop
        "launch_acceleration": env.launch_acceleration,
        "ellipsoid": tuple(np.add(usual.ellipsoid, 2 * (for_drones + for_noise)).tolist()),
        "obstacle_margin": usual.obstacle_margin + float(for_obstacles) + 0.8 * for_noise,
    }
    return dataclasses.replace(own, **{key: suited[key] for key in suited if key not in given})


def _stray(env: Settings, acceleration: float) -> float:
    """How far a drone gets from its plan between two actions, in metres."""
    if env.physics == "ideal":  # it flies the chord
        return acceleration * env.dt**2 / 8
    # A step's whole change of speed is asked for at once, which may pass the launch limit.
    asked = min(acceleration, env.launch_acceleration) * env.dt * cf.POSITION_D[0] / cf.MASS
    return (0.12 * acceleration + 0.04 * max(asked / env.launch_acceleration - 1.3, 0)) * env.dt**2


def suited_drift(env: Settings, settings: ExpertSettings) -> float:
    """A drone that strays as far as expected must not count as thrown off its plan."""
    expected = 3 * max(_stray(env, settings.max_acceleration) - _ALLOWANCE[0], 0)
    return DRIFT + expected + 5 * position_uncertainty(env)


def doubts(env: Settings, settings: ExpertSettings, drift: float) -> Iterator[str]:
    """Whatever puts the expert outside its guarantee, in words."""
    absorbed = () if env.dt > 0.1 or env.action_delay else ("drag", "ground_effect")
    yield from (name for name in env.forces if name not in absorbed)
    yield from (name for name in ("position_noise", "velocity_noise") if getattr(env, name))
    if env.physics != "ideal" and not _STEPS[0] - 1e-9 <= env.dt <= _STEPS[1]:
        yield f"dt={env.dt:.3g} (it holds from 1/30 to {_STEPS[1]} s)"
    if env.action_delay * env.dt > _MOST_DELAY + 1e-9:
        yield f"action_delay={env.action_delay} (it holds up to {_MOST_DELAY} s)"
    suited = suited_settings(env, {})
    for name in ("max_speed", "max_acceleration", "max_jerk", "launch_acceleration", "sample_time"):
        own, most = getattr(settings, name), getattr(suited, name)
        if own > most + 1e-9:
            yield f"{name}={own:g} (it holds up to {most:.3g} here)"
    suited = suited_settings(env, {"max_acceleration": settings.max_acceleration})
    for name, own, least in (
        ("ellipsoid", settings.ellipsoid, suited.ellipsoid),
        ("obstacle_margin", settings.obstacle_margin, suited.obstacle_margin),
        ("drift", drift, suited_drift(env, settings)),
    ):
        if np.less(own, np.subtract(least, 1e-9)).any():
            yield f"{name}={own} (it holds from {np.round(least, 3).tolist()} here)"
