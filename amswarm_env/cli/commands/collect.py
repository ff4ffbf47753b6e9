"""`amswarm collect`: store a policy's flights as a dataset."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
    noise: Annotated[
        float,
        typer.Option(metavar="SD", help="Gaussian noise on the flown actions; labels stay clean."),
    ] = 0.0,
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
    """Fly the expert and store its demonstrations."""
    from amswarm_env import datasets
    from amswarm_env.cli import inputs
    from amswarm_env.scenes import load_suite

    spec = inputs.policy_spec(policy, settings, changes)
    env_settings = inputs.env_settings(physics, env_file, env_changes)
    if drones is not None:
        env_settings["num_drones"] = drones
    suite = None if scenes is None else load_suite(scenes, limit=limit)
    if suite is None and limit is not None:
        episodes = min(episodes or limit, limit)
    began = time.perf_counter()
    try:
        with output.progress("Episodes") as progress:
            dataset = datasets.collect(
                out,
                episodes or (len(suite) if suite else _DEFAULT_EPISODES),
                policy=spec,
                scenes=suite,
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
