"""`amswarm validate`: fly given trajectories and judge them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from amswarm_env._io.checks import InputError
from amswarm_env._io.text import counted
from amswarm_env.cli import options, output
from amswarm_env.cli.commands import _limits, _reading

if TYPE_CHECKING:
    from amswarm_env.validation import Report


def validate(
    trajectories: Annotated[
        list[Path],
        typer.Argument(
            metavar="TRAJECTORIES...",
            help="Tables or logs of positions, Crazyswarm files, a folder or zip archive of "
            "these, or a saved flight (.npz).",
        ),
    ],
    scene: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The scene.",
            show_default="the flight's own, scene.json, or open space",
        ),
    ] = None,
    index: options.Index = None,
    columns: _reading.Columns = None,
    units: _reading.Units = None,
    rate: _reading.Rate = None,
    clock: _reading.Clock = None,
    start: _reading.Start = None,
    time_scale: _reading.TimeScale = 1.0,
    airframe: options.Airframe = None,
    physics: options.Physics = None,
    effect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Add drag, ground_effect or downwash. Repeat, or list with commas."
        ),
    ] = None,
    check: _limits.Check = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Where to save the plots: .png, .svg or .pdf.",
            show_default="validation.png, or none with --json",
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Fly trajectories through a simulated drone. Exit status: 0 pass, 1 fail, 2 bad input."""
    from amswarm_env import validation
    from amswarm_env.cli import inputs

    if index is not None and scene is None:
        raise InputError("--index picks a scene from a suite; give the suite with --scene")
    if plot is None and not as_json and os.access(os.curdir, os.W_OK):
        plot = Path("validation.png")
    if plot:
        inputs.check_output("--plot", plot, (".png", ".svg", ".pdf"))
    report = validation.validate(
        trajectories,
        inputs.pick_scene(scene, index) if scene else None,
        airframe=airframe,
        physics=inputs.env_settings(physics, None, None).get("physics"),
        effects=options.listed(effect),
        limits=_limits.limits(check),
        columns=columns,
        units=units,
        rate=rate,
        clock=clock,
        start=start,
        time_scale=time_scale,
    )
    if plot:
        report.plot(plot)
    if as_json:
        output.print_json({**report.to_dict(), "plot": plot})
    else:
        _print_report(report)
        output.say(f"Saved the plots in {plot}" if plot else "For plots, add --plot FILE.")
    raise typer.Exit(0 if report.passed else 1)


def _print_report(report: "Report") -> None:
    from amswarm_env.validation.quantities import QUANTITIES

    verdict, colour = ("PASS", "green") if report.passed else ("FAIL", "red")
    output.say(
        f"{verdict}: {counted(len(report.drones), 'drone')} for {report.duration:.2f} s in "
        f"{report.physics} physics, tracking error {100 * report.tracking_rms:.1f} cm RMS",
        style=f"bold {colour}",
    )
    for order, violation in enumerate(report.violations):
        output.say(f"{'Also' if order else 'First violation'}: {violation}")
    output.say(report.forecast)
    rows = []
    for reading in sorted(report.worst, key=lambda reading: list(QUANTITIES).index(reading.kind)):
        quantity, unit = QUANTITIES[reading.kind]
        value, time = f"{reading.value:.3f} {unit}", f"{reading.time:.2f} s"
        mark = "ok" if reading.passed else "FAIL"
        who = f"{reading.who} ({reading.trial})" if reading.trial else reading.who
        rows.append([f"{quantity}, {reading.source}", value, f"{reading.limit:g}", mark, time, who])
    output.say("")
    output.print_table(rows, header=["", "Worst", "Limit", "", "At", "Who"])
    output.say("")
    for line in report.understood:
        output.say(f"Read: {line}")
    for note in report.notes:
        output.say(f"Note: {note}", style="yellow")
