"""Fly a study."""

from collections.abc import Callable, Mapping
from pathlib import Path

from amswarm_env.evaluation import benchmark
from amswarm_env.evaluation.runner import NothingFlown
from amswarm_env.evaluation.summary import Row
from amswarm_env.reproduce.report import Report
from amswarm_env.reproduce.studies import Study
from amswarm_env.reproduce.suites import suite
from amswarm_env.scenes import Scene

QUICK_SIZES, QUICK_SCENES = 2, 2

Suites = Mapping[str, list[Scene]]


def study_suites(
    study: Study, *, quick: bool, limit: int | None, seed: int, folder: Path | None
) -> Suites:
    """A suite for each size, as long as the longest part needs and `limit` allows."""
    count = max(part.scenes for part in study.parts.values())
    count = min(count, limit or (QUICK_SCENES if quick else count))
    return {
        f"{study.family}-{size}": suite(study.family, size, count, seed, folder)
        for size in (study.sizes[:QUICK_SIZES] if quick else study.sizes)
    }


def run_study(
    study: Study,
    suites: Suites,
    out: Path,
    *,
    seed: int = 0,
    workers: int = 1,
    ray: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Report:
    """Fly what `out` does not hold yet, a folder a part, and write the report there."""
    total = sum(
        len(part.policies) * len(scenes[: part.scenes])
        for part in study.parts.values()
        for scenes in suites.values()
    )
    rows: list[Row] = []

    def advance(done: int, _: int) -> None:
        progress(len(rows) + done, total)

    for name, part in study.parts.items():
        try:
            rows += benchmark(
                part.policies,
                {label: scenes[: part.scenes] for label, scenes in suites.items()},
                env_settings={"physics": study.physics},
                seed=seed,
                out=out / name,
                workers=workers,
                ray=ray,
                progress=advance,
            )
        except NothingFlown as error:
            rows += error.rows  # the other parts still count, and the report shows the errors
    report = Report(study, rows)
    report.save(out)
    return report
