"""`amswarm collect`: store a policy's flights as a dataset."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from amswarm_env._io.checks import InputError
from amswarm_env.cli import options, output

if TYPE_CHECKING:
    from amswarm_env.datasets import Dataset

_DEFAULT_EPISODES = 100


def collect(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The dataset's folder. What is there is resumed.")
    ],
    scenes: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENES]", help="A suite or scene. Without one, random forests."),
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Episodes to fly.",
            show_default=f"one a scene, or {_DEFAULT_EPISODES} forests",
        ),
    ] = None,
    limit: options.Limit = None,
    drones: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Drones in each random forest.", show_default="10"),
    ] = None,
    mix: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GENERATOR",
            help="Draw scenes from these: families, person, or your own as module:function. "
            "Repeat, or list with commas. With settings: '{generator: maze, num_drones: 4}'.",
        ),
    ] = None,
    for_cloning: Annotated[
        bool,
        typer.Option(
            "--for-cloning",
            help="Data that teach: a careful teacher, and states off its path.",
        ),
    ] = False,
    pilot: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A policy that flies while --policy only labels."),
    ] = None,
    pilot_changes: Annotated[
        list[str] | None,
        typer.Option(
            "--pilot-set", metavar="KEY=VALUE", help="Change a setting of the pilot. Repeatable."
        ),
    ] = None,
    pilot_share: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="How much of the time the pilot flies a drone.", show_default="1"
        ),
    ] = None,
    noise: Annotated[
        float | None,
        typer.Option(
            metavar="SD",
            help="Gaussian noise on the flown actions; labels stay clean.",
            show_default="0",
        ),
    ] = None,
    successes_only: Annotated[
        bool, typer.Option("--successes-only", help="Drop the episodes that fail.")
    ] = False,
    policy: options.Policy = None,
    settings: options.SettingsFile = None,
    changes: options.Set = None,
    physics: options.Physics = None,
    env_file: options.EnvFile = None,
    env_changes: options.Env = None,
    seed: options.Seed = 0,
    workers: options.Workers = 1,
    ray: options.Ray = None,
    as_json: options.AsJson = False,
) -> None:
    """Store flights, with the expert's action for every observation."""
    from amswarm_env import datasets
    from amswarm_env.cli import inputs
    from amswarm_env.scenes import load_suite

    spec = inputs.policy_spec(policy, settings, changes)
    if pilot is None and pilot_changes:
        raise InputError("--pilot-set needs --pilot")
    pilot_spec = None if pilot is None else inputs.pilot_spec(pilot, pilot_changes)
    env_settings = inputs.env_settings(physics, env_file, env_changes)
    if drones is not None:
        env_settings["num_drones"] = drones
    suite = None if scenes is None else load_suite(scenes, limit=limit)
    if suite is None and limit is not None:
        episodes = min(episodes or limit, limit)
    began = time.perf_counter()
    kept: int | None = None

    def progress(done: int, total: int) -> None:
        nonlocal kept
        kept = done if kept is None else kept
        bar(done, total)

    try:
        with output.progress("Episodes") as bar:
            dataset = datasets.collect(
                out,
                episodes or (len(suite) if suite else _DEFAULT_EPISODES),
                policy=spec,
                pilot=pilot_spec,
                pilot_share=pilot_share,
                for_cloning=for_cloning,
                scenes=suite,
                mix=inputs.mix(mix) if mix else None,
                env_settings=env_settings,
                seed=seed,
                noise=noise,
                successes_only=successes_only,
                workers=workers,
                ray=ray,
                progress=progress,
            )
    except KeyboardInterrupt:
        output.note("amswarm: interrupted; the same command resumes")
        raise
    output.note_kept(kept or 0, dataset.manifest["episodes"], out)
    _report(dataset, out, time.perf_counter() - began, as_json)


def _report(dataset: "Dataset", out: Path, seconds: float, as_json: bool) -> None:
    flown = dataset.manifest["episodes"]
    if not dataset:
        output.note(f"amswarm: warning: none of the {flown} episodes succeeded, so none was kept")
    if as_json:
        output.print_json(
            {
                "episodes": len(dataset),
                "flown": flown,
                "drone_steps": dataset.drone_steps,
                "success_rate": dataset.outcomes.get("success", 0) / flown,
                "outcomes": dataset.outcomes,
                "seconds": seconds,
                "out": out,
            }
        )
        return
    output.say(f"{out} holds {len(dataset):,} of {flown:,} episodes flown", style="bold green")
    rows = {"drone-steps": dataset.drone_steps, **dataset.outcomes}
    output.print_table((name, f"{count:,}") for name, count in rows.items())
