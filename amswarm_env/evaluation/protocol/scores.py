"""From episodes to scores with 95% intervals, and from scores to tables."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

from amswarm_env.evaluation.summary import Row, wilson_interval

_TABLES = {  # title: the score, the stem of its interval's keys, scale and decimals
    "Scenes that succeed, % (95% interval)": ("success_rate", "success", 100, 0),
    "Mission time of the successes, s (95% interval)": ("mission_time", "mission_time", 1, 1),
    "Goals a drone a minute, before any collision (95% interval)": (
        "goals_per_minute",
        "goals_per_minute",
        1,
        1,
    ),
}


def score(rows: Sequence[Row], env_settings: Mapping[str, Any]) -> Row:
    """Of one policy's episodes in one suite. An episode that raised is a failure with no goal."""
    successes = [row for row in rows if row["outcome"] == "success"]
    low, high = wilson_interval(len(successes), len(rows))
    times = [row["mission_time"] for row in successes]
    goals = []
    if env_settings.get("task") == "lifelong":
        # A collision ends the episode, and the rest of its time counts with no goal.
        max_cycles = env_settings["max_cycles"]
        goals = [(row["goals_per_minute"] or 0) * (row["steps"] or 0) / max_cycles for row in rows]
        times = []
    return {
        "episodes": len(rows),
        "success_rate": len(successes) / len(rows),
        "success_low": low,
        "success_high": high,
        **_mean_with_interval("mission_time", times),
        **_mean_with_interval("goals_per_minute", goals),
    }


def score_tables(scores: Sequence[Row]) -> dict[str, list[list[str]]]:
    """For each measure, a title and rows of cells: a row a suite and a column a policy."""
    suites: dict[str, list[Row]] = {}
    for each in scores:
        suites.setdefault(each["suite"], []).append(each)
    names = [s["policy"] + " (stored)" * s["stored"] for s in next(iter(suites.values()))]
    tables = {}
    for title, form in _TABLES.items():
        rows = [
            [suite, str(group[0]["episodes"]), *(_cell(each, *form) for each in group)]
            for suite, group in suites.items()
            if any(each[form[0]] is not None for each in group)
        ]
        if rows:
            tables[title] = [["Suite", "Scenes", *names], *rows]
    return tables


def _mean_with_interval(key: str, values: Sequence[float]) -> Row:
    """Student's interval, cut off at zero. One value has none."""
    from scipy.special import stdtrit

    mean, low, high = fmean(values) if values else None, None, None
    if mean is not None and len(values) > 1:
        half = float(stdtrit(len(values) - 1, 0.975)) * stdev(values) / math.sqrt(len(values))
        low, high = max(mean - half, 0.0), mean + half
    return {key: mean, f"{key}_low": low, f"{key}_high": high}


def _cell(score: Row, key: str, stem: str, scale: int, decimals: int) -> str:
    values = score[key], score[f"{stem}_low"], score[f"{stem}_high"]
    mean, *ends = [f"{scale * x:.{decimals}f}" for x in values if x is not None] or ["-"]
    return f"{mean} ({'-'.join(ends)})" if ends else mean
