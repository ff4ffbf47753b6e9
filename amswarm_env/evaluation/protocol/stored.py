"""The stored results: a file for each reference policy, with a line for each episode."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from amswarm_env._io.files import atomic_write
from amswarm_env.evaluation.protocol.tasks import VERSION
from amswarm_env.evaluation.summary import Row
from amswarm_env.evaluation.tables import csv_table

REFERENCES = ("expert", "learned", "ppo", "straight")

_COLUMNS = {
    "suite": str,
    "index": int,
    "outcome": str,
    "steps": int,
    "mission_time": float,
    "goals_per_minute": float,
}


def stored_rows(policy: str) -> list[Row]:
    """The episodes of one of `REFERENCES`, with those columns of `benchmark` that a score needs."""
    lines = csv.DictReader(io.StringIO(_path(policy).read_text()))
    return [
        {key: kind(line[key]) if line[key] else None for key, kind in _COLUMNS.items()}
        for line in lines
    ]


def store_rows(policy: str, rows: Sequence[Row]) -> None:
    """Replace the episodes of one of `REFERENCES`."""
    kept = [{key: _rounded(row.get(key)) for key in _COLUMNS} for row in rows]
    with atomic_write(_path(policy)) as file:
        file.write(csv_table(kept).encode())


def _path(policy: str) -> Path:
    return Path(__file__).parent / "results" / f"{policy}-v{VERSION}.csv"


def _rounded(value: object) -> object:
    return round(value, 6) if isinstance(value, float) else value
