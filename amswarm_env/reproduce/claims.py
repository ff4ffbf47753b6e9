"""How one policy compares with another, on the scenes that both flew."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from amswarm_env.evaluation.summary import Row, summarize


@dataclass(frozen=True)
class Comparison:
    """`formula(first, second)` of two policies' means of one measure, shown by `form`."""

    measure: str
    formula: Callable[[float, float], float]
    form: str
    both_succeed: bool = False
    """Count only the scenes that both complete, or the one that fails the hard ones would win."""


MORE_SUCCESS = Comparison("success_rate", lambda a, b: 100 * (a - b), "+.0f")
SHORTER = Comparison("mission_time", lambda a, b: 100 * (1 - a / b), "+.1f", True)
SECONDS_LONGER = Comparison("mission_time", lambda a, b: a - b, "+.2f", True)
TIMES_FASTER = Comparison("solve_cpu_ms", lambda a, b: b / a, ".1f")
MORE_PLANNING = Comparison("solve_cpu_ms", lambda a, b: 100 * (a / b - 1), "+.0f")
DRONE_GAP = Comparison("mean_drone_distance", lambda a, b: 100 * (a / b - 1), "+.1f", True)
CYLINDER_GAP = Comparison("mean_obstacle_distance", lambda a, b: 100 * (a / b - 1), "+.1f", True)


@dataclass(frozen=True)
class Claim:
    """A statement about the policy `first` against `second`, and the paper's figure for it."""

    text: str
    paper: str
    comparison: Comparison
    first: str
    second: str
    improved: str | None = None
    """Our improved form of `second`, if that is a baseline set up as the paper's."""

    def measure(self, rows: Sequence[Row]) -> float | None:
        """Our figure from `benchmark`'s rows; None if the two have no scene in common."""
        sides = [
            {
                (row["suite"], row["index"]): row
                for row in rows
                if row["policy"] == policy
                and (row["outcome"] == "success" or not self.comparison.both_succeed)
            }
            for policy in (self.first, self.second)
        ]
        common = sorted(sides[0].keys() & sides[1].keys())
        if not common:
            return None
        first, second = (
            summarize([side[key] for key in common], by=())[0][self.comparison.measure]
            for side in sides
        )
        try:
            return None if None in (first, second) else self.comparison.formula(first, second)
        except ZeroDivisionError:  # a coarse CPU clock can read 0 for a short flight
            return None
