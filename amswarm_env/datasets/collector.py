"""Fly a policy, and store what it saw and did."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from amswarm_env._io.checks import InputError, flag, integer, number
from amswarm_env._io.files import PathLike, as_path
from amswarm_env._io.resuming import fingerprint
from amswarm_env._jobs.workers import Failure, run_jobs
from amswarm_env._version import __version__
from amswarm_env.datasets._folder import claim, store
from amswarm_env.datasets._job import Job, Recipe
from amswarm_env.datasets._shards import shard_path
from amswarm_env.datasets.reader import Dataset
from amswarm_env.envs import parallel_env
from amswarm_env.evaluation.policy_spec import Policy, PolicySpec, as_spec, needs_of
from amswarm_env.scenes import Scene, families
from amswarm_env.scenes.scene import needs_version_2
from amswarm_env.task.settings import Settings

MAX_EPISODES = 10**9
MAX_EPISODE_BYTES = 4 * 2**30
"""Of the observations of an episode that runs to its time limit."""

_SHARD_EPISODES, _SHARD_BYTES = 32, 32 * 2**20
_RESUME = "the finished episodes are kept, and the same command resumes"


def collect(
    out: PathLike,
    episodes: int,
    *,
    policy: PolicySpec | str | Callable[..., Policy] = "expert",
    scenes: Sequence[Scene] | None = None,
    env_settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    noise: float = 0.0,
    successes_only: bool = False,
    workers: int = 1,
    ray: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Dataset:
    """Fly `episodes` episodes into the folder `out`, and return the dataset.

    The same call again flies only what is missing, and a larger `episodes` adds to the
    dataset. Any other call on that folder is refused.

    Args:
        policy: What flies and labels, as for `evaluation.benchmark`.
        scenes: Flown in turn, over and over. Without them each episode draws a forest.
        env_settings: Keywords of `parallel_env`.
        noise: The standard deviation of Gaussian noise on the flown actions, not the labels.
        successes_only: Drop the episodes that fail. They still count towards `episodes`.
        workers: Local processes. The data depend on neither this nor `ray`.
        ray: The address of a Ray cluster, or "local".
        progress: Called as `progress(flown, episodes)`.
    """
    folder, episodes = as_path(out), integer("episodes", episodes, 1, MAX_EPISODES)
    recipe = Recipe(
        as_spec(policy),
        _environment(env_settings or {}, _checked(scenes)),
        integer("seed", seed, 0, 2**62),
        number("noise", noise, 0, 2),
        flag("successes_only", successes_only),
    )
    size = _shard_size(recipe, scenes)
    stored: list[range] = []  # filled once the folder is ours; `jobs` is read only after that
    jobs = (
        Job(recipe, numbers, [scenes[n % len(scenes)] if scenes else None for n in numbers])
        for numbers in _missing(stored, episodes, size)
    )
    needs = needs_of([recipe.policy], recipe.env_settings)
    results = run_jobs(Job.run, jobs, workers=workers, ray=ray, needs=needs)
    report = progress or (lambda flown, total: None)
    with claim(folder, _purpose(recipe, episodes, scenes)) as found, contextlib.closing(results):
        stored += found
        flown = sum(map(len, stored))
        report(flown, episodes)
        for job, result in results:
            _keep(folder, job.numbers, result)
            flown += len(job.numbers)
            report(flown, episodes)
        return Dataset(folder)


def _checked(scenes: Any) -> Sequence[Scene] | None:
    is_list = isinstance(scenes, Sequence) and len(scenes) > 0
    if scenes is not None and not (is_list and all(isinstance(s, Scene) for s in scenes)):
        raise InputError("scenes must be a list of at least one Scene, or None")
    return scenes


def _environment(settings: Mapping[str, Any], scenes: Sequence[Scene] | None) -> dict[str, Any]:
    """Every setting, so that a later change of a default cannot change a replay."""
    if not isinstance(settings, Mapping):
        raise InputError(f"env_settings must be a mapping, not {settings!r:.60}")
    if settings.get("scene") is not None:
        raise InputError("give the scene as SCENES, or as scenes=[scene], not as a setting")
    unused = families.KEYWORDS if scenes else ()
    for name in unused:
        if settings.get(name) is not None:
            raise InputError(f"{name} describes random scenes, but scenes are given; drop one")
    if settings.get("env_version") is None and any(map(needs_version_2, scenes or ())):
        settings = {**settings, "env_version": 1}
    keywords = Settings.from_keywords(settings).to_keywords()
    return {name: value for name, value in keywords.items() if name not in unused}


def _shard_size(recipe: Recipe, scenes: Sequence[Scene] | None) -> int:
    """Episodes to a shard. Also refuses a bad policy now, before any file is made."""
    largest = max(scenes, key=lambda scene: scene.num_drones) if scenes else None
    with contextlib.closing(parallel_env(**recipe.env_settings, scene=largest)) as env:
        observations, _ = env.reset(seed=0)
        most = (env.max_cycles + 1) * sum(each.nbytes for each in observations.values())
        if most > MAX_EPISODE_BYTES:
            raise InputError(
                f"an episode of {env.max_cycles:,} steps of {len(env.agents):,} drones could take "
                f"more than the limit of {MAX_EPISODE_BYTES >> 30} GiB; lower max_cycles"
            )
        try:
            recipe.policy.make(env)
        except InputError:
            raise
        except (Exception, SystemExit):
            pass  # a user's factory; the first job that it fails in reports it
    return min(max(_SHARD_BYTES // most, 1), _SHARD_EPISODES)


def _purpose(recipe: Recipe, episodes: int, scenes: Sequence[Scene] | None) -> dict[str, Any]:
    return {
        "package": __version__,
        "episodes": episodes,
        "seed": recipe.seed,
        "noise": recipe.noise,
        "successes_only": recipe.successes_only,
        "policy": {"name": recipe.policy.name, "settings": recipe.policy.settings},
        "suite": fingerprint(scenes) if scenes else None,
        "environment": recipe.env_settings,
    }


def _missing(stored: Sequence[range], episodes: int, size: int) -> Iterator[range]:
    """The gaps between the `stored` ranges, in pieces of at most `size`."""
    start = 0
    for present in (*stored, range(episodes, episodes)):
        for first in range(start, present.start, size):
            yield range(first, min(first + size, present.start))
        start = present.stop


def _keep(folder: Path, numbers: range, result: bytes | Failure) -> None:
    if isinstance(result, Failure):
        raise InputError(f"episodes {numbers[0]} to {numbers[-1]}: {result.message}; {_RESUME}")
    try:
        store(shard_path(folder, numbers), result)
    except InputError as error:
        raise InputError(f"{error}; {_RESUME}") from None
