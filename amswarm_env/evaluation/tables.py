"""Results as text: for the terminal, Markdown and CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from amswarm_env._io.text import counted, csv_text, markdown_text


class Measure(NamedTuple):
    """How to show a number: `value * scale`, formatted by `form`."""

    title: str
    unit: str
    form: str
    scale: float = 1.0

    @property
    def heading(self) -> str:
        """The title with its unit."""
        return f"{self.title}, {self.unit}"

    def text(self, value: float | None) -> str:
        """`value` without its unit."""
        return "-" if value is None else format(value * self.scale, self.form)


MEASURES = {
    "success_rate": Measure("Success", "%", ".4g", 100),
    "goals_per_minute": Measure("Goals a drone", "per min", ".2f"),
    "arrived": Measure("Drones arrived", "%", ".1f", 100),
    "mission_time": Measure("Mission time", "s", ".2f"),
    "path_length": Measure("Path length", "m", ".2f"),
    "smoothness": Measure("RMS acceleration", "m/s^2", ".2f"),
    "min_drone_distance": Measure("Least drone distance", "m", ".3f"),
    "mean_drone_distance": Measure("Mean drone distance", "m", ".3f"),
    "min_obstacle_distance": Measure("Least obstacle distance", "m", ".3f"),
    "mean_obstacle_distance": Measure("Mean obstacle distance", "m", ".3f"),
    "tracking_error": Measure("Tracking error", "cm", ".2f", 100),
    "converged": Measure("Plans converged", "%", ".1f", 100),
    "solve_ms": Measure("Planning a drone", "ms", ".4f"),
    "solve_cpu_ms": Measure("Planning a drone (CPU)", "ms", ".4f"),
    "step_p99_ms": Measure("Planning a step (p99)", "ms", ".2f"),
}
OUTCOME_WORDS = {
    "success": "success",
    "drone_collision": "drone collision",
    "obstacle_collision": "obstacle collision",
    "out_of_bounds": "out of bounds",
    "timeout": "time-out",
    "error": "error",
}


def summary_tables(summaries: Sequence[Mapping[str, Any]]) -> dict[str, list[list[str]]]:
    """For each suite and size, a title and rows of cells, with a column for each policy."""
    groups: dict[str, list[Mapping[str, Any]]] = {}
    for summary in summaries:
        drones, episodes = (counted(summary[f"{noun}s"], noun) for noun in ("drone", "episode"))
        title = f"{summary['suite']}: {drones}, {episodes}"
        groups.setdefault(title, []).append(summary)
    return {title: _cells(group) for title, group in groups.items()}


def markdown(summaries: Sequence[Mapping[str, Any]]) -> str:
    """`summary_tables` as a Markdown page."""
    return "\n".join(
        f"## {markdown_text(title)}\n\n{markdown_table(rows)}"
        for title, rows in summary_tables(summaries).items()
    )


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header. All columns but the first are aligned right."""
    header, *body = ("| " + " | ".join(map(markdown_text, row)) + " |" for row in rows)
    return "\n".join([header, "|---|" + "---:|" * (len(rows[0]) - 1), *body, ""])


def csv_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """`rows` with a header; a nested mapping gives a column a key, and None an empty cell."""
    flat = [_flat(row) for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(flat[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue()


def _cells(group: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    measured = [
        [measure.heading, *(measure.text(summary.get(key)) for summary in group)]
        for key, measure in MEASURES.items()
        if any(summary.get(key) is not None for summary in group)
    ]
    intervals = [f"{100 * s['success_low']:.1f} to {100 * s['success_high']:.1f}" for s in group]
    failures = [
        [f"Failed: {OUTCOME_WORDS[kind]}", *(str(summary["failures"][kind]) for summary in group)]
        for kind in group[0]["failures"]
        if any(summary["failures"][kind] for summary in group)
    ]
    header = ["Policy", *(summary["policy"] for summary in group)]
    return [header, measured[0], ["95% interval", *intervals], *failures, *measured[1:]]


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        if isinstance(value, Mapping):
            flat |= value
        else:
            flat[key] = csv_text(value) if isinstance(value, str) else value
    return flat
