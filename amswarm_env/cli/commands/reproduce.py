"""`amswarm reproduce`: run the paper's studies and set our figures beside its claims."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from amswarm_env.cli import options, output

if TYPE_CHECKING:
    from amswarm_env.reproduce.report import Report


def reproduce(
    study: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="swarm, gamma, solver or physics. Repeat, or list with commas.",
            show_default="all",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only two scenes of the two smallest sizes.")
    ] = False,
    scenes: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Read level-10.jsonl to level-50.jsonl from here.",
            show_default="generated from --seed",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Store rows, tables and plots here, and resume what is there.",
            show_default="results/paper, or results/paper-quick",
        ),
    ] = None,
    seed: options.Seed = 0,
    limit: options.Limit = None,
    workers: options.Workers = 1,
    ray: options.Ray = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the paper's studies, and one with physics in the loop."""
    from amswarm_env._io.checks import choice
    from amswarm_env.reproduce.runner import run_study, study_suites
    from amswarm_env.reproduce.studies import STUDIES

    asked = [name.lower() for name in options.listed(study or STUDIES)]
    chosen = {choice("study", name, STUDIES): STUDIES[name] for name in asked}
    out = out or Path("results", "paper-quick" if quick else "paper")
    # Every scene is read first, so that a bad file shows now and not after the first study.
    suites = {
        name: study_suites(own, quick=quick, limit=limit, seed=seed, folder=scenes)
        for name, own in chosen.items()
    }
    reports = {}
    try:
        for name, own in chosen.items():
            with output.progress(name) as bar:
                reports[name] = run_study(
                    own, suites[name], out / name, seed=seed, workers=workers, ray=ray, progress=bar
                )
            if not as_json:
                _print_report(reports[name], out / name)
    except KeyboardInterrupt:
        output.note("amswarm: interrupted; the same command resumes")
        raise
    if as_json:
        output.print_json({"studies": {k: r.to_dict() for k, r in reports.items()}, "out": out})
    errors = [row for report in reports.values() for row in report.rows if row["error"]]
    if errors:
        output.note(
            f"amswarm: {len(errors)} episode(s) raised and count as failures; the same command "
            f"flies them again. The first, with {errors[0]['policy']}: {errors[0]['error']}"
        )
        raise typer.Exit(1)


def _print_report(report: "Report", folder: Path) -> None:
    output.say(report.study.title, style="bold cyan")
    for header, *rows in report.tables():
        output.print_table(rows, header=header)
        output.say("")
    output.say(f"Saved rows, tables and plots in {folder}")
    output.say("")
