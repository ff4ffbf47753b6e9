"""Colours and type shared by frames and the browser replay."""

import colorsys
import functools

from PIL import ImageFont

from amswarm_env.rendering.fonts import default_font

Colour = tuple[int, int, int]

BACKGROUND: Colour = (13, 17, 26)
FLOOR: Colour = (23, 30, 44)
GRID: Colour = (39, 49, 68)
EDGE: Colour = (70, 83, 108)
SHADOW: Colour = (11, 14, 22)
OBSTACLE: Colour = (132, 146, 172)
TEXT: Colour = (230, 235, 245)
MUTED: Colour = (146, 158, 180)
ALARM: Colour = (255, 59, 59)

_GOLDEN_RATIO = 0.618033988749895


@functools.lru_cache(maxsize=4096)
def drone_colour(index: int) -> Colour:
    """Hues spread by the golden ratio, from orange round to pink: red is kept for collisions."""
    hue = 0.07 + 0.83 * ((0.55 + index * _GOLDEN_RATIO) % 1)
    red, green, blue = colorsys.hls_to_rgb(hue, (0.62, 0.72, 0.66)[index % 3], 0.92)
    return round(255 * red), round(255 * green), round(255 * blue)


def faded(colour: Colour, strength: float) -> Colour:
    """`colour` as it looks over the floor at an opacity of `strength`."""
    red, green, blue = (round(f + (c - f) * strength) for c, f in zip(colour, FLOOR, strict=True))
    return red, green, blue


@functools.lru_cache(maxsize=16)
def font(size: float, file: str | None = None) -> ImageFont.FreeTypeFont:
    """The font in `file`, or the default one, at a size in pixels."""
    return ImageFont.truetype(file or default_font(), size)
