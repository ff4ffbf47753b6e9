import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import amswarm_env
from amswarm_env import InputError
from amswarm_env.geometry import Shapes
from amswarm_env.rendering._style import ALARM, drone_colour
from amswarm_env.rendering.frame import draw_frame
from amswarm_env.rendering.recording import Collision, Recording
from amswarm_env.scenes import Box, Obstacle, Scene

ROOM = [[-2, -2, 0.2], [2, 2, 2.2]]
BASE = {"bounds": ROOM, "positions": [[-1, 1, 1]], "goals": [[1, 1, 1]], "obstacles": Shapes()}


def from_above(mask):
    """The mean place, in metres, of a mask's pixels in the right-hand view (104 to a metre)."""
    rows, columns = np.nonzero(mask[40:470, 522:])
    return [(columns.mean() + 522.5 - 736) / 104, (256 - rows.mean() - 40.5) / 104]


def changed(first, second):
    return (first != second).any(axis=2)


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"obstacles": Shapes([[1.2, -0.7, 0, 0, 0.2]])}, [1.2, -0.7]),
        ({"obstacles": Shapes(boxes=[[[0.2, -1.5, 0], [1.4, -0.9, 9]]])}, [0.8, -1.2]),
        ({"drone_size": [0.15, 0.15, 0.3]}, [-1, 1]),
        ({"collided": [True]}, [-1, 1]),
        ({"plans": [[[0.4, -1, 1], [0.8, -1, 1]]]}, [0.6, -1]),
        ({"trails": np.linspace([[0.3, 0.2, 1]], [[1.3, 0.2, 1]], 7)}, [0.8, 0.2]),
        ({"tracks": [[[-1.2, -1.2]], [[-0.2, -1.2]]]}, [-0.7, -1.2]),
        ({"positions": [[0.3, -1.6, 1]]}, [-0.35, -0.3]),
        ({"goals": [[-1, -1.5, 1]]}, [0, -0.25]),
    ],
)
def test_each_thing_is_drawn_where_it_is(change, place):
    difference = changed(draw_frame(**BASE), draw_frame(**BASE | change))
    assert from_above(difference) == pytest.approx(place, abs=0.06)
    assert difference[40:470, :520].any()


def test_higher_is_higher_in_the_oblique_view():
    empty = draw_frame(**BASE | {"positions": np.empty((0, 3)), "goals": np.empty((0, 3))})
    tops = []
    for z in (0.5, 1.0, 2.0):
        image = draw_frame(**BASE | {"positions": [[0, 0, z]], "goals": [[0, 0, 0.3]]})
        tops.append(np.nonzero(changed(empty, image)[:, :520])[0].min())
    assert tops[0] > tops[1] > tops[2]


def test_padding_is_not_drawn_and_frames_do_not_leak_into_each_other():
    first = draw_frame(**BASE)
    draw_frame(**BASE, collided=[True], title="other", time=3.0)[:] = 0
    assert np.array_equal(first, draw_frame(**BASE | {"obstacles": Shapes(np.zeros((3, 5)))}))


def drone_pixels(image):
    """How many pixels have about the first drone's hue, in the oblique view and from above."""
    red, _, blue = image[40:470].astype(int).transpose(2, 0, 1)
    return np.array([view.sum() for view in np.hsplit(blue - red > 90, [520])])


def test_a_drone_shows_through_any_number_of_walls_and_is_hollow_behind_them():
    def seen(*boxes):
        change = {"obstacles": Shapes(boxes=boxes), "drone_size": [0.2, 0.2, 0.3]}
        return drone_pixels(draw_frame(**BASE | change | {"goals": BASE["positions"]}))

    free = seen([[1.5, 1.5, 0], [2, 2, 1]])
    walls = [[[-2, y, 0], [2, y + 0.002, 3]] for y in np.linspace(-2, 0.7, 300)]
    table, roof = [[-2, 0, 0], [0, 2, 0.7]], [[-2, -2, 1.3], [2, 2, 1.4]]
    for boxes, hollow in [(walls, [1, 0]), ([table], [0, 0]), ([roof], [1, 1]), ([ROOM], [1, 1])]:
        shares = seen(*boxes) / free
        assert (shares > 0.2).all()
        assert (shares < 0.8).tolist() == hollow


def test_only_what_is_in_a_flat_room_is_drawn_of_its_boxes():
    def picture(*boxes):
        flat = {"bounds": [[-2, -2, 0.9], [2, 2, 1.1]], "obstacles": Shapes(boxes=boxes)}
        return draw_frame(**BASE | flat)

    wall, overhead = [[0, -3, 0.9], [0.5, 0, 1.1]], [[-2, -2, 2], [2, 2, 3]]
    assert np.array_equal(picture(wall), picture([[0, -900, -50], [0.5, 0, 50]], overhead))
    assert changed(picture(wall), picture())[:470].sum() > 10_000


def test_a_window_is_fainter_than_its_wall_from_above():
    sill, lintel = [[-1, -1, 0], [1, 0, 0.9]], [[-1, -1, 1.5], [1, 0, 3]]
    wall = [[-1, -2, 0], [1, -1, 3]]
    image = draw_frame(**BASE | {"obstacles": Shapes(boxes=[sill, lintel, wall])})
    floor, window, solid = (int(image[row, 760, 0]) for row in (230, 330, 430))
    assert floor + 10 < window < solid - 10


def test_fifty_drones_have_fifty_colours_and_none_is_red():
    colours = np.array([drone_colour(index) for index in range(50)])
    assert len(np.unique(colours, axis=0)) == 50
    assert np.linalg.norm(colours - ALARM, axis=1).min() > 70


@pytest.mark.filterwarnings("ignore:no installed font")
@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    arrays(float, (3, 2, 3), elements=st.floats(-1e9, 1e9)),
    arrays(float, 3, elements=st.floats(1e-3, 1e4)),
    st.text(max_size=200),
)
def test_any_room_and_any_runaway_can_be_drawn(points, size, title):
    shapes = Shapes([[*points[0, 0, :2], 0, 0, size[0]]], np.sort(points, axis=1))
    image = draw_frame(
        [-size, size], points[0], points[1], shapes, trails=points, title=title, width=480
    )
    assert (image.shape, image.dtype) == ((256, 480, 3), np.uint8)
    assert image.std() > 1


@pytest.mark.parametrize(
    "change", [{"goals": []}, {"positions": [[0, np.nan, 1]]}, {"plans": [[0, 0, 1]]}, {"width": 1}]
)
def test_bad_arrays_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        draw_frame(**BASE | change)


def test_a_recording_marks_a_collision_from_its_time_on():
    obstacles = [Box([1, -2, 0], [2, -1, 1]), Obstacle((0, -1), 0.1, velocity=(0.1, 0))]
    scene = Scene(ROOM, [[-1, 1, 1]], [[1, 1, 1]], obstacles)
    recording = Recording(
        scene=scene,
        times=np.array([0.0, 2.0]),
        positions=np.stack([scene.starts, scene.goals]),
        collisions=[Collision(1.5, 0, "out_of_bounds")],
    )
    before, after = ((recording.frame(time) == ALARM).all(axis=2) for time in (1.4, 1.5))
    assert not before[:470].any()
    assert from_above(after) == pytest.approx([0.5, 1], abs=0.03)


def test_rgb_array_needs_no_display(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    obstacles = [Box([0, -1, 0], [1, 0, 1]), Obstacle((-1, -1), 0.2)]
    scene = Scene(ROOM, BASE["positions"], BASE["goals"], obstacles, drone_size=[0.1, 0.1, 0.3])
    env = amswarm_env.parallel_env(scene=scene, physics="ideal", render_mode="rgb_array")
    env.reset(seed=0)
    expected = BASE | {"obstacles": scene.shapes(), "drone_size": scene.drone_size}
    assert np.array_equal(env.render(), draw_frame(**expected, time=0.0))
