"""`amswarm bench`: compare policies on suites of scenes."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from amswarm_env._io.checks import InputError
from amswarm_env._io.text import counted
from amswarm_env.cli import options, output


def bench(
    scenes: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[SCENES]...",
            help="Suites (.jsonl) or scene files. Without any, the standard suites.",
        ),
    ] = None,
    suite: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Only these standard suites: open, dense, mixed, rooms, maze, moving, lifelong.",
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A built-in policy, or your own as module:factory. Repeat, or list with commas.",
            show_default="expert",
        ),
    ] = None,
    settings: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A policy's settings. Repeat to compare them."),
    ] = None,
    changes: options.Set = None,
    physics: options.Physics = None,
    env_file: options.EnvFile = None,
    env_changes: options.Env = None,
    seed: options.Seed = 0,
    limit: options.Limit = None,
    workers: options.Workers = 1,
    ray: options.Ray = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Store rows, tables and plots here, and resume what is there."
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Measure policies on your scenes, or on the standard suites beside stored results."""
    from amswarm_env.cli import inputs
    from amswarm_env.evaluation import benchmark, compare, summarize
    from amswarm_env.evaluation.protocol.scores import score_tables
    from amswarm_env.evaluation.protocol.tasks import SETTINGS, VERSION
    from amswarm_env.evaluation.tables import summary_tables
    from amswarm_env.scenes import load_suite

    if scenes and suite:
        raise InputError("--suite picks standard suites, but SCENES are given; drop one")
    for path in scenes or ():
        if str(path) in SETTINGS and not path.exists():
            raise InputError(f"there is no file {path}; for the standard suite, use --suite {path}")
    policies = inputs.policy_specs(options.listed(policy), settings or [], changes)
    env_settings = inputs.env_settings(physics, env_file, env_changes)
    how: dict[str, Any] = {"seed": seed, "out": out, "workers": workers, "ray": ray}
    reports = 0

    def progress(done: int, total: int) -> None:
        nonlocal reports
        reports += 1
        bar(done, total)

    try:
        with output.progress("Episodes") as bar:
            how |= {"env_settings": env_settings, "progress": progress}
            if scenes:
                files = zip(inputs.file_labels(scenes), scenes, strict=True)
                suites = {label: load_suite(path, limit=limit) for label, path in files}
                rows = benchmark(policies, suites, **how)
                tables, comparison = summary_tables(summarize(rows)), {}
            else:
                scores, rows = compare(policies, options.listed(suite) or None, limit=limit, **how)
                tables, comparison = score_tables(scores), {"protocol": VERSION, "scores": scores}
    except KeyboardInterrupt:
        resume = "the same command resumes" if out else "with --out DIR, a run can be resumed"
        output.note(f"amswarm: interrupted; {resume}")
        raise
    # A benchmark reports once as it begins, and then once for each episode that it flies.
    flown = reports - (1 if scenes else len({row["suite"] for row in rows}))
    output.note_kept(len(rows) - flown, len(rows), out)
    _note_errors(rows)
    _note_stalls(rows)
    if as_json:
        groups = {"groups": summarize(rows), **comparison}
        output.print_json({**summarize(rows, by=())[0], **groups, "out": out})
    else:
        _print_tables(tables, out)


def _note_errors(rows: Sequence[dict[str, Any]]) -> None:
    errors = Counter((row["policy"], row["error"]) for row in rows if row["outcome"] == "error")
    for (policy, message), count in errors.most_common(5):
        output.note(f"amswarm: warning: {policy} failed in {counted(count, 'episode')}: {message}")
    if len(errors) > 5:
        output.note(f"amswarm: warning: and {counted(len(errors) - 5, 'other error')}")


def _note_stalls(rows: Sequence[dict[str, Any]]) -> None:
    stalled = [row for row in rows if row["stalls"]]
    for row in stalled[:5]:
        episode = f"{row['policy']} in {row['suite']}[{row['index']}]"
        output.note(f"amswarm: stalled, {episode}: {row['stalls']}")
    if len(stalled) > 5:
        output.note(
            f"amswarm: and in {len(stalled) - 5} more; --out DIR stores each episode's stalls"
        )


def _print_tables(tables: dict[str, list[list[str]]], out: Path | None) -> None:
    for title, (header, *rows) in tables.items():
        output.say(title, style="bold cyan")
        output.print_table(rows, header=header)
        output.say("")
    output.say(f"Saved rows, tables and plots in {out}" if out else "To save this, add --out DIR.")
