"""The picture of a validation report."""

from typing import Any, Protocol

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, Rectangle

from amswarm_env._io.checks import choice
from amswarm_env._io.files import PathLike, as_path, atomic_write, located
from amswarm_env._io.text import printable
from amswarm_env._types import Floats
from amswarm_env.rendering.fonts import save_figure
from amswarm_env.rendering.room import box_opacities, drawn_boxes
from amswarm_env.scenes import Scene
from amswarm_env.scenes.scene import motion_of
from amswarm_env.validation.paths import RATE
from amswarm_env.validation.quantities import QUANTITIES, Reading

_ALARM, _PASS, _FLOWN, _COMMANDED = "#c62828", "#2e7d32", "#1565c0", "#9e9e9e"
_OBSTACLE = "#78909c"
_PALETTE = ("#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#8c564b", "#e377c2", "#17becf", "#bcbd22")
_PANELS = {
    "Drone separation, in collision ellipsoids": ["drone_collision"],
    "Obstacle clearance, m": ["obstacle_collision"],
    "Wall clearance, m": ["out_of_bounds"],
    "Highest speed, m/s": ["speed"],
    "Highest and lowest thrust, g": ["high_thrust", "low_thrust"],
    "Largest tracking error, m": ["tracking"],
}

Curves = dict[tuple[str, str], Floats]


class Drawn(Protocol):
    """What the picture shows of a `Report`."""

    @property
    def scene(self) -> Scene | None: ...
    @property
    def drones(self) -> tuple[str, ...]: ...
    @property
    def trials(self) -> tuple[str, ...]: ...
    @property
    def commanded(self) -> Floats: ...
    @property
    def flown(self) -> Floats: ...
    @property
    def worst(self) -> tuple[Reading, ...]: ...
    @property
    def violations(self) -> tuple[Reading, ...]: ...
    @property
    def passed(self) -> bool: ...


def save_plots(report: Drawn, curves: Curves, path: PathLike) -> None:
    """Write the view from above, and a panel for each of `curves`, keyed by kind and source."""
    with located(path):
        suffix = choice("picture type", as_path(path).suffix.lower(), (".png", ".svg", ".pdf"))
    figure = Figure(figsize=(15, 7), layout="constrained")
    grid = figure.add_gridspec(3, 3, width_ratios=[1.7, 1, 1])
    _draw_paths(figure.add_subplot(grid[:, 0]), report)
    for index, (title, kinds) in enumerate(_PANELS.items()):
        axes = figure.add_subplot(grid[index % 3, 1 + index // 3])
        axes.set_title(title, fontsize=10, loc="left")
        axes.set_xlabel("time, s" if index % 3 == 2 else "")
        _draw_curves(axes, report, curves, kinds)
    verdict = "PASS" if report.passed else f"FAIL: {report.violations[0]}"
    title = printable(verdict, 160)
    if len(report.trials) > 1:
        title += f"\nThe curves show the worst of {len(report.trials)} trials at each moment"
    figure.suptitle(title, color=_PASS if report.passed else _ALARM, parse_math=False)
    with atomic_write(path) as file:
        save_figure(figure, file, format=suffix[1:], dpi=100)


def _open_space(positions: Floats) -> Scene:
    """An empty room round `positions`, to frame the picture."""
    near = np.clip(positions.reshape(-1, 3), -9000, 9000)  # a scene is at most 10 km across
    return Scene([near.min(axis=0) - 0.5, near.max(axis=0) + 0.5], near[:1], near[:1])


def _draw_paths(axes: Any, report: Drawn) -> None:
    scene = report.scene or _open_space(report.commanded)
    first = report.violations[0] if report.violations else None
    low, high = scene.bounds[:, :2]
    walls = Rectangle(tuple(low), *(high - low), fill=False, color="black", linewidth=0.8)
    axes.add_patch(walls).set_visible(report.scene is not None)
    now = first.time if first else 0.0
    _draw_obstacles(axes, scene, now, len(report.flown) / RATE)
    commanded, flown = report.commanded[::4], report.flown[::4]
    axes.plot(commanded[..., 0], commanded[..., 1], "--", color=_COMMANDED, linewidth=0.8)
    axes.set_prop_cycle(color=_PALETTE)
    axes.plot(flown[..., 0], flown[..., 1], linewidth=1.2, marker="o", markevery=[-1], markersize=4)
    if first:
        places = getattr(report, first.source)[round(now * RATE)]
        marks = {name: places[report.drones.index(name), :2] for name in first.drones}
        for order, (name, place) in enumerate(sorted(marks.items(), key=lambda m: -m[1][1])):
            body = Ellipse(place, *(2 * np.array(scene.drone_size[:2])), fill=False, color=_ALARM)
            axes.add_patch(body)
            axes.plot(*place, "x", color=_ALARM, markersize=11, markeredgewidth=2.5)
            offset = {"xytext": (9, 9 - 24 * order), "textcoords": "offset points"}
            axes.annotate(printable(name, 30), place, color=_ALARM, parse_math=False, **offset)
    seen = np.vstack([low, high, flown[..., :2].reshape(-1, 2)])
    x_limits, y_limits = np.transpose([seen.min(axis=0) - 0.1, seen.max(axis=0) + 0.1])
    axes.set(xlim=x_limits, ylim=y_limits, aspect="equal", xlabel="x, m", ylabel="y, m")
    when = f"; obstacles at {now:.2f} s" if motion_of(scene).moving.any() else ""
    axes.set_title(f"From above: commanded dashed, flown solid{when}", fontsize=10, loc="left")


def _draw_obstacles(axes: Any, scene: Scene, now: float, duration: float) -> None:
    shapes = scene.shapes(now)
    discs = [Circle((x, y), radius) for x, y, _, _, radius in shapes.cylinders]
    axes.add_collection(PatchCollection(discs, color=_OBSTACLE), autolim=False)
    boxes = drawn_boxes(scene.bounds, shapes.boxes, scene.drone_size[0])
    outlines = [Rectangle(tuple(low), *(high - low)) for low, high in boxes[..., :2]]
    fills = [(_OBSTACLE, 1.5 * opacity) for opacity in box_opacities(scene.bounds, boxes)]
    patches = PatchCollection(outlines, facecolors=fills, edgecolors=_OBSTACLE, linewidths=0.5)
    axes.add_collection(patches, autolim=False)
    tracks = motion_of(scene).tracks(np.linspace(0, duration, 100))
    axes.plot(tracks[..., 0], tracks[..., 1], ":", color=_OBSTACLE)


def _draw_curves(axes: Any, report: Drawn, curves: Curves, kinds: list[str]) -> None:
    readings = [reading for reading in report.worst if reading.kind in kinds]
    if not readings:
        note = f"no {QUANTITIES[kinds[0]][0]} to measure"
        axes.text(0.5, 0.5, note, ha="center", color=_COMMANDED, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    for reading in readings:
        values = curves[reading.kind, reading.source]
        style = ("-", _FLOWN) if reading.source == "flown" else ("--", _COMMANDED)
        axes.plot(np.arange(len(values)) / RATE, values, style[0], color=style[1], linewidth=1.2)
        axes.axhline(reading.limit, color=_ALARM, linewidth=0.8)
    for violation in report.violations:
        if violation.kind in kinds:
            axes.plot(violation.time, violation.value, "x", color=_ALARM, markeredgewidth=2)
    axes.margins(x=0)
    axes.grid(alpha=0.25)
