"""The expert's limits and margins in a given environment, and whether its invariant holds there."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.physics.limiter import MAX_HORIZONTAL, Limiter
from amswarm_env.planners import ExpertSettings
from amswarm_env.planners.expert.check import CHECKED_SHARE
from amswarm_env.policies.tracking.closed_loop import suited_plant
from amswarm_env.policies.tracking.gains import position_uncertainty
from amswarm_env.policies.tracking.records import DRIFT
from amswarm_env.policies.tracking.strays import authority, strays
from amswarm_env.task.settings import Settings

_SPEED_SHARE = 0.85
"""Of what an action can ask for. The tracker needs the rest to lead the plan."""
_ACCELERATION_SHARE = 0.6
"""Of the drone's authority. The rest is for drag, for leading the tilt, and for feedback."""
_LEAST_ACCELERATION = 0.5  # m/s^2
_LEAST_AUTHORITY = _LEAST_ACCELERATION / _ACCELERATION_SHARE
_SHORT_STEP = 0.15
"""Seconds. With a longer step, one command must last so long that plans have to be gentler."""
_ALLOWANCE = 0.012, 0.03
"""The tracking error, in metres, that the default margins allow for: at drones and at obstacles."""
_MOST_STRAY = 0.04
"""Margins widen for at most this error, in metres. Wider ones would close the gaps of a forest."""
_SIGMAS, _MOST_FOR_NOISE = 2.5, 0.04
"""Margins widen by this many deviations of the estimated position, up to this many metres."""
_UNBOUNDED = ("gusts", "position_noise", "velocity_noise")
"""They are normally distributed, so no margin rules out a collision."""


def suited_settings(env: Settings, given: Mapping[str, Any]) -> ExpertSettings:
    """The expert's settings for `env`. Those that are `given` stay as they are."""
    usual, own = ExpertSettings(), ExpertSettings(**given)
    limiter, left = Limiter(*env.mode.response.limiter), authority(env)
    acceleration = min(usual.max_acceleration, _ACCELERATION_SHARE * left.level)
    acceleration = max(acceleration * min(_SHORT_STEP / env.dt, 1) ** 1.15, _LEAST_ACCELERATION)
    speed = min(usual.max_speed, _SPEED_SHARE * env.mode.top_speed)
    stray = _allowed_stray(env, min(acceleration, own.max_acceleration), speed)
    for_noise = min(_SIGMAS * position_uncertainty(suited_plant(env)), _MOST_FOR_NOISE)
    suited: dict[str, Any] = {
        "max_speed": speed,
        "max_acceleration": acceleration,
        "max_jerk": usual.max_jerk * acceleration / usual.max_acceleration,
        # Gentle plans need longer to stop.
        "horizon": usual.horizon + 8 * (env.dt > 2 * _SHORT_STEP),
        "launch_acceleration": max(left.launch, _LEAST_AUTHORITY),
        "evade_acceleration": usual.evade_acceleration * (limiter.horizontal / MAX_HORIZONTAL),
        **margins_for(stray, for_noise),
    }
    return dataclasses.replace(own, **{key: suited[key] for key in suited if key not in given})


def margins_for(stray: Floats, for_noise: float = 0.0) -> dict[str, Any]:
    """The expert's margins for drones that stray so many metres (level, vertical) from a plan."""
    for_drones = np.maximum(stray[[0, 0, 1]] - _ALLOWANCE[0], 0) / CHECKED_SHARE
    for_obstacles = float(max(stray.max() - _ALLOWANCE[1], 0)) / CHECKED_SHARE
    return {
        "ellipsoid": tuple((ExpertSettings.ellipsoid + 2 * (for_drones + for_noise)).tolist()),
        "obstacle_margin": ExpertSettings.obstacle_margin + for_obstacles + 0.8 * for_noise,
    }


def suited_drift(env: Settings, settings: ExpertSettings) -> float:
    """A drone that strays as far as expected must not count as thrown off its plan."""
    stray = _allowed_stray(env, settings.max_acceleration, settings.max_speed).max()
    expected = 3 * max(float(stray) - _ALLOWANCE[0], 0)
    return DRIFT + expected + 5 * position_uncertainty(suited_plant(env))


def _allowed_stray(env: Settings, acceleration: float, speed: float) -> Floats:
    return np.minimum(sum(strays(env, acceleration, speed).values()), _MOST_STRAY)


def doubts(env: Settings, settings: ExpertSettings, drift: float) -> Iterator[str]:
    """Whatever puts the expert outside its guarantee, in words."""
    yield from (name for name in _UNBOUNDED if name in env.in_use)
    suited = suited_settings(env, {})
    causes = strays(env, suited.max_acceleration, suited.max_speed)
    yield from _too_far({name: size for name, size in causes.items() if name not in _UNBOUNDED})
    if (left := min(authority(env))) < _LEAST_AUTHORITY:
        names = " and ".join(env.forces) or f"the airframe {env.airframe.name}"
        yield f"{names} (a drone may have only {max(left, 0):.1f} m/s^2 left to steer with)"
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


def _too_far(causes: Mapping[str, Floats]) -> Iterator[str]:
    """The causes that matter, if together they push a drone further than any margin allows."""
    loop, *_ = causes
    total = np.max(sum(causes.values()))
    if np.isinf(causes[loop]).any():
        yield f"{loop} (the tracker may not hold a drone steady)"
    elif total > _MOST_STRAY:
        largest = max(size.max() for size in causes.values())
        names = " and ".join(name for name, size in causes.items() if size.max() > largest / 4)
        yield f"{names} (a drone may stray {total:.3f} m; it holds up to {_MOST_STRAY} m)"
