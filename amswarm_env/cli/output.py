"""What commands print. Results go to standard output, all else to standard error.

Nothing here reads markup, so users' text may be passed as it is.
"""

import contextlib
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from amswarm_env._io.text import counted, printable

_STDOUT, _STDERR = 1, 2
_reserved: tuple[int, TextIO] | None = None


def reserve_stdout() -> None:
    """Send what Python, C libraries and child processes print to standard error instead."""
    global _reserved
    if _reserved is None:
        sys.stdout.flush()
        _reserved = os.dup(_STDOUT), sys.stdout
        os.dup2(_STDERR, _STDOUT)
        sys.stdout = sys.stderr


def release_stdout() -> None:
    """Undo `reserve_stdout`."""
    global _reserved
    if _reserved is not None:
        descriptor, sys.stdout = _reserved
        sys.stdout.flush()
        os.dup2(descriptor, _STDOUT)
        os.close(descriptor)
        _reserved = None


def print_json(result: Mapping[str, Any]) -> None:
    """Print one strict JSON object on the real standard output; NaN and infinity become null."""
    text = json.dumps(_plain(result), allow_nan=False)
    with open(_reserved[0] if _reserved else _STDOUT, "w", encoding="ascii", closefd=False) as file:
        print(text, file=file)


def say(text: str, *, style: str = "") -> None:
    """Print one line of a result, in a Rich `style` such as "bold green"."""
    Console(soft_wrap=True).print(_text(text, style))


def note(text: str) -> None:
    """Print a remark or an error on standard error."""
    print("\n".join(printable(line) for line in text.split("\n")), file=sys.stderr)


def note_kept(kept: int, total: int, folder: Path | None) -> None:
    """Say that results are not all new, since a change to a policy's code goes unnoticed."""
    if kept:
        note(f"amswarm: kept {counted(kept, 'episode')} from {folder}, and flew {total - kept}")


def show_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    *_: object,
    **__: object,
) -> None:
    """For `warnings.showwarning`: ours need no source line, but a user's own keep theirs."""
    if Path(filename).is_relative_to(Path(__file__).parents[1]):
        note(f"amswarm: warning: {message}")
    else:
        note(warnings.formatwarning(message, category, filename, lineno).rstrip())


def print_table(rows: Iterable[Sequence[str]], *, header: Sequence[str] = ()) -> None:
    """Print aligned columns. No cell is ever cut short, however narrow the terminal."""
    table = Table(box=None, show_header=bool(header), pad_edge=False)
    for title in header:
        table.add_column(_text(title))
    for row in rows:
        table.add_row(*map(_text, row))
    Console(width=10_000).print(table)


@contextlib.contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on standard error, if that is a terminal. Yields `update(done, total)`."""
    from rich import progress as bars

    console = Console(stderr=True)
    if not console.is_terminal:  # older versions of Rich end even a disabled bar with a blank line
        yield lambda done, total: None
        return
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(printable(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _text(text: str, style: str = "") -> Text:
    encoding = sys.stdout.encoding or "utf-8"
    return Text(printable(text).encode(encoding, "backslashreplace").decode(encoding), style)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
