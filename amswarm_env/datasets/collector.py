"""Fly episodes, and store what the drones saw, what they did and what a teacher would do."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from amswarm_env._io.checks import InputError, flag, integer, number
from amswarm_env._io.files import PathLike, as_path
from amswarm_env._io.resuming import fingerprint
from amswarm_env._jobs.workers import Failure, run_jobs
from amswarm_env._version import __version__
from amswarm_env.datasets import _cloning, _mix
from amswarm_env.datasets._folder import claim, store
from amswarm_env.datasets._job import Job, Recipe
from amswarm_env.datasets._shards import shard_path
from amswarm_env.datasets.reader import Dataset
from amswarm_env.envs import parallel_env
from amswarm_env.evaluation.episode import checked_settings, with_one_version
from amswarm_env.evaluation.functions import fingerprint_of
from amswarm_env.evaluation.policy_spec import (
    PolicyFunction,
    PolicySpec,
    as_spec,
    needs_of,
    try_making,
)
from amswarm_env.evaluation.runner import checked_progress
from amswarm_env.scenes import Scene, families
from amswarm_env.task.settings import Settings

MAX_EPISODES = 10**9
MAX_EPISODE_BYTES = 4 * 2**30
"""Of the observations of an episode that runs to its time limit."""

_SHARD_EPISODES, _SHARD_BYTES = 32, 32 * 2**20
_RESUME = "the finished shards are kept, and the same command resumes"


def collect(
    out: PathLike,
    episodes: int,
    *,
    policy: PolicySpec | str | Callable[..., PolicyFunction] = "expert",
    pilot: PolicySpec | str | Callable[..., PolicyFunction] | None = None,
    pilot_share: float | None = None,
    for_cloning: bool = False,
    scenes: Sequence[Scene] | None = None,
    mix: Sequence[str | Callable[..., Scene] | Mapping[str, Any]] | None = None,
    env_settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    noise: float | None = None,
    successes_only: bool = False,
    workers: int = 1,
    ray: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Dataset:
    """Fly `episodes` episodes into the folder `out`, and return the dataset.

    The same call again flies only what is missing, and a larger `episodes` adds to the
    dataset. Any other call on that folder is refused.

    Args:
        policy: The teacher, as for `evaluation.benchmark`. It labels, and by default flies.
        pilot: A policy that flies in the teacher's place.
        pilot_share: The chance that the pilot has a drone, drawn every 0.5 s; by default 1.
        for_cloning: Take the defaults of the teacher, the pilot, the noise and the environment
            from a recipe whose data teach a plain network to fly.
        scenes: Flown in turn, over and over. Without them each episode draws a random scene.
        mix: Generators, of which each episode draws one. An entry is a family's name, "person",
            a function from a NumPy generator to a scene, or its "module:name". It may also be
            a mapping of such a `generator`, a `weight` and the generator's keywords.
        env_settings: Keywords of `parallel_env`.
        noise: The standard deviation of Gaussian noise on the flown actions, not the labels.
        successes_only: Drop the episodes that fail. They still count towards `episodes`.
        workers: Local processes. The data depend on neither this nor `ray`.
        ray: The address of a Ray cluster, or "local".
        progress: Called as `progress(flown, episodes)`.
    """
    folder, episodes = as_path(out), integer("episodes", episodes, 1, MAX_EPISODES)
    teacher, settings = as_spec(policy), checked_settings(env_settings)
    if flag("for_cloning", for_cloning):
        teacher, noise = _cloning.teacher(teacher), _cloning.NOISE if noise is None else noise
        if pilot is None:
            pilot = _cloning.PILOT
            pilot_share = _cloning.PILOT_SHARE if pilot_share is None else pilot_share
    if pilot is None and pilot_share is not None:
        raise InputError("pilot_share needs a pilot")
    sources = () if mix is None else _mix.sources(mix, settings)
    _check_scenes(scenes, sources, settings)
    examples = scenes or _mix.examples(sources)
    recipe = Recipe(
        policy=teacher,
        pilot=None if pilot is None else as_spec(pilot),
        pilot_share=number("pilot_share", 1 if pilot_share is None else pilot_share, 0, 1),
        mix=sources,
        env_settings=_environment(settings, examples, for_cloning),
        seed=integer("seed", seed, 0, 2**62),
        noise=number("noise", 0 if noise is None else noise, 0, 2),
        successes_only=flag("successes_only", successes_only),
    )
    size = _shard_size(recipe, examples)
    stored: list[range] = []  # filled once the folder is ours; `jobs` is read only after that
    jobs = (
        Job(recipe, numbers, [scenes[n % len(scenes)] if scenes else None for n in numbers])
        for numbers in _missing(stored, episodes, size)
    )
    needs = needs_of(recipe.specs, recipe.env_settings) + _mix.needs(sources)
    results = run_jobs(Job.run, jobs, workers=workers, ray=ray, needs=needs)
    report = checked_progress(progress)
    with claim(folder, _manifest(recipe, episodes, scenes)) as found, contextlib.closing(results):
        stored += found
        flown = sum(map(len, stored))
        report(flown, episodes)
        for job, result in results:
            _keep(folder, job.numbers, result)
            flown += len(job.numbers)
            report(flown, episodes)
        return Dataset(folder)


def _check_scenes(scenes: Any, mix: Sequence[_mix.Source], settings: Mapping[str, Any]) -> None:
    if scenes is None:
        return
    if not (isinstance(scenes, Sequence) and scenes and all(isinstance(s, Scene) for s in scenes)):
        raise InputError("scenes must be a list of at least one Scene, or None")
    unused = [name for name in families.KEYWORDS if settings.get(name) is not None]
    if mix or unused:
        name = "mix" if mix else unused[0]
        raise InputError(f"{name} describes random scenes, but scenes are given; drop one")


def _environment(
    settings: Mapping[str, Any], examples: Sequence[Scene], for_cloning: bool
) -> dict[str, Any]:
    """Every setting, so that a later change of a default cannot change a replay."""
    if settings.get("scene") is not None:
        raise InputError(
            "give the scene as SCENES or scenes=[scene], or its function in mix, not as a setting"
        )
    if for_cloning:
        settings = _cloning.ENVIRONMENT | dict(settings)
    settings = with_one_version(settings, examples)
    unused = families.KEYWORDS if examples else ()
    keywords = Settings.from_keywords(_without(settings, unused)).to_keywords()
    if for_cloning and "max_cycles" not in settings:
        rooms = [scene.bounds for scene in examples] or [keywords["bounds"]]
        keywords["max_cycles"] = _cloning.max_cycles(rooms, keywords["dt"])
    return _without(keywords, unused)


def _without(settings: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in names}


def _shard_size(recipe: Recipe, examples: Sequence[Scene]) -> int:
    """Episodes to a shard. Also refuses a bad policy now, before any file is made."""
    largest = max(examples, key=lambda scene: scene.num_drones, default=None)
    with contextlib.closing(parallel_env(**recipe.env_settings, scene=largest)) as env:
        observations, _ = env.reset(seed=0)
        most = (env.max_cycles + 1) * sum(each.nbytes for each in observations.values())
        if most > MAX_EPISODE_BYTES:
            raise InputError(
                f"an episode of {env.max_cycles:,} steps of {len(env.agents):,} drones could take "
                f"more than the limit of {MAX_EPISODE_BYTES >> 30} GiB; lower max_cycles"
            )
        for spec in recipe.specs:
            try_making(spec, env)
    return min(max(_SHARD_BYTES // most, 1), _SHARD_EPISODES)


def _manifest(recipe: Recipe, episodes: int, scenes: Sequence[Scene] | None) -> dict[str, Any]:
    fingerprints = {"policy": fingerprint_of(recipe.policy.policy, recipe.policy.settings)}
    manifest = {
        "package": __version__,
        "episodes": episodes,
        "seed": recipe.seed,
        "noise": recipe.noise,
        "successes_only": recipe.successes_only,
        "policy": {"name": recipe.policy.name, "settings": recipe.policy.settings},
        "suite": fingerprint(scenes) if scenes else None,
        "environment": recipe.env_settings,
    }
    if pilot := recipe.pilot:
        share = recipe.pilot_share
        manifest["pilot"] = {"name": pilot.name, "settings": pilot.settings, "share": share}
        fingerprints["pilot"] = fingerprint_of(pilot.policy, pilot.settings)
    if recipe.mix:
        manifest["mix"] = [source.to_dict() for source in recipe.mix]
        for place, source in enumerate(recipe.mix):
            fingerprints[f"mix[{place}]"] = fingerprint_of(source.generator, source.keywords)
    return manifest | {"fingerprints": fingerprints}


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
