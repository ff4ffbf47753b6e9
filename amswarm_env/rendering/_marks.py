"""The symbol for each kind of thing, in pixels. The views and the legend draw the same ones."""

import dataclasses
import math

import numpy as np
from PIL import ImageDraw

from amswarm_env._types import Floats
from amswarm_env.rendering._style import ALARM, BACKGROUND, EDGE, OBSTACLE, TEXT, Colour, faded

_FADE = (0.3, 0.5, 0.75)
_HALF_TURN = np.linspace(0, math.pi, 13)
_HALF_CIRCLE = np.stack([np.cos(_HALF_TURN), np.sin(_HALF_TURN)], axis=1)


@dataclasses.dataclass(frozen=True)
class Pen:
    """Draws on `canvas`. `unit` is the canvas's pixels to a pixel of the standard frame."""

    canvas: ImageDraw.ImageDraw
    unit: float
    flatten: float = 1.0
    """The height of a level circle over its width."""

    def line(self, points: Floats, colour: Colour, width: float = 1.0) -> None:
        self.canvas.line(points.ravel().tolist(), colour, self._width(width))

    def disc(self, x: float, y: float, radius: float, colour: tuple[int, ...]) -> None:
        self.canvas.ellipse(self._oval(x, y, radius), colour)

    def drone(
        self, x: float, y: float, radius: float, colour: Colour, *, hidden: bool = False
    ) -> None:
        """Four rotors on a white cross, outlined to stand out from the lines beneath.

        A drone that is `hidden` by a box has hollow rotors and no cross.
        """
        across, down, rotor = 0.58 * radius, 0.58 * radius * self.flatten, 0.46 * radius
        hubs = [(x + i * across, y + j * down) for i, j in ((-1, -1), (1, 1), (-1, 1), (1, -1))]
        for hub in hubs:
            self.disc(*hub, rotor + self.unit, BACKGROUND)
        fill = None if hidden else faded(colour, 0.75)
        for hub in hubs:
            self.canvas.ellipse(self._oval(*hub, rotor), fill, colour, self._width(1.4))
        if not hidden:
            self.canvas.line(hubs[:2], TEXT, self._width(1.0))
            self.canvas.line(hubs[2:], TEXT, self._width(1.0))

    def goal(self, x: float, y: float, radius: float, colour: Colour) -> None:
        """An open diamond."""
        left, top, right, bottom = self._oval(x, y, radius)
        corners = [(left, y), (x, top), (right, y), (x, bottom), (left, y)]
        self.canvas.line(corners, colour, self._width(1.4))

    def trail(self, points: Floats, colour: Colour) -> None:
        """A solid line, brightest at its last point."""
        cuts = [round(i * (len(points) - 1) / len(_FADE)) for i in range(len(_FADE) + 1)]
        for first, last, strength in zip(cuts, cuts[1:], _FADE, strict=False):
            self.line(points[first : last + 1], faded(colour, strength), 2.0)

    def plan(self, points: Floats, colour: Colour) -> None:
        """A dot at each point."""
        size = self.unit
        for x, y in points.tolist():
            self.canvas.ellipse((x - size, y - size, x + size, y + size), colour)

    def cylinder(self, foot: Floats, top: Floats, foot_radius: float, top_radius: float) -> None:
        """A grey column, faint enough to show the drones behind it."""
        if self.flatten < 1:
            arc = _HALF_CIRCLE * (1, self.flatten)
            side = np.concatenate([foot + foot_radius * arc, top + top_radius * arc[::-1]])
            self.canvas.polygon(side.ravel().tolist(), (*OBSTACLE, 44))
        lid = (*OBSTACLE, 70 if self.flatten < 1 else 110)
        oval = self._oval(top[0], top[1], top_radius)
        self.canvas.ellipse(oval, lid, (*OBSTACLE, 150), self._width(1.0))

    def box_side(self, corners: Floats) -> None:
        """Dark, so that drones still stand out where many sides lie behind one another."""
        self.canvas.polygon(corners.ravel().tolist(), (*EDGE, 80))
        self.canvas.line([*corners.ravel().tolist(), *corners[0]], (*OBSTACLE, 40))

    def box_top(self, corners: Floats, opacity: float) -> None:
        outline = corners.ravel().tolist()
        self.canvas.polygon(outline, (*OBSTACLE, round(255 * opacity)))
        self.canvas.line(outline + outline[:2], (*OBSTACLE, 130), self._width(0.5))

    def collision(self, x: float, y: float, radius: float) -> None:
        """A red ring with a glow."""
        box = (x - radius, y - radius, x + radius, y + radius)
        self.canvas.ellipse(box, (*ALARM, 60), ALARM, self._width(2.0))

    def _oval(self, x: float, y: float, radius: float) -> tuple[float, float, float, float]:
        return x - radius, y - radius * self.flatten, x + radius, y + radius * self.flatten

    def _width(self, width: float) -> int:
        return max(1, round(width * self.unit))
