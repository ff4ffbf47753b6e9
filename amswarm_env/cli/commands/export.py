"""`amswarm export`: write checked trajectories for Crazyswarm2."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from amswarm_env._io.checks import InputError
from amswarm_env._io.text import counted
from amswarm_env.cli import options, output
from amswarm_env.cli.commands import _limits, _reading

if TYPE_CHECKING:
    from amswarm_env.export import Export

_TEXT_SCENES = (".json", ".jsonl", ".ndjson", ".yaml", ".yml")
_USUAL_ERROR = 0.05  # m, for want of a prediction; the AMSwarm authors measured 4.4 to 4.7 cm RMS


def export(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE",
            help="A scene to fly (.yaml, .json, .jsonl), or any trajectories that validate reads.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    from_ground: Annotated[
        bool,
        typer.Option(
            "--from-ground", help="Add a take-off from spaced places on the floor, and a landing."
        ),
    ] = False,
    airframe: options.Airframe = None,
    index: options.Index = None,
    policy: options.Policy = None,
    settings: options.SettingsFile = None,
    changes: options.Set = None,
    physics: options.Physics = None,
    env_file: options.EnvFile = None,
    env_changes: options.Env = None,
    seed: options.Seed = 0,
    scene: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The scene of given trajectories.")
    ] = None,
    columns: _reading.Columns = None,
    units: _reading.Units = None,
    rate: _reading.Rate = None,
    clock: _reading.Clock = None,
    start: _reading.Start = None,
    time_scale: _reading.TimeScale = 1.0,
    check: _limits.Check = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier export in the folder.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write Crazyswarm2 trajectories, checked in simulation only. Exit status 1: unsafe."""
    from amswarm_env.cli import inputs
    from amswarm_env.export import UnsafeExportError, export_flight, fly_from_ground, fly_to_rest
    from amswarm_env.export.flying import settings_for
    from amswarm_env.export.folder import check_folder
    from amswarm_env.export.ground import starts_on_floor

    env_settings = settings_for(airframe, inputs.env_settings(physics, env_file, env_changes))
    common: dict[str, Any] = {
        "airframe": env_settings["airframe"],
        "physics": env_settings["physics"],
        "limits": _limits.limits(check),
        "overwrite": overwrite,
        "time_scale": time_scale,
    }
    reading: dict[str, Any] = dict(
        columns=columns, units=units, rate=rate, clock=clock, start=start
    )
    check_folder(out, overwrite)
    try:
        if planned := _is_scene(source):
            if given := [k for k, v in {"scene": scene, **reading}.items() if v is not None]:
                raise InputError(f"{source} is a scene; --{given[0]} is for given trajectories")
            spec, chosen = (
                inputs.policy_spec(policy, settings, changes),
                inputs.pick_scene(source, index),
            )
            fly = fly_from_ground if from_ground or starts_on_floor(chosen) else fly_to_rest
            flight = fly(chosen, spec, seed=seed, env_settings=env_settings)
            result = export_flight(flight, out, **common)
        else:
            if any([index and not scene, policy, settings, changes, env_file, env_changes]):
                raise InputError(
                    f"{source} is already flown; leave out the options that choose a scene, "
                    "policy or environment"
                )
            reading["scene"] = inputs.pick_scene(scene, index) if scene else None
            result = export_flight(source, out, from_ground=from_ground, **common, **reading)
    except UnsafeExportError as error:
        output.note(f"amswarm: refused, and nothing was written: {error}")
        if as_json:
            output.print_json({"exported": False, "reason": str(error)})
        raise typer.Exit(1) from None
    if as_json:
        names = ("files", "pieces", "fit_error", "margin", "notes")
        fields = {name: getattr(result, name) for name in names}
        output.print_json({"exported": True, **fields, "validation": result.report.to_dict()})
    else:
        _print_result(result, out, planned)


def _is_scene(path: Path) -> bool:
    """By its suffix, or else by its content, since a scene's file may have any name."""
    from amswarm_env.scenes import load_suite

    if path.suffix.lower() in (*_TEXT_SCENES, ".csv", ".npz", ".npy"):
        return path.suffix.lower() in _TEXT_SCENES
    try:
        return bool(load_suite(path, limit=1))
    except InputError:
        return False


def _print_result(result: "Export", out: Path, planned: bool) -> None:
    report, drones = result.report, counted(len(result.pieces), "drone")
    output.say(
        f"Wrote trajectories for {drones}, fly.py and crazyflies.yaml in {out}", style="bold"
    )
    output.say(
        f"They last {report.duration:.2f} s, have at most {max(result.pieces)} pieces each, and "
        f"lie within {1000 * result.fit_error:.1f} mm of the flight."
    )
    output.say(f"They pass validation in {report.physics} physics. Nothing was flown on hardware.")
    if result.margin is not None:
        line = (
            f"The margin left for each drone's tracking error is {100 * result.margin:.1f} cm, "
            f"set by {result.margin_set_by}."
        )
        if report.margin_left is not None or result.margin >= _USUAL_ERROR:
            output.say(line)
        else:
            need = f"Real Crazyflies need about {100 * _USUAL_ERROR:g} cm."
            output.say(f"{line} {need}", style="yellow")
    output.say(report.forecast)
    for line in () if planned else report.understood:
        output.say(f"Read: {line}")
    for note in result.notes:
        output.say(f"Note: {note}", style="yellow")
