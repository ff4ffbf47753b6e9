"""`amswarm export`: write checked trajectories for Crazyswarm2."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from amswarm_env._io.checks import InputError
from amswarm_env.cli import options, output
from amswarm_env.cli.commands import _limits

if TYPE_CHECKING:
    from amswarm_env.export import Export


def export(
    scene: Annotated[
        Path, typer.Argument(metavar="SCENE", help="A scene to fly, or a saved flight (.npz).")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    index: options.Index = None,
    policy: options.Policy = None,
    settings: options.SettingsFile = None,
    changes: options.Set = None,
    physics: options.Physics = None,
    env_file: options.EnvFile = None,
    env_changes: options.Env = None,
    seed: options.Seed = 0,
    check: _limits.Check = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier export in the folder.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write Crazyswarm2 trajectories, checked in simulation only. Exit status 1: unsafe."""
    from amswarm_env.cli import inputs
    from amswarm_env.envs import Flight
    from amswarm_env.export import UnsafeExportError, export_flight, fly_to_rest
    from amswarm_env.export.folder import check_folder

    limits = _limits.limits(check)
    env_settings = inputs.env_settings(physics, env_file, env_changes)
    check_folder(out, overwrite)
    try:
        if scene.suffix.lower() == ".npz":
            if any([index, policy, settings, changes, env_file, env_changes]):
                raise InputError(
                    f"{scene} is already flown; leave out the options that choose a scene, "
                    "policy or environment"
                )
            flight = Flight.load(scene)
        else:
            spec = inputs.policy_spec(policy, settings, changes)
            chosen = inputs.pick_scene(scene, index)
            flight = fly_to_rest(chosen, spec, seed=seed, env_settings=env_settings)
        back_end = env_settings.get("physics", "pybullet")
        result = export_flight(flight, out, physics=back_end, limits=limits, overwrite=overwrite)
    except UnsafeExportError as error:
        output.note(f"amswarm: refused, and nothing was written: {error}")
        if as_json:
            output.print_json({"exported": False, "reason": str(error)})
        raise typer.Exit(1) from None
    _print_result(result, out, as_json)


def _print_result(result: "Export", out: Path, as_json: bool) -> None:
    report = result.report
    if as_json:
        names = ("files", "pieces", "fit_error", "notes")
        fields = {name: getattr(result, name) for name in names}
        output.print_json({"exported": True, **fields, "validation": report.to_dict()})
        return
    output.say(
        f"Wrote {len(result.pieces)} trajectories and crazyflies.yaml in {out}", style="bold"
    )
    output.say(
        f"They last {report.duration:.2f} s, have at most {max(result.pieces)} pieces each, and "
        f"lie within {1000 * result.fit_error:.1f} mm of the flight."
    )
    output.say(f"They pass validation in {report.physics} physics. Nothing was flown on hardware.")
    for note in result.notes:
        output.say(f"Note: {note}", style="yellow")
