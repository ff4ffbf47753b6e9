"""`amswarm import`: convert other projects' problem files into a scene or a suite."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from amswarm_env._io.checks import InputError, number
from amswarm_env._io.files import located
from amswarm_env._io.parsing import parse_yaml
from amswarm_env._io.text import counted
from amswarm_env.cli import options, output


def import_(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A MovingAI map and scenario, an LSC mission and its world, or a db-CBS or "
            "Dynobench problem, in any order. Several problems make a suite.",
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="SCENE", help="The file to write: .yaml, .json, or a .jsonl suite."),
    ],
    drones: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Only the first N.", show_default="all")
    ] = None,
    cell: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="The side of a MovingAI cell.", show_default="0.5"),
    ] = None,
    flat: Annotated[
        bool | None,
        typer.Option(
            "--flat/--no-flat",
            help="Keep all drones at one height, or let them pass over each other.",
            show_default="flat if the problem is",
        ),
    ] = None,
    drone_size: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,Z",
            help="The semi-axes of the room that a drone needs, in metres.",
            show_default="by format",
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Convert MovingAI, LSC and db-CBS or Dynobench problems into scenes."""
    from amswarm_env.cli.inputs import check_output
    from amswarm_env.scenes.importing import Choices, import_scenes
    from amswarm_env.scenes.scene import save_suite

    if any(out.exists() and file.exists() and out.samefile(file) for file in files):
        raise InputError(f"--out {out} is one of the files to import; choose another name")
    check_output("--out", out, (".yaml", ".yml", ".json", ".jsonl"))
    side = None if cell is None else number("--cell", cell, 0.05, 100)
    scenes, notes = import_scenes(files, Choices(drones, side, flat, _size(drone_size)))
    if len(scenes) == 1:
        scenes[0].save(out)
    elif out.suffix.lower() == ".jsonl":
        save_suite(scenes, out)
    else:
        raise InputError(f"these files make {len(scenes)} scenes, so --out must be a .jsonl suite")
    rows = [{"name": s.name, "drones": s.num_drones, "obstacles": len(s.obstacles)} for s in scenes]
    if as_json:
        output.print_json({"file": out, "scenes": rows, "notes": notes})
        return
    output.say(f"Wrote {out}", style="bold")
    for scene in scenes:
        counts = counted(scene.num_drones, "drone"), counted(len(scene.obstacles), "obstacle")
        output.say(f"{scene.name}: {', '.join(counts)}")
    for note in notes:
        output.say(f"Note: {note}", style="yellow")
    command = f"amswarm {'run' if len(scenes) == 1 else 'bench'} {shlex.quote(str(out))}"
    output.say(f"To fly for up to two minutes: {command} --env max_cycles=1200")


def _size(text: str | None) -> tuple[float, ...] | None:
    from amswarm_env.scenes.values import semi_axes

    if text is None:
        return None
    with located("--drone-size"):
        return semi_axes(parse_yaml(f"[{text.strip().strip('[]')}]"))
