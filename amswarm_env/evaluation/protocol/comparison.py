"""Fly policies through the standard suites, and score them beside the stored results."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import PathLike, as_path
from amswarm_env.evaluation.episode import checked_settings
from amswarm_env.evaluation.policy_spec import PolicyFunction, PolicySpec
from amswarm_env.evaluation.protocol.scores import score
from amswarm_env.evaluation.protocol.stored import REFERENCES, stored_rows
from amswarm_env.evaluation.protocol.tasks import SETTINGS, changed_settings, standard_suite
from amswarm_env.evaluation.runner import NothingFlown, benchmark, checked_progress
from amswarm_env.evaluation.summary import Row
from amswarm_env.task.settings import Settings

# What a policy is shown and paid is its author's choice. All else is the task.
_FREE = ("observation_parts", "observed_", "num_rays", "extra_observation", "reward")


class Results(NamedTuple):
    """What `compare` returns."""

    scores: list[Row]
    episodes: list[Row]


def compare(
    policies: Mapping[str, PolicySpec | str | Callable[..., PolicyFunction]],
    suites: Sequence[str] | None = None,
    *,
    limit: int | None = None,
    env_settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int = 1,
    ray: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Fly each labelled policy through the standard suites; return the scores and the episodes.

    There is a score for each suite and policy, and for each suite and stored reference. It has
    `suite`, `policy`, `stored`, `episodes`, `success_rate`, `mission_time` (s) and
    `goals_per_minute`. The ends of their 95% intervals are `success_low`, `success_high`,
    `mission_time_low` and so on. The episodes are the rows of `benchmark`.

    Args:
        suites: Names for `standard_suite`; by default, all.
        limit: Only the first scenes of each suite, for the stored results too.
        env_settings: Changes to the suites' own. If they change more than the observation and
            the reward, there is a warning, and the stored results are left out.
        out: Gets a folder of `benchmark` for each suite. The rest are also as for `benchmark`.
    """
    names = [suites] if isinstance(suites, str) else SETTINGS if suites is None else suites
    scenes = {name: standard_suite(name, limit=limit) for name in names}
    if not scenes:
        raise InputError(f"suites must name at least one of {', '.join(SETTINGS)}")
    changes, report = checked_settings(env_settings), checked_progress(progress)
    shown = REFERENCES if _is_standard(scenes, changes) else ()
    references = {name: stored_rows(name) for name in shown}
    rows: list[Row] = []
    scores: list[Row] = []
    total, failures = sum(map(len, scenes.values())), []

    def report_all(done: int, _: int) -> None:
        report(len(rows) + done, total * len(policies))

    for suite, own in scenes.items():
        settings = changed_settings(suite, changes)
        try:
            flown = benchmark(
                policies,
                {suite: own},
                env_settings=settings,
                seed=seed,
                out=None if out is None else as_path(out) / suite,
                workers=workers,
                ray=ray,
                progress=report_all,
            )
        except NothingFlown as error:  # a policy may be unfit for one suite only
            flown = error.rows
            failures.append(error)
        rows += flown
        groups = {(p, False): [row for row in flown if row["policy"] == p] for p in policies}
        for name, stored in references.items():
            groups[name, True] = [row for row in stored if row["suite"] == suite][: len(own)]
        scores += [
            {"suite": suite, "policy": policy, "stored": is_stored} | score(group, settings)
            for (policy, is_stored), group in groups.items()
        ]
    if len(failures) == len(scenes):
        raise failures[0]
    return Results(scores, rows)


def _is_standard(suites: Iterable[str], changes: dict[str, Any]) -> bool:
    """Whether the task is the one that the references flew. Warns if it is not."""
    changed = set()
    for suite in suites:
        usual, own = (Settings.from_keywords(SETTINGS[suite] | each) for each in ({}, changes))
        changed |= {key for key in changes if getattr(usual, key) != getattr(own, key)}
    if altered := sorted(key for key in changed if not key.startswith(_FREE)):
        warnings.warn(
            f"the stored results are left out, since the task differs in {', '.join(altered)}",
            stacklevel=3,
        )
    return not altered
