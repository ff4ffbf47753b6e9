import base64
import io
import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

from amswarm_env.geometry import Shapes
from amswarm_env.rendering import replay
from amswarm_env.rendering._style import ALARM
from amswarm_env.rendering.recording import Collision, NewGoal, Recording
from amswarm_env.scenes import Box, Obstacle, Scene

TITLE = "</script><img src=x onerror=alert(1)><!-- $script &amp; é"
STARTS, GOALS = np.array([[-1.5, 0, 1], [1.5, 0, 1]]), np.array([[1.5, 0, 1], [-1.5, 0, 1]])


@pytest.fixture
def recording():
    """Two drones at 1 m/s that meet head-on in the middle of the room."""
    walker = Obstacle((0, 1), 0.2, velocity=(0.3, 0))
    shelf = Box([-1, -1.5, 0.4], [1, -1, 50])
    return Recording(
        scene=Scene([[-2, -2, 0], [2, 2, 2]], STARTS, GOALS, [shelf, walker], "", [0.1, 0.1, 0.3]),
        times=np.linspace(0, 3, 31),
        positions=np.linspace(STARTS, GOALS, 31),
        title=TITLE,
        plan_times=[0.0],
        plans=[np.linspace(STARTS, GOALS, 12).swapaxes(0, 1)],
        new_goals=[NewGoal(2.0, 1, [0, -1, 1])],
        collisions=[Collision(1.5, drone, "drone_collision") for drone in (0, 1)],
    )


class Page(HTMLParser):
    def __init__(self, recording, path):
        super().__init__()
        self.tags, self.data = [], None
        replay.save_replay(recording, path)
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        if self.tags and self.tags[-1][1].get("id") == "data" and text.strip():
            self.data = json.loads(text)

    def table(self, name):
        packed = self.data[name]
        codes = np.frombuffer(base64.b64decode(packed["codes"]), "<u2")
        return packed["low"] + packed["step"] * codes.reshape(packed["shape"])


def test_the_page_holds_the_flight_and_loads_nothing(recording, tmp_path):
    page = Page(recording, tmp_path / "replay.html")
    assert page.data["title"] == TITLE
    assert [tag for tag, _ in page.tags if tag in ("script", "img", "link")] == ["script"] * 2
    assert not any({"src", "href"} & set(attributes) for _, attributes in page.tags)
    assert page.table("positions") == pytest.approx(np.linspace(STARTS, GOALS, 91), abs=1e-4)
    assert page.table("centres")[-1, 0] == pytest.approx([0.9, 1], abs=1e-4)
    assert page.data["boxes"] == [[[-1, -1.5, 0.4], [1, -1, 2]]]
    assert (page.data["radii"], page.data["droneRadius"]) == ([0.2], 0.1)


def test_a_large_flight_is_thinned_but_keeps_its_ends(recording, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "_MAX_NUMBERS", 60)
    positions = Page(recording, tmp_path / "replay.html").table("positions")
    assert positions == pytest.approx(np.linspace(STARTS, GOALS, 10), abs=1e-4)


@pytest.fixture
def tab(recording, tmp_path):
    """The page, paused at its start, in Chromium. Any error or request fails the test."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "this test needs chromium on PATH"
    path, events = tmp_path / "replay.html", []
    replay.save_replay(recording, path)
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=offline)
        page = browser.new_page(viewport={"width": 900, "height": 700}, reduced_motion="reduce")
        for kind in ("pageerror", "console", "dialog"):
            page.on(kind, lambda event: events.append(event))
        page.on("request", lambda request: events.append(request.url))
        page.goto(path.as_uri())
        yield page
        browser.close()
    assert events == [path.as_uri()]


def pixels(tab):
    tab.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    address = tab.evaluate("document.querySelector('canvas').toDataURL()")
    return np.array(Image.open(io.BytesIO(base64.b64decode(address.split(",")[1]))))


def alarm_pixels(tab):
    return np.argwhere((pixels(tab) == (*ALARM, 255)).all(axis=2))


@pytest.mark.heavy
def test_scrubbing_playing_and_collisions_in_a_browser(tab):
    from playwright.sync_api import expect

    assert tab.title() == tab.text_content("h1") == TITLE
    expect(tab.locator("#clock")).to_have_text("0.00 / 3.00 s")
    assert len(alarm_pixels(tab)) == 0

    tab.get_by_text("1.50 s: drone_1 hit a drone").click()
    expect(tab.locator("#clock")).to_have_text("1.50 / 3.00 s")
    ring, view = alarm_pixels(tab), tab.locator("canvas").bounding_box()
    assert ring.mean(axis=0) == pytest.approx([0.46 * view["height"], 450], abs=3)
    mark = tab.locator("#marks i").bounding_box()
    slider = tab.locator("#scrub").bounding_box()
    assert mark["x"] + mark["width"] / 2 == pytest.approx(slider["x"] + slider["width"] / 2, abs=1)

    tab.mouse.click(450, view["y"] + 0.46 * view["height"])
    tab.keyboard.press("ArrowRight")
    expect(tab.locator("#picked")).to_contain_text("drone_0 at (0.10,")
    tab.mouse.click(slider["x"] + 8 + (slider["width"] - 16) / 6, slider["y"] + 8)
    expect(tab.locator("#picked")).to_contain_text("drone_0 at (-1.00,")

    tab.click("#play")
    expect(tab.locator("#clock")).to_have_text("3.00 / 3.00 s", timeout=120_000)
    expect(tab.locator("#play")).to_have_text("Play")


@pytest.mark.heavy
def test_goals_change_in_a_browser(tab):
    shown = tab.evaluate("[1.9, 2].map((time) => drones.map((drone) => goal(drone, time)))")
    assert shown == [GOALS.tolist(), [GOALS[0].tolist(), [0, -1, 1]]]


@pytest.mark.heavy
def test_boxes_in_a_browser(tab, recording):
    rng = np.random.default_rng(0)
    origins = rng.uniform([-2, -2, 0], [2, 2, 2], (100, 3))
    directions = rng.normal([0, -1.25, 1], 0.5, (100, 3)) - origins
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    rays = np.stack([origins, directions], axis=1).tolist()
    found = tab.evaluate("(rays) => rays.map((one) => ray(...one))", rays)
    assert found == pytest.approx(
        Shapes(boxes=tab.evaluate("flight.boxes")).ray(origins, directions)
    )

    tab.click("#above")
    image = pixels(tab)
    places = tab.evaluate("[[0.2, -1.25, 2], [0.2, -0.75, 2]].map(lens(state.camera))")
    shelf, floor = (int(image[round(place["y"]), round(place["x"]), 0]) for place in places)
    assert shelf > floor + 20


@pytest.mark.heavy
def test_orbiting_zooming_and_layers_in_a_browser(tab):
    def painted_width():
        return np.ptp(np.nonzero(pixels(tab)[..., 3])[1])

    start = pixels(tab)
    tab.mouse.move(200, 300)
    tab.mouse.down()
    tab.mouse.move(300, 330, steps=3)
    tab.mouse.up()
    assert (pixels(tab) != start).any(axis=2).mean() > 0.05

    before = painted_width()
    tab.mouse.wheel(0, 600)
    tab.wait_for_timeout(200)
    assert painted_width() == pytest.approx(before / np.e, rel=0.05)

    tab.click("#oblique")
    assert np.array_equal(pixels(tab), start)
    for layer in ("goals", "plans", "paths", "numbers"):
        before = pixels(tab)
        tab.click(f"#{layer}")
        assert not np.array_equal(pixels(tab), before), layer
