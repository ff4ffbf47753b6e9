"""From a row an episode to a row a policy and size."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist, fmean
from typing import Any

from amswarm_env._io.checks import InputError, known_keys

Row = dict[str, Any]

FAILURES = ("drone_collision", "obstacle_collision", "out_of_bounds", "timeout", "error")
LIFELONG = ("goals_per_minute",)
"""The columns that only rows of the lifelong task have."""
_OVER_SUCCESSES = (
    "mission_time",
    "path_length",
    "smoothness",
    "min_drone_distance",
    "mean_drone_distance",
    "min_obstacle_distance",
    "mean_obstacle_distance",
)
_Z = NormalDist().inv_cdf(0.975)


def summarize(
    rows: Iterable[Mapping[str, Any]], *, by: Sequence[str] = ("policy", "suite", "drones")
) -> list[Row]:
    """One summary for each group of `benchmark`'s rows that agree in the columns `by`.

    An episode that raised counts as a failure. Measures of the path are means over successes,
    since a crash cuts a path short. Measures of planning, and the lifelong task's goals a
    minute, are means over every drone's every step. With `by=()`, all rows make one group.
    """
    by = (by,) if isinstance(by, str) else by
    groups: dict[tuple[Any, ...], list[Mapping[str, Any]]] = {}
    for row in rows:
        if not (isinstance(row, Mapping) and "outcome" in row and "drones" in row):
            raise InputError(f"rows must be a list of the rows of benchmark(), not of {row!r:.60}")
        known_keys("column", by, row)
        groups.setdefault(tuple(row[column] for column in by), []).append(row)
    return [dict(zip(by, key, strict=True)) | _summary(group) for key, group in groups.items()]


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% Wilson score interval: the p for which |k/n - p| <= z sqrt(p (1 - p) / n)."""
    centre = successes + _Z**2 / 2
    spread = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4)
    low, high = ((centre + sign * spread) / (trials + _Z**2) for sign in (-1, 1))
    return 0.0 if successes == 0 else low, 1.0 if successes == trials else high


def _summary(rows: Sequence[Mapping[str, Any]]) -> Row:
    successes = [row for row in rows if row["outcome"] == "success"]
    low, high = wilson_interval(len(successes), len(rows))
    mean_square_error = _mean(rows, "tracking_error", ("drones", "steps"), power=2)
    return {
        "episodes": len(rows),
        "success_rate": len(successes) / len(rows),
        "success_low": low,
        "success_high": high,
        "failures": {kind: sum(row["outcome"] == kind for row in rows) for kind in FAILURES},
        **{key: _mean(rows, key, ("drones", "steps")) for key in LIFELONG if key in rows[0]},
        "arrived": _mean(rows, "arrived", ("drones",)),
        **{column: _mean(successes, column) for column in _OVER_SUCCESSES},
        "tracking_error": None if mean_square_error is None else math.sqrt(mean_square_error),
        **{
            column: _mean(rows, column, ("drones", "steps"))
            for column in ("converged", "solve_ms", "solve_cpu_ms")
        },
        "step_p99_ms": _mean(rows, "step_p99_ms"),
    }


def _mean(
    rows: Sequence[Mapping[str, Any]], column: str, weights: Sequence[str] = (), power: int = 1
) -> float | None:
    """The mean of `column ** power` where it is defined, weighted by the product of `weights`."""
    known = [row for row in rows if row.get(column) is not None]
    if not known:
        return None
    return fmean(
        [row[column] ** power for row in known],
        [math.prod(row[name] for name in weights) for row in known],
    )
