"""Shortest ways against hand calculations, and against Dijkstra on a fine grid."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from amswarm_env.geometry import Shapes, routes
from amswarm_env.geometry.routes import Routes, new_hints
from amswarm_env.geometry.shapes import records_of
from amswarm_env.scenes.families import make_family

ROOM = [[-3, -3, 0], [3, 3, 3]]
ONE = np.ones(1, bool)


def finder(shapes, room=ROOM, radius=0.1):
    """A function from a point and a goal to (direction, length, found)."""
    search, hints = Routes(1, 1), new_hints(1, 1)
    search.lay_out(ONE, records_of(shapes)[None], np.array([room], float), np.array([radius]))

    def find(point, goal):
        search.find(ONE[None], np.array([[point]], float), np.array([[goal]], float), hints)
        return tuple(array[0, 0].copy() for array in hints)

    return find


def test_a_clear_line_is_the_route():
    direction, length, found = finder(Shapes([[0, 2, 0, 0, 0.5]]))([-2, 0, 1], [1, 0, 5])
    assert found and length == pytest.approx(5) and direction == pytest.approx([0.6, 0, 0.8])


def test_round_a_cylinder_it_is_two_tangents_and_an_arc_and_climbs_evenly():
    direction, length, found = finder(Shapes([[0, 0, 0, 0, 0.9]]))([-2, 0, 1], [2, 0, 2])
    level = 2 * np.sqrt(3) + np.pi / 3
    assert found and 0 < length - np.hypot(level, 1) < 0.1
    assert np.degrees(np.arctan2(abs(direction[1]), direction[0])) == pytest.approx(31, abs=2)
    assert direction[2] == pytest.approx(1 / length)


def test_a_low_wall_is_flown_over_and_not_at_an_angle():
    find = finder(Shapes(boxes=[[[-0.1, -4, -1], [0.1, 4, 1.5]]]))
    direction, length, found = find([-2, 0.13, 0.5], [2, 0.13, 0.5])
    assert found and length == pytest.approx(2 * np.hypot(1.75, 1.15) + 0.5, abs=0.05)
    assert direction == pytest.approx(np.array([1.75, 0, 1.15]) / np.hypot(1.75, 1.15), abs=1e-6)


@pytest.mark.parametrize(("half", "passable"), [(0.3, True), (0.13, True), (0.09, False)])
def test_a_window_is_found_if_the_drone_fits(half, passable):
    (left, right), (low, high) = 1.37 + np.array([-half, half]), 2.11 + np.array([-half, half])
    sides = (-4, right, -1, low), (right, 4, -1, high), (left, 4, high, 4), (-4, left, low, 4)
    pinwheel = Shapes(boxes=[[[-0.1, a, c], [0.1, b, d]] for a, b, c, d in sides])
    direction, length, found = finder(pinwheel)([-2, 0, 1], [2, 0, 1])
    assert found == passable
    if passable:
        assert length == pytest.approx(2 * np.linalg.norm([2, left + 0.1, low - 0.9]), rel=0.07)
    else:
        assert length == pytest.approx(4) and direction == pytest.approx([1, 0, 0])


def test_a_drone_that_is_too_near_a_wall_is_not_sent_through_it():
    find = finder(Shapes(boxes=[[[-0.05, -4, -1], [0.05, 2, 4]]]))
    direction, length, found = find([-0.08, 0, 1], [0.08, 0, 1])
    assert found and length > 4 and direction[1] > 0.9


def test_past_the_limit_there_is_a_warning_and_no_route(monkeypatch):
    monkeypatch.setattr(routes, "MAX_CORNERS", 10)
    with pytest.warns(UserWarning, match="more than the 10 corners"):
        find = finder(Shapes([[0, 0, 0, 0, 0.2], [0, 2, 0, 0, 0.2]]))
    assert not find([-2, 0, 1], [2, 0, 1])[2] and find([-2, 1, 1], [2, 1, 1])[2]


def grid_lengths(scene, cell):
    """From each start to its goal, over the moves of up to two cells that keep clear."""
    flat = not any(0 < box[1, 2] < scene.bounds[1, 2] for box in scene.shapes().boxes)
    axes = [np.arange(low, high + 1e-9, cell) for low, high in scene.bounds.T]
    axes[2] = scene.starts[:1, 2] if flat else axes[2]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    free = scene.shapes().nearest(points).distance > scene.drone_size[0]
    cells, rows = np.argwhere(free), []
    number = np.full(np.add(free.shape, 4), -1)
    number[2:-2, 2:-2, 2:-2][free] = range(len(cells))
    for move in itertools.product(range(-2, 3), range(-2, 3), [0] if flat else range(-1, 2)):
        if move > (0, 0, 0) and np.gcd.reduce(move) == 1:
            to, via = (number[tuple((cells + 2 + m).T)] for m in (move, np.array(move) // 2))
            (sound,) = np.nonzero((to >= 0) & (via >= 0))
            rows.append((sound, to[sound], np.full(len(sound), cell * np.linalg.norm(move))))
    first, second, lengths = map(np.concatenate, zip(*rows, strict=True))
    weights = [1, 1, not flat]
    starts, goals = (
        [np.linalg.norm((points[free] - p) * weights, axis=1).argmin() for p in ends]
        for ends in (scene.starts, scene.goals)
    )
    graph = coo_array((lengths, (first, second)), shape=(len(cells),) * 2)
    found = dijkstra(graph, directed=False, indices=starts)[range(len(starts)), goals]
    return np.hypot(found, flat * (scene.goals - scene.starts)[:, 2])


@settings(derandomize=True, deadline=None, max_examples=8)
@given(
    family=st.sampled_from(["level", "maze", "rooms", "warehouse", "window", "mixed"]),
    radius=st.sampled_from([0.065, 0.15]),
    seed=st.integers(0, 999),
)
def test_routes_are_as_long_as_a_grids_and_can_be_followed(family, radius, seed):
    loose = 6 if family in ("level", "mixed") else None
    scene = make_family(family, 3, loose, None, (radius, radius, 0.2)).scene(seed)
    shapes, cell = scene.shapes(), 0.12 if family in ("window", "mixed") else 0.06
    setting = shapes, scene.bounds, radius
    find = finder(*setting)
    for start, goal, expected in zip(
        scene.starts, scene.goals, grid_lengths(scene, cell), strict=True
    ):
        promised = find(start, goal)[1]
        assert promised == pytest.approx(expected, rel=0.08, abs=2 * cell)
        path = [start]
        while (hint := find(path[-1], goal))[1] > 0.02:
            assert hint[2] and 0.02 * len(path) < promised + 0.1
            path.append(path[-1] + 0.02 * hint[0])
        assert shapes.nearest(path).distance.min() > radius - 0.01
        for point in path[::40]:  # what earlier questions left behind changes no answer
            assert find(point, goal)[1] == pytest.approx(finder(*setting)(point, goal)[1], abs=1e-5)


@pytest.mark.parametrize("depth", [-0.01, 0, 0.1])
@pytest.mark.parametrize(
    ("box", "goal", "inwards", "least"),
    [
        ([[-0.5, -2, -1], [0.5, 2, 4]], [0.5, 0, 1], [-1, 0, 0], 2.5 + 1 + 2),  # round a wall
        ([[-1, -1, -1], [1, 1, 2]], [0, 0, 2], [0, 0, -1], np.sqrt(2) + 1),  # onto a table
    ],
)
def test_a_goal_on_or_in_a_box_is_not_reached_through_it(box, goal, inwards, least, depth):
    find = finder(Shapes(boxes=[box]))
    _, length, found = find([-2, 0, 1], np.add(goal, np.multiply(depth, inwards)))
    assert found and least < length < least + 0.6
