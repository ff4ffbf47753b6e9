"""A benchmark's folder: what it is for, the episodes flown so far, and the final reports."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from amswarm_env._io.checks import InputError, format_version
from amswarm_env._io.files import atomic_write, located
from amswarm_env._io.resuming import check_resumable, lock, plain
from amswarm_env.evaluation import tables
from amswarm_env.evaluation.plots import plot_summary
from amswarm_env.evaluation.summary import Row, summarize

VERSION = 1

_MANIFEST, _JOURNAL = "benchmark.json", "episodes.jsonl"
_REPORTS = ("episodes.csv", "summary.csv", "summary.md", "summary.png")


class Journal:
    """The finished episodes' rows. Each is on disk, as one line, before `add` returns."""

    def __init__(self, file: IO[bytes], columns: Sequence[str]) -> None:
        self._file = file
        file.seek(0)
        # A kill or a full disk can tear the last line only; that episode is flown again.
        whole, newline, _ = file.read().rpartition(b"\n")
        self.rows = [_row(file, n, line, columns) for n, line in enumerate(whole.splitlines(), 1)]
        file.truncate(len(whole) + len(newline))

    def add(self, row: Row) -> None:
        line = json.dumps(row, allow_nan=False).encode() + b"\n"
        try:
            while line:
                line = line[self._file.write(line) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise InputError(
                f"{self._file.name}: cannot be written: {error.strerror}; "
                "the finished episodes are kept, and the same command resumes"
            ) from None


@contextlib.contextmanager
def open_folder(
    folder: Path, manifest: Mapping[str, Any], columns: Sequence[str]
) -> Iterator[Journal]:
    """Take `folder` for the benchmark that `manifest` describes, refusing any other's."""
    wanted = json.loads(json.dumps({"version": VERSION, **manifest}, default=plain))
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and a folder is needed")
    if not (folder / _MANIFEST).exists():
        for name in (_JOURNAL, *_REPORTS):
            if (folder / name).exists():
                raise InputError(f"{folder / name} would be overwritten; choose another folder")
        with atomic_write(folder / _MANIFEST) as file:
            file.write(json.dumps(wanted, indent=2).encode() + b"\n")
    check_resumable(folder, "benchmark", _read_manifest(folder / _MANIFEST), wanted)
    with (folder / _JOURNAL).open("a+b", buffering=0) as file:
        lock(file.fileno(), f"{folder} is in use by a benchmark that is still running")
        yield Journal(file, columns)


def write_reports(folder: Path, rows: Sequence[Row]) -> None:
    """Write the tables and the plot."""
    summaries = summarize(rows)
    texts = (tables.csv_table(rows), tables.csv_table(summaries), tables.markdown(summaries))
    for name, text in zip(_REPORTS, texts, strict=False):
        with atomic_write(folder / name) as file:
            file.write(text.encode())
    plot_summary(summaries, folder / _REPORTS[-1])


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes())
        version = found["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: not a benchmark's manifest; choose another folder") from None
    with located(path):
        format_version(version, VERSION)
    return found


def _row(file: IO[bytes], number: int, line: bytes, columns: Sequence[str]) -> Row:
    with contextlib.suppress(ValueError):
        row = json.loads(line)
        if isinstance(row, dict) and {*row, "stalls"} == set(columns):  # 0.1.0 stored no stalls
            return dict.fromkeys(columns) | row
    raise InputError(f"{file.name}, line {number}: damaged; delete it to fly that episode again")
