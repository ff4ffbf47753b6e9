"""Names in any script are drawn if some installed font can, and explained if none can."""

import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from PIL import Image

from amswarm_env import Scene
from amswarm_env.evaluation import plot_summary
from amswarm_env.rendering.media import save_picture
from amswarm_env.rendering.recording import Recording
from amswarm_env.validation import validate

SCENE = Scene([[-2, -2, 0.2], [2, 2, 2.2]], [[0, 0, 1]], [[0.1, 0, 1]])


def picture(name, path):
    positions = np.array([SCENE.starts, SCENE.goals])
    save_picture(Recording(scene=SCENE, times=np.arange(2), positions=positions, title=name), path)


def summary(name, path):
    row = {"policy": "a", "suite": name, "drones": 1, "success_rate": 1, "mission_time": 1}
    plot_summary([row], path, measures=["mission_time"])


def report(name, path):
    rows = [f"{t},{drone},0,0,1" for drone in (name, "b") for t in (0, 0.1, 0.2, 0.3)]
    path.with_suffix(".csv").write_text("\n".join(["t,drone,x,y,z", *rows]), "utf-8")
    validate(path.with_suffix(".csv"), physics="fast").plot(path)


def write_font(path, characters):
    """A font that has only `characters`: the first is a bar, the next a bar twice as wide."""
    glyphs = {}
    for width, name in enumerate([".notdef", *(f"uni{ord(c):X}" for c in characters)]):
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        for corner in ((0, 800), (300 * width, 800), (300 * width, 0)):
            pen.lineTo(corner)
        pen.closePath()
        glyphs[name] = pen.glyph()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(c): f"uni{ord(c):X}" for c in characters})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": f"Bars {ord(characters[0])}", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


@pytest.mark.parametrize(("draw", "pair"), [(picture, "北京"), (summary, "上海"), (report, "天津")])
def test_an_installed_font_is_used(tmp_path, monkeypatch, draw, pair):
    write_font(tmp_path / "bars.ttf", pair)
    (tmp_path / "damaged.ttf").write_text("no font")
    fonts = [str(tmp_path / name) for name in ("damaged.ttf", "bars.ttf")]
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", lambda: fonts)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        for number, character in enumerate(pair):
            draw(f"to {character}", tmp_path / f"{number}.png")
    first, second = (np.array(Image.open(tmp_path / f"{number}.png")) for number in (0, 1))
    assert (first != second).any()  # two boxes would be alike


@pytest.mark.parametrize(("draw", "name"), [(picture, "森林"), (summary, "迷宫"), (report, "飞机")])
def test_without_one_a_warning_says_why(tmp_path, monkeypatch, draw, name):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    with pytest.warns(UserWarning, match=f"no installed font has {name}") as caught:
        draw(name, tmp_path / "plot.png")
    assert all("no installed font" in str(warning.message) for warning in caught)


def test_one_drone_is_singular(tmp_path):
    summary("suite", tmp_path / "plot.svg")
    assert "<!-- 1 drone -->" in (tmp_path / "plot.svg").read_text()
    assert repr(SCENE) == "<Scene: 1 drone, 0 obstacles>"
