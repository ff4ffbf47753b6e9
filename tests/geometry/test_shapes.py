"""Distances, clearances and rays against PyBullet's collision engine, and the index against
looking at every shape."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from amswarm_env import InputError
from amswarm_env.geometry import Shapes
from amswarm_env.geometry.closest import closest_pairs, closest_surfaces
from amswarm_env.physics.bullet_client import pybullet

seeded = settings(max_examples=25, deadline=None, derandomize=True)
seeds = st.integers(0, 2**32)
counts = st.sampled_from([0, 1, 7, 8, 9, 32, 33, 64, 65, 600])
BULLET = 2e-3  # Bullet rounds every edge by a millimetre
PROBE = 0.01


def draw(rng, cylinders, boxes, room=3.0):
    rows = np.c_[
        rng.uniform(-room, room, (cylinders, 2)),
        np.zeros((cylinders, 2)),
        rng.uniform(0.05, 0.5, cylinders),
    ]
    low = rng.uniform(-room, room, (boxes, 3))
    return rows, np.stack([low, low + 10 ** rng.uniform(-1.7, 0.5, (boxes, 3))], axis=1)


@contextlib.contextmanager
def bullet(rows, boxes):
    """A client with a body for each shape, and the bodies."""
    client = pybullet.connect(pybullet.DIRECT)
    here = {"physicsClientId": client}
    made = [
        (pybullet.GEOM_CYLINDER, {"radius": r, "height": 40}, (x, y, 0)) for x, y, _, _, r in rows
    ] + [(pybullet.GEOM_BOX, {"halfExtents": (b - a) / 2}, (a + b) / 2) for a, b in boxes]
    try:
        yield (
            here,
            [
                pybullet.createMultiBody(
                    0, pybullet.createCollisionShape(kind, **size, **here), -1, place, **here
                )
                for kind, size, place in made
            ],
        )
    finally:
        pybullet.disconnect(client)


def bullet_gaps(here, bodies, probe, place, turn=(0, 0, 0, 1)):
    """The distance and normal from each body to the core of a probe."""
    pose = {"collisionShapePositionA": place, "collisionShapeOrientationA": turn}
    points = [
        min(
            pybullet.getClosestPoints(-1, body, 99, collisionShapeA=probe, **pose, **here),
            key=lambda point: point[8],
        )
        for body in bodies
    ]
    return np.array([point[8] + PROBE for point in points]), [point[7] for point in points]


@seeded
@given(seeds, st.integers(0, 4), st.integers(1, 6))
def test_nearest_surfaces_are_bullets(seed, cylinders, boxes):
    rng = np.random.default_rng(seed)
    rows, corners = draw(rng, cylinders, boxes)
    inside = rng.uniform(corners[:, 0], corners[:, 1])
    points = np.r_[rng.uniform(-4, 4, (12, 3)), inside]
    found = Shapes(rows, corners).nearest(points)
    with bullet(rows, corners) as (here, bodies):
        ball = pybullet.createCollisionShape(pybullet.GEOM_SPHERE, radius=PROBE, **here)
        for point, distance, normal, obstacle in zip(points, *found, strict=True):
            gaps, normals = bullet_gaps(here, bodies, ball, point)
            assert distance == pytest.approx(gaps.min(), abs=BULLET)
            assert distance == pytest.approx(gaps[obstacle], abs=BULLET)
            if distance > 0.2:
                assert np.dot(normal, normals[obstacle]) > 0.999
    assert (found.distance[12:] <= 0).all()


@seeded
@given(seeds, st.integers(0, 4), st.integers(1, 6))
def test_clearances_are_those_of_bullets_capsules(seed, cylinders, boxes):
    rng = np.random.default_rng(seed)
    rows, corners = draw(rng, cylinders, boxes)
    starts, ends = rng.uniform(-4, 4, (2, 12, 3))
    ends[0, 1:], ends[1, 2] = starts[0, 1:], starts[1, 2]  # along an axis, and level
    found = Shapes(rows, corners).clearance(starts, ends)
    with bullet(rows, corners) as (here, bodies):
        for a, b, clearance in zip(starts, ends, found, strict=True):
            length = np.linalg.norm(b - a)
            x, y, z = (b - a) / length
            turn = np.array([-y, x, 0, 1 + z]) / np.sqrt(2 + 2 * z)
            rod = pybullet.createCollisionShape(
                pybullet.GEOM_CAPSULE, radius=PROBE, height=length, **here
            )
            gaps, _ = bullet_gaps(here, bodies, rod, (a + b) / 2, turn)
            assert clearance == pytest.approx(max(gaps.min(), 0), abs=BULLET)


@seeded
@given(seeds, st.integers(0, 6), st.integers(1, 12))
def test_rays_end_where_bullets_do(seed, cylinders, boxes):
    rng = np.random.default_rng(seed)
    rows, corners = draw(rng, cylinders, boxes, room=2.0)
    shapes = Shapes(rows, corners)
    origins = rng.uniform(-3, 3, (60, 3))
    origins = origins[shapes.nearest(origins).distance > 0.01]
    directions = rng.uniform(-2, 2, origins.shape) - origins
    directions[:5, 2] = directions[5:10, 1:] = 0
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    lengths = shapes.ray(origins, directions, 6.0)
    with bullet(rows, corners) as (here, _):
        hits = pybullet.rayTestBatch(origins, origins + 6 * units, **here)
    expected = 6 * np.array([hit[2] for hit in hits])
    # Bullet stops a ray a few millimetres short of a surface, which a graze turns into any length.
    for origin, unit, ours, theirs in zip(origins, units, lengths, expected, strict=True):
        first, last = sorted([ours, theirs])
        assert last - first < 0.02 or abs(shapes.nearest(origin + first * unit).distance) < 0.012
    assert np.mean(np.abs(lengths - expected) < 0.02) > 0.85
    ends = (origins + lengths[:, None] * units)[lengths < 6]
    np.testing.assert_allclose(shapes.nearest(ends).distance, 0, atol=1e-9)


@seeded
@given(seeds, counts, counts)
def test_the_index_finds_what_looking_at_every_shape_does(seed, cylinders, boxes):
    rng = np.random.default_rng(seed)
    rows, corners = draw(rng, cylinders, boxes, room=rng.choice([1, 30]))
    rows[:, :2], rows[::5, 4] = rows[:, :2].round(), 0  # ties, and empty slots
    a, b = rng.uniform(-40, 40, (2, 30, 3))
    a[:10] /= 30
    walk = a[:8] + rng.normal(0, 0.2, (30, 8, 3)).cumsum(axis=0)
    alone = [Shapes([row]) for row in rows] + [Shapes(boxes=[box]) for box in corners]
    shapes, nothing = Shapes(rows, corners), [np.full(30, np.inf)]
    for ask in (
        lambda s: s.nearest(a).distance,
        lambda s: s.clearance(a, b),
        lambda s: s.ray(a, b),
        lambda s: closest_surfaces(s, walk)[0],
    ):
        np.testing.assert_allclose(ask(shapes), np.min(nothing + list(map(ask, alone)), axis=0))


@seeded
@given(seeds, st.sampled_from([2, 9, 33, 300]))
def test_closest_pairs_are_scipys(seed, count):
    rng = np.random.default_rng(seed)
    positions = rng.normal(size=(30, count, 3)).cumsum(axis=0) * rng.choice([1, 0.01, 0], 3)
    distances, pairs = closest_pairs(positions)
    np.testing.assert_allclose(distances, [pdist(points).min() for points in positions])
    first, second = (positions[np.arange(30), column] for column in pairs.T)
    np.testing.assert_allclose(np.linalg.norm(first - second, axis=1), distances)
    assert (pairs[:, 0] < pairs[:, 1]).all()


def test_points_keep_their_leading_shape_and_broadcast():
    shapes = Shapes([[0, 0, 0, 0, 1]], [[[3, -1, 0], [4, 1, 2]]])
    assert shapes.nearest([2.5, 0, 1]) == (0.5, pytest.approx([-1, 0, 0]), 1)
    assert shapes.nearest(np.ones((4, 2, 3))).normal.shape == (4, 2, 3)
    assert shapes.ray([2, 0, 1], [[2, 0, 0], [-1, 0, 0], [0, 0, 1]], 5).tolist() == [1, 1, 5]
    assert shapes.ray([[0.5, 0, 1], [3.5, 0, 1]], [0, 0, 1]).tolist() == [0, 0]
    assert shapes.clearance([2, 0, 2.5], [5, 0, 2.5]) == 0.5


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: Shapes([[0, 0, 1]]), r"cylinders must have shape \(n, 5\)"),
        (lambda: Shapes([[0, 0, 0, 0, -1]]), "negative radius"),
        (lambda: Shapes(boxes=[[[1, 1, 1], [0, 2, 2]]]), "low corner first"),
        (lambda: Shapes().nearest([0, 0]), "points must have shape"),
        (lambda: Shapes().nearest([[0, 0, 0], [0]]), "points must be numbers"),
        (lambda: Shapes().nearest([0, np.nan, 0]), "must be finite"),
        (lambda: Shapes().clearance(np.ones((2, 3)), np.ones((3, 3))), "broadcast"),
        (lambda: Shapes().ray([0, 0, 0], [0, 0, 0]), "must not be zero"),
    ],
)
def test_bad_input_is_named(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
