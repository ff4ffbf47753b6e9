"""Fonts for users' names, which can be in any script."""

import contextlib
import functools
import importlib.util
import unicodedata
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@functools.cache
def default_font() -> str:
    """The file of DejaVu Sans, which covers many scripts, without importing Matplotlib."""
    spec = importlib.util.find_spec("matplotlib")
    folder = Path(spec.origin).parent if spec and spec.origin else Path()
    path = folder / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
    return str(path) if path.is_file() else path.name  # then it is among the system's fonts


def fonts_for(text: str) -> list[str]:
    """A font file for each character of `text`. Warns of those that no installed font has."""
    found = [default_font() if c.isascii() else _font_with(c) for c in text]
    if missing := dict.fromkeys(c for c, font in zip(text, found, strict=True) if font is None):
        warnings.warn(
            f"no installed font has {''.join(missing)}, so pictures show boxes instead; install "
            "one that does, such as Noto Sans CJK for Chinese, Japanese and Korean",
            stacklevel=1,
        )
    return [font or default_font() for font in found]


def save_figure(figure: "Figure", file: BinaryIO, **options: Any) -> None:
    """`figure.savefig`, with the fonts that its texts need."""
    from matplotlib.font_manager import FontProperties, fontManager
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        for font in set(fonts_for(text.get_text())) - {default_font()}:
            fontManager.addfont(font)  # Matplotlib's own list may be older than the font
            text.set_fontfamily([*text.get_fontfamily(), FontProperties(fname=font).get_name()])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, **options)


@functools.cache
def _font_with(character: str) -> str | None:
    from matplotlib import font_manager

    if unicodedata.category(character) == "Cf" or _has(default_font(), character):
        return default_font()  # "Cf" are joiners and the like, which have no shape
    # Upright ones first. "Last Resort" has a box for every character.
    paths = sorted(font_manager.findSystemFonts(), key=lambda p: ("regular" not in p.lower(), p))
    return next((p for p in paths if "lastresort" not in p.lower() and _has(p, character)), None)


def _has(font: str, character: str) -> bool:
    from matplotlib import ft2font

    with contextlib.suppress(OSError, RuntimeError):  # a damaged file
        face = ft2font.FT2Font(font)
        return bool(face.scalable and face.get_char_index(ord(character)))
    return False
