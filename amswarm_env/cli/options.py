"""Options that several commands share. A command gives each its default."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Option

from amswarm_env._io.checks import integer

AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
"""Name the parameter `as_json`: `main` then keeps all other output off standard output."""

Policy = Annotated[
    str | None,
    Option(
        "--policy",
        metavar="NAME",
        help="A built-in policy, or your own as module:factory.",
        show_default="expert",
    ),
]
SettingsFile = Annotated[
    Path | None, Option("--settings", metavar="FILE", help="The policy's settings, YAML or JSON.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting of the policy. Repeatable."),
]
Physics = Annotated[
    str | None,
    Option(
        "--physics",
        metavar="NAME",
        help="pybullet, fast, aviary or ideal.",
        show_default="pybullet",
    ),
]
Airframe = Annotated[
    str | None,
    Option(
        "--airframe",
        metavar="NAME|FILE",
        help="Predict real drones: cf21, cf21b or a file of figures. Physics is then fast, "
        "unless you choose pybullet.",
        show_default="cf2x, an ideal drone",
    ),
]
EnvFile = Annotated[
    Path | None,
    Option("--env-settings", metavar="FILE", help="The environment's settings, YAML or JSON."),
]
Env = Annotated[
    list[str] | None,
    Option("--env", metavar="KEY=VALUE", help="Change a setting of the environment. Repeatable."),
]
Seed = Annotated[
    int,
    Option(
        "--seed",
        metavar="N",
        help="Seeds everything that is random.",
        callback=lambda value: integer("--seed", value, 0, 2**62),  # `max` would clutter the help
    ),
]
Index = Annotated[
    int | None,
    Option("--index", min=0, metavar="N", help="Which scene of a suite, from 0.", show_default="0"),
]
Limit = Annotated[
    int | None, Option("--limit", min=1, metavar="N", help="Only the first N of each batch.")
]
Workers = Annotated[int, Option("--workers", min=1, metavar="N", help="Processes to work at once.")]
Ray = Annotated[
    str | None,
    Option(
        "--ray",
        metavar="ADDRESS",
        help="Work on a Ray cluster: HOST:PORT, 'auto', or 'local' to start one on loopback.",
    ),
]


def listed(values: Iterable[str] | None) -> list[str]:
    """The names given to an option that may be repeated or hold a list with commas."""
    return [name.strip() for value in values or () for name in value.split(",")]
