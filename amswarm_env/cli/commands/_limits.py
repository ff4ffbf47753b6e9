"""The limits that `validate` and `export` share, as options."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from amswarm_env.validation import Limits

Check = Annotated[
    list[str] | None,
    Option(
        "--check",
        metavar="KEY=VALUE",
        help="Change a limit: max_speed, min_thrust, max_thrust or max_tracking_error. Repeatable.",
    ),
]


def limits(changes: list[str] | None) -> "Limits":
    """The default limits, with each KEY=VALUE of `--check` applied."""
    from amswarm_env._io.checks import with_settings
    from amswarm_env.cli.inputs import with_changes
    from amswarm_env.validation import Limits

    return with_settings(Limits(), with_changes({}, "--check", changes), "limit")
