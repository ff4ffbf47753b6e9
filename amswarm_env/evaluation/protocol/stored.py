"""The stored results: a file for each reference policy, with a line for each episode."""

import csv
import io
from pathlib import Path

from amswarm_env.evaluation.protocol.tasks import VERSION
from amswarm_env.evaluation.summary import Row

REFERENCES = ("expert", "learned", "ppo", "straight")

COLUMNS = {
    "suite": str,
    "index": int,
    "outcome": str,
    "steps": int,
    "mission_time": float,
    "goals_per_minute": float,
}


def stored_rows(policy: str) -> list[Row]:
    """The episodes of one of `REFERENCES`, with those columns of `benchmark` that a score needs."""
    lines = csv.DictReader(io.StringIO(results_path(policy).read_text()))
    return [
        {key: kind(line[key]) if line[key] else None for key, kind in COLUMNS.items()}
        for line in lines
    ]


def results_path(policy: str) -> Path:
    """The file that holds the episodes of one of `REFERENCES`."""
    return Path(__file__).parent / "results" / f"{policy}-v{VERSION}.csv"
