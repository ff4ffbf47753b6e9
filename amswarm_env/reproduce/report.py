"""A study's rows as figures beside the paper's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amswarm_env._io.files import atomic_write
from amswarm_env.evaluation import plot_summary, summarize
from amswarm_env.evaluation.summary import Row
from amswarm_env.evaluation.tables import MEASURES, markdown_table
from amswarm_env.reproduce.claims import Claim
from amswarm_env.reproduce.studies import Study

Table = list[list[str]]


@dataclass(frozen=True)
class Report:
    """A study and `benchmark`'s rows for it."""

    study: Study
    rows: Sequence[Row]

    @property
    def sizes(self) -> list[int]:
        """The numbers of drones that were flown."""
        return sorted({row["drones"] for row in self.rows})

    def to_dict(self) -> dict[str, Any]:
        """Plain data. A claim's `measured` has a figure for each of `drones`.

        So has its `improved`, against our improved baseline; it is None if there is none.
        """
        claims = [
            {
                "claim": claim.text,
                "paper": claim.paper,
                "measured": self._figures(claim, claim.second),
                "improved": self._figures(claim, claim.improved) if claim.improved else None,
            }
            for claim in self.study.claims
        ]
        return {"drones": self.sizes, "claims": claims, "groups": summarize(self.rows)}

    def tables(self) -> list[Table]:
        """The claims, if there are any, then each measure. A table's first row is its header."""
        sizes = [f"{size} drones" for size in self.sizes]
        claims = [self._claim_cells(claim) for claim in self.study.claims]
        paired = any(claim.improved for claim in self.study.claims)
        title = "Claim (in brackets: against our improved baseline)" if paired else "Claim"
        tables = [[[title, "Paper", *sizes], *claims]] if claims else []
        policies: dict[str, list[Row]] = {}
        for summary in sorted(summarize(self.rows), key=lambda summary: summary["drones"]):
            policies.setdefault(summary["policy"], []).append(summary)
        for key in dict.fromkeys(("success_rate", *self.study.measures)):
            cells = [[policy, *(_cell(s, key) for s in own)] for policy, own in policies.items()]
            heading = "Successes" if key == "success_rate" else MEASURES[key].heading
            tables.append([[heading, *sizes], *cells])
        return tables

    def save(self, folder: Path) -> None:
        """Write the tables as `study.md` and the figure as `study.png`."""
        study = self.study
        parts = [f"# {study.title}\n", *map(markdown_table, self.tables())]
        with atomic_write(folder / "study.md") as file:
            file.write("\n".join(parts).encode())
        summaries = summarize(self.rows)
        if any(summary[key] is not None for summary in summaries for key in study.measures):
            plot_summary(
                summaries, folder / "study.png", measures=study.measures, title=study.title
            )

    def _figures(self, claim: Claim, against: str) -> list[float | None]:
        claim = replace(claim, second=against)
        return [
            claim.measure([row for row in self.rows if row["drones"] == size])
            for size in self.sizes
        ]

    def _claim_cells(self, claim: Claim) -> list[str]:
        def texts(against: str) -> list[str]:
            figures = self._figures(claim, against)
            return ["-" if f is None else format(f, claim.comparison.form) for f in figures]

        cells = texts(claim.second)
        if claim.improved:
            cells = [f"{a} ({b})" for a, b in zip(cells, texts(claim.improved), strict=True)]
        return [claim.text, claim.paper, *cells]


def _cell(summary: Row, key: str) -> str:
    if key == "success_rate":
        return f"{round(summary[key] * summary['episodes'])}/{summary['episodes']}"
    return MEASURES[key].text(summary[key])
