"""Fly one episode and measure it."""

import contextlib
import random
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from amswarm_env._compile.timer import compile_times
from amswarm_env._io.checks import InputError, integer
from amswarm_env.evaluation.metrics import flight_metrics
from amswarm_env.evaluation.policy_spec import PolicyFunction, PolicySpec, as_spec, is_built_in
from amswarm_env.evaluation.stalls import describe_stalls
from amswarm_env.evaluation.summary import LIFELONG, Row
from amswarm_env.evaluation.tables import MEASURES
from amswarm_env.physics.airframe import as_airframe, plain_airframe
from amswarm_env.scenes import Scene
from amswarm_env.scenes.scene import has_boxes_or_size
from amswarm_env.task.scene_settings import check_version
from amswarm_env.task.settings import oldest_version

_NUMBERS = [key for key in MEASURES if key not in ("success_rate", *LIFELONG)]
METRICS = ("outcome", "steps", *_NUMBERS, "stalls")

# These say what is flown and how it is watched, which is not up to `env_settings`.
_RESERVED = ("scene", "num_drones", "num_obstacles", "record", "render_mode")
_warmed_up: set[tuple[str, str]] = set()


def evaluate_episode(
    scene: Scene,
    policy: PolicySpec | str | Callable[..., PolicyFunction],
    *,
    seed: int = 0,
    env_settings: Mapping[str, Any] | None = None,
) -> Row:
    """Fly `scene` once; return its outcome and measures, with None for any that is undefined.

    `env_settings` are keywords of `parallel_env`, such as `{"physics": "ideal"}`.
    """
    with contextlib.closing(make_env(scene, checked_settings(env_settings))) as env:
        return fly(env, as_spec(policy), integer("seed", seed, 0))


def checked_settings(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy of a caller's `env_settings`.

    An airframe's file is read now, since it may change during a run, and workers may not see it.
    """
    if not isinstance(settings, Mapping | None):
        raise InputError(
            f'env_settings must be a dict, such as {{"physics": "fast"}}, not {settings!r:.60}'
        )
    settings = dict(settings or {})
    if "airframe" in settings:
        settings["airframe"] = plain_airframe(as_airframe(settings["airframe"]))
    return settings


def with_one_version(settings: Mapping[str, Any], scenes: Sequence[Scene]) -> dict[str, Any]:
    """`settings` with an `env_version` fit for all `scenes`, so that a policy meets only one."""
    if settings.get("env_version") is None and scenes:
        version = oldest_version(settings, any(map(has_boxes_or_size, scenes)))
        return {**settings, "env_version": version}
    for scene in scenes:
        check_version(settings["env_version"], scene)
    return dict(settings)


def make_env(scene: Scene, settings: Mapping[str, Any]) -> Any:
    """A recording environment for `scene`."""
    from amswarm_env.envs import parallel_env

    if not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, such as Scene.load(path), not {scene!r:.60}")
    for key in _RESERVED:
        if key in settings:
            raise InputError(f"the environment setting {key!r} cannot be changed here; remove it")
    return parallel_env(scene=scene, record=True, **settings)


def fly(
    env: Any,
    spec: PolicySpec,
    seed: int,
    after_step: Callable[[PolicyFunction], None] | None = None,
) -> Row:
    """Fly one episode of the recording environment `env`, and return its `METRICS`.

    A lifelong episode has `LIFELONG` too, and no last goal to have `arrived` at.
    """
    log = _PolicyLog(env.scene.num_drones)
    with global_seed(seed), naming_version(env):
        policy = _warm_policy(env, spec, seed)
        observations, _ = env.reset(seed=seed)
        while env.agents:
            with log.timing():
                actions = policy(observations)
            observations, *_ = env.step(actions)
            log.after_step(policy, env.positions)
            if after_step:
                after_step(policy)
    flight = env.flight
    row = {
        "outcome": env.outcome,
        "mission_time": env.mission_time,
        **flight_metrics(env.scene, flight.times, flight.positions, env.unwrapped.core.dt),
        **log.metrics(),
        "stalls": describe_stalls(policy) if env.outcome == "timeout" else None,
    }
    metrics, core = {key: row[key] for key in METRICS}, env.unwrapped.core
    if core.settings.lifelong:
        goals = float(core.scores.goals_reached.mean())
        metrics |= {"arrived": None, "goals_per_minute": 60 * goals / env.time}
    return metrics


def _warm_policy(env: Any, spec: PolicySpec, seed: int) -> PolicyFunction:
    """A policy whose first call is not slowed by loading or compiling.

    Built-in policies notice a reset, so they make the throw-away call themselves. A user's
    may not: a throw-away twin makes it, once a process.
    """
    observations, _ = env.reset(seed=seed)
    if is_built_in(spec):
        policy = spec.make(env)
        policy(observations)
        return policy
    key = spec.name, repr(spec.settings)
    if key not in _warmed_up:
        with global_seed(seed):
            spec.make(env)(observations)
        _warmed_up.add(key)
    return spec.make(env)


@contextlib.contextmanager
def naming_version(env: Any) -> Iterator[None]:
    """Add the likely cause to an error about the observation's size, as a network raises it."""
    try:
        yield
    except Exception as error:
        core = env.unwrapped.core
        version, size = core.settings.env_version, core.observer.size
        if not isinstance(error, InputError) and re.search(rf"(?<!\d){size}(?!\d)", str(error)):
            error.add_note(
                f"This is version {version} of the environment, with observations of {size} "
                f"numbers. For a policy of the other version, add --env env_version={1 - version}"
            )
        raise


@contextlib.contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Seed the global generators, so that users' policies that draw from them repeat too."""
    legacy: Any = np.random
    states = random.getstate(), legacy.get_state()
    random.seed(seed)
    legacy.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(states[0])
        legacy.set_state(states[1])


class _PolicyLog:
    """How long each call of a policy took, and what a planner said of its plans."""

    def __init__(self, num_drones: int) -> None:
        self._num_drones = num_drones
        self._wall: list[float] = []
        self._cpu: list[float] = []
        self._square_errors: list[float] = []
        self._converged: list[float] = []

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        """Time a call, less any compiling of a kernel that the warm-up did not reach."""
        with compile_times() as compiling:
            cpu, wall = time.process_time(), time.perf_counter()
            yield
            wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        compiled_share = min(1.0, sum(compiling) / wall) if compiling else 0.0
        self._wall.append(wall * (1 - compiled_share))
        self._cpu.append(cpu * (1 - compiled_share))

    def after_step(self, policy: PolicyFunction, positions: Any) -> None:
        reference = getattr(policy, "reference", None)
        if isinstance(reference, np.ndarray) and reference.shape == (1, self._num_drones, 3):
            self._square_errors.append(np.square(reference[0] - positions).sum(axis=1).mean())
        converged = getattr(policy, "converged", None)
        if isinstance(converged, np.ndarray) and converged.shape == (1, self._num_drones):
            self._converged.append(converged.mean())

    def metrics(self) -> Row:
        mean_square = _finite_mean(self._square_errors)
        return {
            "steps": len(self._wall),
            "tracking_error": None if mean_square is None else mean_square**0.5,
            "converged": _finite_mean(self._converged),
            "solve_ms": 1e3 * float(np.mean(self._wall)) / self._num_drones,
            "solve_cpu_ms": 1e3 * float(np.mean(self._cpu)) / self._num_drones,
            "step_p99_ms": 1e3 * float(np.percentile(self._wall, 99)),
        }


def _finite_mean(values: list[float]) -> float | None:
    return float(np.mean(values)) if values and np.isfinite(values).all() else None
