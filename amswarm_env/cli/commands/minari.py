"""`amswarm minari`: export a dataset to Minari."""

from pathlib import Path
from typing import Annotated

import typer

from amswarm_env.cli import options, output


def minari(
    dataset: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that collect wrote.")],
    dataset_id: Annotated[
        str, typer.Argument(metavar="ID", help="Its name in Minari, such as amswarm/expert-v0.")
    ],
    as_json: options.AsJson = False,
) -> None:
    """Export a dataset to Minari, one episode a drone."""
    from amswarm_env.datasets import export_minari, load_dataset

    data = load_dataset(dataset)
    if not data.complete:
        output.note(f"amswarm: warning: the collection of {dataset} has not finished")
    with output.progress("Episodes") as progress:
        folder = export_minari(data, dataset_id, progress=progress)
    if as_json:
        output.print_json({"id": dataset_id, "drone_steps": data.drone_steps, "out": folder})
    else:
        output.say(f"Saved {folder}; open it with minari.load_dataset({dataset_id!r})")
