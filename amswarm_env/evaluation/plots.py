"""A benchmark's summary as a figure."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from amswarm_env._io.checks import InputError, choice, known_keys
from amswarm_env._io.files import PathLike, as_path, atomic_write
from amswarm_env._io.text import counted, printable
from amswarm_env.evaluation.tables import MEASURES
from amswarm_env.rendering.fonts import save_figure

Summary = Mapping[str, Any]

_DEFAULT_MEASURES = (
    "success_rate",
    "goals_per_minute",
    "mission_time",
    "solve_ms",
    "path_length",
    "smoothness",
    "tracking_error",
    "arrived",
    "min_drone_distance",
    "min_obstacle_distance",
)
_NEEDED = {"policy", "suite", "drones", "success_rate"}
_TIMINGS = ("solve_ms", "solve_cpu_ms", "step_p99_ms")
# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^vPX*"
_STYLE: Any = {
    "text.parse_math": False,  # a "$" in a label is a dollar sign
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
}


def plot_summary(
    summaries: Sequence[Summary],
    path: PathLike,
    *,
    measures: Sequence[str] = _DEFAULT_MEASURES,
    title: str = "",
) -> None:
    """Write `summarize`'s result as a PNG, SVG or PDF: a panel a measure, a colour a policy.

    Lines run over the number of drones if that alone tells the suites apart; otherwise there
    are bars. Success has its 95% interval. A measure that no policy has is left out.
    """
    import matplotlib
    from matplotlib.figure import Figure

    suffix = choice("plot suffix", as_path(path).suffix.lower(), (".png", ".svg", ".pdf"))
    measures = (measures,) if isinstance(measures, str) else measures
    known_keys("measure", measures, MEASURES)
    if not all(isinstance(s, Mapping) and set(s) >= _NEEDED for s in summaries):
        raise InputError("summaries must be those of summarize(rows), by policy, suite and drones")
    shown = [key for key in measures if any(s.get(key) is not None for s in summaries)]
    if not shown:
        raise InputError(f"nothing to plot: no summary has a value for {', '.join(measures)}")
    columns = 2 if len(shown) == 4 else min(3, len(shown))
    rows = math.ceil(len(shown) / columns)
    policies = list(dict.fromkeys(summary["policy"] for summary in summaries))
    with matplotlib.rc_context(_STYLE):
        figure = Figure((max(6, 3.6 * columns), 2.7 * rows + 0.7), dpi=120, layout="constrained")
        for index, key in enumerate(shown, 1):
            lines = _draw_panel(figure.add_subplot(rows, columns, index), key, summaries, policies)
        # Matplotlib leaves a label that starts with "_" out of a legend.
        labels = [f" {printable(policy, 40)}" for policy in policies]
        figure.legend(lines, labels, loc="outside lower center", ncols=columns + 2, frameon=False)
        if title:
            figure.suptitle(printable(title, 120))
        with atomic_write(path) as file:
            save_figure(figure, file, format=suffix[1:])


def _draw_panel(
    axes: Any, key: str, summaries: Sequence[Summary], policies: list[str]
) -> list[Any]:
    measure = MEASURES[key]
    places, by_size = _x_axis(axes, summaries)
    # Set the policies a little apart, or equal values and intervals would hide each other.
    spread = 0.06 * (max(places.values()) - min(places.values())) if by_size else 0.7
    lines = []
    for number, policy in enumerate(policies):
        own = sorted((s for s in summaries if s["policy"] == policy), key=lambda s: s["drones"])
        aside = spread * ((number + 0.5) / len(policies) - 0.5)
        x = [places[s["suite"], s["drones"]] + aside for s in own]
        y = [math.nan if s.get(key) is None else round(s[key] * measure.scale, 5) for s in own]
        colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
        if by_size:
            lines += axes.plot(x, y, marker=marker, color=colour, markersize=5)
        else:
            lines.append(axes.bar(x, y, 0.9 * spread / len(policies), color=colour, ec=colour))
        if key == "success_rate":
            low, high = ([100 * s[end] for s in own] for end in ("success_low", "success_high"))
            axes.vlines(x, low, high, color=colour if by_size else "#333333", alpha=0.5)
    axes.set_title(measure.heading)
    axes.grid(axis="y", color="#e4e4e4")
    axes.set_axisbelow(True)
    _y_axis(axes, key, [s[key] for s in summaries if s.get(key) is not None])
    return lines


def _x_axis(axes: Any, summaries: Sequence[Summary]) -> tuple[dict[tuple[str, int], float], bool]:
    groups = list(dict.fromkeys((summary["suite"], summary["drones"]) for summary in summaries))
    sizes = [drones for _, drones in groups]
    if len(set(sizes)) == len(groups) > 1:
        if len(sizes) <= 8:
            axes.set_xticks(sizes)
        axes.set_xlabel("Drones")
        return dict(zip(groups, sizes, strict=True)), True
    labels = [f"{printable(suite, 20)}\n{counted(drones, 'drone')}" for suite, drones in groups]
    axes.set_xticks(range(len(groups)), labels, rotation=90 if len(groups) > 3 else 0)
    axes.set_xlim(-0.5, len(groups) - 0.5)
    return {group: place for place, group in enumerate(groups)}, False


def _y_axis(axes: Any, key: str, values: list[float]) -> None:
    if MEASURES[key].unit == "%":
        axes.set_ylim(-4, 104)
    elif key in _TIMINGS and max(values) > 10 * min(values) > 0:
        axes.set_yscale("log")
        if max(values) < 1000 * min(values):
            axes.yaxis.get_major_locator().set_params(subs=(1, 3))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    elif axes.get_ylim()[0] < 0:
        axes.set_ylim(bottom=0)
