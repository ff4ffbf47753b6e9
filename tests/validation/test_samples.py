"""What is flown through sparse samples, and on the floor."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from amswarm_env import Scene
from amswarm_env.scenes import Obstacle
from amswarm_env.validation import validate
from amswarm_env.validation._curve import curve_through


def tour(places, seconds=2.0, rate=120):
    """Times and positions of minimum-jerk moves from each place to the next."""
    places = np.array(places, float)
    times = np.arange(round(seconds * (len(places) - 1) * rate) + 1) / rate
    leg = np.minimum(times // seconds, len(places) - 2).astype(int)
    u = (times / seconds - leg)[:, None]
    return times, places[leg] + (10 * u**3 - 15 * u**4 + 6 * u**5) * np.diff(places, axis=0)[leg]


def flown(report, kind):
    return next(r.value for r in report.worst if (r.kind, r.source) == (kind, "flown"))


def kinds(report):
    return [violation.kind for violation in report.violations]


@pytest.mark.parametrize("rate", [2, 3, 5, 10])
def test_sparse_rows_neither_invent_thrust_nor_hide_it(rate):
    climb = [[0, 0, 0.5]] * 2 + [[0, 0, 2]] * 2
    report = validate(tour(climb, rate=rate), physics="fast")
    assert report.passed
    assert flown(report, "high_thrust") == pytest.approx(1 + 5.774 * 1.5 / 4 / 9.8, abs=0.04)
    assert "high_thrust" in kinds(validate(tour(climb, 1.0, rate), physics="fast"))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 2**32), st.integers(2, 12))
def test_the_curve_is_the_cubic_spline_from_rest(seed, rows):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.11, 1, rows))
    points = np.cumsum(rng.uniform(0.5, 1, (rows, 3)), axis=0)  # too fast at the end to stop
    ticks = np.linspace(times[0], times[-1], 50)
    expected = CubicSpline(times, points, bc_type=("clamped", "natural"))(ticks)
    np.testing.assert_allclose(curve_through(times, points, ticks), expected, atol=1e-9)


def test_waypoints_are_joined_by_lines_with_round_corners_and_true_holds():
    times, points = (
        np.array([0.0, 2, 8, 14]),
        np.array([[0, 0, 0], [0, 0, 0], [3, 0, 0], [3, 3, 0]]),
    )
    ticks = np.arange(1401) / 100
    curve = curve_through(times, points.astype(float), ticks)
    assert not curve[ticks <= 2].any()
    assert np.minimum(np.abs(curve[:, 1]), np.abs(curve[:, 0] - 3)).max() < 0.05


@pytest.mark.parametrize(
    "milliseconds",
    [np.r_[:1000, 2000:3000], (np.arange(0, 3000, 250)[:, None] + [0, 1]).ravel()],
    ids=["dropout", "bursts"],
)
def test_noise_between_close_rows_does_not_swing_the_curve_across_a_gap(milliseconds):
    times = milliseconds / 1000
    points = np.random.default_rng(0).normal(0, 0.003, (len(times), 3))
    assert np.abs(curve_through(times, points, np.arange(300) / 100)).max() < 0.05


@pytest.mark.parametrize("millimetres", [0, 1, 10])
def test_noise_is_measured_and_remarked_on(millimetres):
    rng = np.random.default_rng(0)
    times, points = tour([[0, 0, 1], [1.5, 0, 1], [0, 1, 2]], rate=1000)
    kept = rng.random(len(times)) < 0.2
    noisy = points + rng.normal(0, millimetres / 1000, points.shape)
    notes = " ".join(validate((times[kept], noisy[kept]), physics="ideal").notes)
    found = [int(size) for size in re.findall(r"scatter by about (\d+) mm", notes)]
    assert found == ([pytest.approx(10, abs=1)] if millimetres == 10 else [])


def test_the_straight_line_between_rows_must_be_clear_too():
    times = np.arange(9.0)
    angles = np.pi / 3 * np.clip(times - 1, 0, 6)
    points = np.column_stack([np.cos(angles), np.sin(angles), 1 + 0 * times])
    scene = Scene([[-2, -2, 0], [2, 2, 2]], points[:1], points[:1], [Obstacle((0, 0), 0.82)])
    (violation,) = validate((times, points), scene, physics="ideal").violations
    assert (violation.kind, violation.source) == ("obstacle_collision", "commanded")


def room(lowest):
    return Scene([[-2, -2, lowest], [2, 2, 2]], [[0, 0, 1]], [[1, 0, 1]])


@pytest.mark.parametrize("scene", [None, room(0), room(0.2)], ids=["open", "floor", "raised"])
def test_drones_may_take_off_and_land_but_not_fly_under_the_floor(scene):
    hop = [[0, 0, 0], [0, 0, 1], [1, 0, 1], [1, 0, 0]]
    assert validate(tour(hop), scene, physics="fast").passed
    times, points = tour([hop[0], *hop, hop[-1]], rate=100)
    noisy = points + np.random.default_rng(0).normal(0, 0.002, points.shape)
    assert validate((times, noisy), scene, physics="fast").passed
    dip = validate(tour([[0, 0, 1], [1, 0, -0.08], [1, 0, 1]]), scene, physics="fast")
    assert "under_floor" in kinds(dip)


@pytest.mark.parametrize(
    "places",
    [
        [[0, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [1, 0, 0.05], [1, 0, 1]],
        [[0, 0, 0], [0, 0, 1], [0, 0, 0], [0, 0, 1]],
    ],
)
def test_only_a_take_off_or_landing_may_be_below_the_room(places):
    assert kinds(validate(tour(places), room(0.2), physics="ideal")) == ["out_of_bounds"]


def test_a_room_that_reaches_below_zero_has_its_floor_there():
    assert validate(tour([[0, 0, 0], [0, 0, -0.9]]), room(-1), physics="ideal").passed


def test_sliding_along_the_floor_is_remarked_on():
    report = validate(tour([[0, 0, 0], [1, 0, 0]]), physics="ideal")
    assert "moves 1.00 m along the floor" in report.notes[0]
