"""The `amswarm` command. Each module `commands/NAME.py` holds a Typer function `NAME`.

A command whose name is a Python keyword has an underscore after it in both places.
"""

import functools
import importlib
import pkgutil
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from amswarm_env._interrupts import run_command
from amswarm_env._io.checks import InputError
from amswarm_env._version import __version__
from amswarm_env.cli import commands, output

__all__ = ["main"]

_BAD_INPUT = 2
# The root of Typer's errors is Click's class or its own, depending on its version.
_USAGE_ERROR: Any = typer.BadParameter.__mro__[typer.BadParameter.__mro__.index(Exception) - 1]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line `arguments` (by default the process's own); return the exit status."""
    if arguments is None:  # standard output stays guarded, because exit handlers print late
        return run_command(lambda: _run(sys.argv[1:]))
    try:
        return _run(list(arguments))
    finally:
        output.release_stdout()


def _run(words: list[str]) -> int:
    try:
        command = typer.main.get_command(_app())
        return command.main(words or ["--help"], "amswarm", standalone_mode=False) or 0
    except _USAGE_ERROR as error:
        return _refuse(error.format_message())
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        if error.errno is None:
            raise
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _refuse(message: str) -> int:
    output.note(f"amswarm: error: {message}")
    return _BAD_INPUT


def _app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False, context_settings={"help_option_names": ["--help", "-h"]}
    )
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            home = importlib.import_module(f"{commands.__name__}.{module.name}")
            app.command(module.name.rstrip("_"))(_guarded(getattr(home, module.name)))
    return app


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """With `--json`, take standard output away from everything but `output.print_json`.

    Warnings go through `output.show_warning`.
    """

    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        if options.get("as_json"):
            output.reserve_stdout()
        with warnings.catch_warnings():
            warnings.showwarning = output.show_warning
            command(**options)

    return guarded


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"amswarm-env {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Fly, compare and export quadrotor swarms."""
