"""Flies a scene past its success, until the drones rest."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, integer
from amswarm_env.envs import Flight
from amswarm_env.evaluation import PolicySpec
from amswarm_env.evaluation.episode import checked_settings, make_env, naming_version
from amswarm_env.evaluation.policy_spec import as_spec
from amswarm_env.export._clearance import MARGINS, widened, with_most_room
from amswarm_env.export._errors import UnsafeExportError
from amswarm_env.physics.airframe import CF2X, AirframeLike, as_airframe
from amswarm_env.scenes import Scene
from amswarm_env.validation.simulation import default_physics

_HARDWARE_SPEED = 1.5  # m/s, as in the paper's experiments; tracking overshoots a plan's speed
_REST_SPEED = 0.02  # m/s
_TIME_LIMIT = 60.0  # s; mazes take longer than an episode's default
_PATIENCE = 3.0  # s after success


def fly_to_rest(
    scene: Scene,
    policy: PolicySpec | str = "expert",
    *,
    airframe: AirframeLike | None = None,
    seed: int = 0,
    env_settings: Mapping[str, Any] | None = None,
) -> Flight:
    """Record `policy` on `scene`, and go on after success until the drones have settled.

    The expert plans at 1.5 m/s, unless `policy` sets its `max_speed`. The flight may last
    60 s, unless `env_settings` set `max_cycles`.
    Drones that do not settle within 3 s, such as those that keep dodging a person, are cut
    off at the step at which all had arrived and the fastest was slowest.

    `airframe` is the drone that flies, as in `env_settings`. For a real one the physics is
    `"fast"` by default, and the expert leaves room for its tracking error as in `fly_from_ground`.

    Raises:
        UnsafeExportError: If the episode ends in a collision or a time-out.
    """
    spec, settings = as_spec(policy), settings_for(airframe, env_settings)
    if settings["airframe"] == CF2X or spec.name != "expert":
        return fly_episode(scene, spec, seed, settings)
    return with_most_room(
        lambda margins: fly_episode(scene, widened(spec, margins), seed, settings), MARGINS
    )


def settings_for(
    airframe: AirframeLike | None, env_settings: Mapping[str, Any] | None
) -> dict[str, Any]:
    """`env_settings` with a physics and an `Airframe`, which either argument may give."""
    settings = checked_settings(env_settings)
    given = [as_airframe(one) for one in (airframe, settings.get("airframe")) if one is not None]
    if len(set(given)) > 1:
        raise InputError(
            f"the airframe ({given[0].name}) differs from that of the environment's settings "
            f"({given[1].name}); leave out one of the two"
        )
    drone = given[0] if given else CF2X
    return {"physics": default_physics(drone), **settings, "airframe": drone}


def fly_episode(
    scene: Scene, spec: PolicySpec, seed: int, env_settings: Mapping[str, Any]
) -> Flight:
    """`fly_to_rest` with the margins that `spec` has, and settings from `settings_for`."""
    if spec.name == "expert":
        spec = dataclasses.replace(spec, settings={"max_speed": _HARDWARE_SPEED, **spec.settings})
    settings = {**env_settings, "terminate_on_success": False}
    with contextlib.closing(make_env(scene, settings)) as env, naming_version(env):
        observations, _ = env.reset(seed=integer("seed", seed, 0))
        act, core = spec.make(env), env.unwrapped.core
        if "max_cycles" not in settings:
            env.max_cycles = round(_TIME_LIMIT / core.dt)
        arrivals: list[tuple[float, float]] = []  # the highest speed, and the time
        while env.agents and not (arrivals and arrivals[-1][0] < _REST_SPEED):
            observations, _, _, _, infos = env.step(act(observations))
            if all(info["arrived"] and not info["collided"] for info in infos.values()):
                if not arrivals:
                    env.max_cycles = round((env.time + _PATIENCE) / core.dt)
                arrivals.append((np.linalg.norm(core.velocities, axis=2).max(), env.time))
        if not arrivals:
            hint = "; --env max_cycles=... allows more steps" if env.outcome == "timeout" else ""
            raise UnsafeExportError(f"the flight ended in {env.outcome} at {env.time:.1f} s{hint}")
        flight = env.flight
    kept = flight.times <= min(arrivals)[1] + 1e-9
    return Flight(flight.times[kept], flight.positions[kept], scene)
