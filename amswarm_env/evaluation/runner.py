"""Fly every policy through every scene."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from amswarm_env._io.checks import InputError, integer
from amswarm_env._io.files import PathLike, as_path, located
from amswarm_env._io.resuming import fingerprint
from amswarm_env._jobs.workers import Failure, run_jobs
from amswarm_env._version import __version__
from amswarm_env.evaluation._folder import open_folder, write_reports
from amswarm_env.evaluation.episode import (
    METRICS,
    checked_settings,
    evaluate_episode,
    make_env,
    with_one_version,
)
from amswarm_env.evaluation.functions import fingerprint_of
from amswarm_env.evaluation.policy_spec import (
    PolicyFunction,
    PolicySpec,
    as_spec,
    needs_of,
    try_making,
)
from amswarm_env.evaluation.summary import LIFELONG, Row
from amswarm_env.scenes import Scene

_COLUMNS = ("policy", "suite", "index", "scene", "drones", "seed", *METRICS, "error")
_MAX_ERROR_LENGTH = 1000


class NothingFlown(InputError):
    """Every episode of a benchmark raised, so its `rows` measure nothing."""

    rows: list[Row]


@dataclasses.dataclass(frozen=True)
class _Episode:
    key: tuple[str, str, int]
    spec: PolicySpec
    scene: Scene
    seed: int
    env_settings: Mapping[str, Any]

    def fly(self) -> Row:
        return evaluate_episode(
            self.scene, self.spec, seed=self.seed, env_settings=self.env_settings
        )

    def row(self, result: Row | Failure) -> Row:
        identity = (*self.key, self.scene.name, self.scene.num_drones, self.seed)
        if isinstance(result, Failure):
            result = {"outcome": "error", "error": result.message[:_MAX_ERROR_LENGTH]}
        columns = _columns(self.env_settings)
        return dict.fromkeys(columns) | dict(zip(columns, identity, strict=False)) | result


def _columns(env_settings: Mapping[str, Any]) -> tuple[str, ...]:
    return _COLUMNS + (LIFELONG if env_settings.get("task") == "lifelong" else ())


def benchmark(
    policies: Mapping[str, PolicySpec | str | Callable[..., PolicyFunction]],
    suites: Mapping[str, Sequence[Scene]],
    *,
    env_settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int = 1,
    ray: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Row]:
    """Fly each labelled policy through each labelled suite; return a row an episode.

    Scene `i` of a suite is flown with the seed `seed + i`, by a policy and an environment
    made for it alone, so only timings depend on `workers` or `ray`. An episode that raises
    gets the outcome "error", and if all do, this raises `InputError` at the end.
    `progress(done, total)` is called as episodes finish.

    With the folder `out`, rows are stored as they come, and tables and a plot at the end. The
    same call again flies only what is missing or raised; any other call is refused.
    """
    seed = integer("seed", seed, 0, 2**62)
    report = checked_progress(progress)
    specs = {label: as_spec(policy) for label, policy in _labelled("policies", policies).items()}
    flown = [
        scene
        for suite, scenes in _labelled("suites", suites).items()
        for scene in _checked_scenes(suite, scenes)
    ]
    env_settings = with_one_version(checked_settings(env_settings), flown)
    episodes = [
        _Episode((label, suite, index), spec, scene, seed + index, env_settings)
        for suite, scenes in suites.items()
        for index, scene in enumerate(scenes)
        for label, spec in specs.items()  # innermost, so a busy spell slows all policies alike
    ]
    rows: dict[tuple[str, str, int], Row] = {}
    missing = (episode for episode in episodes if episode.key not in rows)
    needs = needs_of(specs.values(), env_settings)
    results = run_jobs(_Episode.fly, missing, workers=workers, ray=ray, needs=needs)
    manifest = {
        "package": __version__,
        "seed": seed,
        "environment": _try_out(specs, flown[0], env_settings),
        "policies": {key: {"name": s.name, "settings": s.settings} for key, s in specs.items()},
        "suites": {key: fingerprint(scenes) for key, scenes in suites.items()},
    }
    folder = None if out is None else as_path(out)
    if folder:  # this reads each file of weights whole
        manifest["fingerprints"] = {
            key: fingerprint_of(spec.policy, spec.settings) for key, spec in specs.items()
        }
    opened = (
        open_folder(folder, manifest, _columns(env_settings))
        if folder
        else contextlib.nullcontext()
    )
    with opened as journal, contextlib.closing(results):
        for row in journal.rows if journal else ():
            if row["outcome"] != "error":
                rows[row["policy"], row["suite"], row["index"]] = row
        report(len(rows), len(episodes))
        for episode, result in results:
            rows[episode.key] = episode.row(result)
            if journal:
                journal.add(rows[episode.key])
            report(len(rows), len(episodes))
        ordered = [rows[episode.key] for episode in episodes]
        if folder:
            write_reports(folder, ordered)
    if all(row["outcome"] == "error" for row in ordered):
        first = ordered[0]
        error = NothingFlown(f"every episode raised; with {first['policy']}: {first['error']}")
        error.rows = ordered
        raise error
    return ordered


def checked_progress(progress: Callable[[int, int], None] | None) -> Callable[[int, int], None]:
    """A caller's `progress`, or a function that does nothing."""
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function of (done, total), not {progress!r:.60}")
    return progress or (lambda done, total: None)


def _labelled(kind: str, items: Mapping[str, Any]) -> Mapping[str, Any]:
    if not (isinstance(items, Mapping) and items and all(isinstance(key, str) for key in items)):
        raise InputError(f"{kind} must be a dict with at least one entry, and text for its keys")
    return items


def _checked_scenes(suite: str, scenes: Sequence[Scene]) -> Sequence[Scene]:
    if not (isinstance(scenes, Sequence) and scenes and all(isinstance(s, Scene) for s in scenes)):
        raise InputError(f"the suite {suite!r} must be a list of at least one Scene")
    return scenes


def _try_out(
    specs: Mapping[str, PolicySpec], scene: Scene, env_settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Refuse bad settings once, not in every episode; return the environment's in full."""
    with contextlib.closing(make_env(scene, env_settings)) as env:
        for label, spec in specs.items():
            is_named = spec.source or label == spec.name
            with contextlib.nullcontext() if is_named else located(label):
                try_making(spec, env)
        return {key: value for key, value in env.settings.items() if key != "scene"}
