import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.signal import savgol_filter

from amswarm_env import Flight, InputError, Scene, make_policy, parallel_env, scenes
from amswarm_env.cli import main
from amswarm_env.scenes import Box, Obstacle
from amswarm_env.validation import Limits, validate
from amswarm_env.validation._floor import Floor
from amswarm_env.validation._follower import _derivative
from amswarm_env.validation._measures import clearances

ROOM = [[-3, -3, 0.2], [3, 3, 3]]


def glide(starts, goals, seconds=4.0, obstacles=(), rate=120):
    """Minimum-jerk lines: speed peaks at 1.875 d / T, and acceleration at 5.774 d / T^2."""
    scene = Scene(ROOM, starts, goals, obstacles)
    u = np.linspace(0, 1, round(seconds * rate) + 1)
    share = (10 * u**3 - 15 * u**4 + 6 * u**5)[:, None, None]
    return Flight(u * seconds, scene.starts + share * (scene.goals - scene.starts), scene)


def worst(report, kind, source="flown"):
    return next(r for r in report.worst if (r.kind, r.source) == (kind, source))


def table(path, flight, names):
    rows = [
        f"{t},{name},{x:.3f},{y:.3f},{z:.3f}"
        for t, points in zip(flight.times, flight.positions, strict=True)
        for name, (x, y, z) in zip(names, points, strict=True)
    ]
    path.write_text("\n".join(["time,drone,x,y,z", *rows]))
    return path


@pytest.mark.parametrize("physics", ["pybullet", "fast", "ideal"])
def test_the_figures_are_those_of_the_geometry(physics):
    starts, goals = [[-1.5, 0, 1], [1.5, 0.26, 1], [0, 2, 0.5]], [[1.5, 0, 1], [-1.5, 0.26, 1]]
    flight = glide(starts, [*goals, [0, 2, 2.5]], obstacles=[Obstacle((0, -0.5), 0.2)])
    report = validate(flight, physics=physics)
    assert report.passed
    assert not report.notes
    assert report.tracking_rms < 0.002
    pair = worst(report, "drone_collision")
    assert (pair.time, pair.drones) == (2.0, ("drone_0", "drone_1"))
    assert pair.value == pytest.approx(2, abs=0.01)
    lift = 5.774 * 2 / 16 / 9.8
    for kind, value in [
        ("obstacle_collision", 0.5 - 0.2 - 0.065),
        ("out_of_bounds", 0.4),
        ("speed", 1.875 * 3 / 4),
        ("high_thrust", 1 + lift),
        ("low_thrust", 1 - lift),
    ]:
        assert worst(report, kind).value == pytest.approx(value, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "flight", "limits"),
    [
        ("speed", glide([[-2, 0, 1]], [[2, 0, 1]], 3.5), Limits()),
        ("high_thrust", glide([[0, 0, 1]], [[0, 0, 1.4]], 0.6), Limits()),
        ("low_thrust", glide([[0, 0, 2]], [[0, 0, 1]], 1.5), Limits(min_thrust=0.8)),
        ("tracking", glide([[0, 0, 1]], [[2, 0, 1]], 0.6), Limits(max_speed=9, max_thrust=9)),
        (
            "obstacle_collision",
            glide([[0, 0, 1]], [[0, 0, 1]], 2, [Obstacle((2, 0), 0.1, (-1, 0))]),
            Limits(),
        ),
    ],
)
def test_each_limit_can_fail(kind, flight, limits):
    report = validate(flight, physics="fast", limits=limits)
    assert not report.passed
    assert report.violations[0].kind == kind


def test_a_sound_path_fails_if_the_flown_drone_overshoots():
    scene = Scene(ROOM, [[1, 0, 1]], [[2, 0, 1]], [Obstacle((2.2, 0), 0.13)])
    times = np.arange(361) / 120
    corner = Flight(times, [[[np.clip(t + 0.5, 1, 2), 0, 1]] for t in times], scene)
    assert validate(corner, physics="ideal", limits=Limits(max_thrust=9)).passed
    first = validate(corner, physics="fast").violations[0]
    assert (first.kind, first.source, first.obstacle) == ("obstacle_collision", "flown", 0)


WALL = Box([-0.01, -3, 0], [0.01, 3, 1.4])


@pytest.mark.parametrize(("height", "gap"), [(1.6, 0.2), (1.45, 0.05), (1.0, -0.01)])
def test_a_box_is_flown_over_or_hit(height, gap):
    flight = glide([[-1, 0, height]], [[1, 0, height]], obstacles=[Obstacle((2, 2), 0.1), WALL])
    report = validate(flight, physics="fast")
    reading = worst(report, "obstacle_collision", "commanded")
    assert (reading.value, reading.obstacle) == (pytest.approx(gap - 0.065), 1)
    assert report.passed == (gap > 0.065)
    assert "obstacle clearance" in str(reading)


def test_the_scene_sets_the_drones_size():
    flight = glide([[-1, 0, 1.6], [1, 0.2, 1.6]], [[1, 0, 1.6], [-1, 0.2, 1.6]], obstacles=[WALL])
    assert validate(flight, physics="fast").passed
    large = Scene.from_dict({**flight.scene.to_dict(), "drone_size": [0.25, 0.25, 0.3]})
    report = validate(flight, large, physics="fast")
    assert worst(report, "drone_collision", "commanded").value == pytest.approx(0.2 / 0.5)
    assert worst(report, "obstacle_collision", "commanded").value == pytest.approx(0.2 - 0.25)


@pytest.mark.parametrize(("height", "hit"), [(1.0, True), (1.6, False)])
def test_a_path_cannot_jump_through_a_thin_wall(height, hit):
    before, after = [[2, 2, 1], [-0.09, 0, height]], [[2, 2, 1], [0.09, 0, height]]
    scene = Scene(ROOM, before, after, [Obstacle((-0.09, 0.17), 0.1), WALL])
    flight = Flight(np.arange(240) / 120, [before] * 120 + [after] * 120, scene)
    reading = worst(validate(flight, physics="ideal"), "obstacle_collision", "commanded")
    assert reading.passed != hit
    if hit:
        assert (reading.time, reading.who) == (1.0, "drone_1 and obstacles[1]")


def test_downwash_pushes_the_lower_drone():
    flight = glide([[0, 0, 1], [0, 0, 1.45]], [[0, 0, 1], [0, 0, 1.45]], 1)
    assert worst(validate(flight, physics="fast"), "tracking").value < 1e-6
    pushed = worst(validate(flight, physics="fast", effects=["downwash"]), "tracking")
    assert pushed.value > 0.05
    assert pushed.drones == ("drone_0",)


@pytest.mark.parametrize("rate", [10, 120])
def test_coarse_and_rounded_tables_fly_smoothly(tmp_path, rate):
    flight = glide([[-1.5, 0, 1]], [[1.5, 0.5, 2]], rate=rate)
    report = validate(table(tmp_path / "t.csv", flight, ["a"]), flight.scene, physics="fast")
    assert worst(report, "tracking").value < 0.01
    assert worst(report, "high_thrust").value < 1.1


def test_corners_and_noise_do_not_upset_the_follower():
    times = np.arange(480) / 120
    points = np.ones((480, 1, 3))
    points[:, 0, 0] = 0.5 * np.clip(times - 1, 0, 2)
    noisy = points + np.random.default_rng(0).normal(0, 0.003, points.shape)
    report = validate(Flight(times, noisy, Scene(ROOM, points[0], points[-1])), physics="fast")
    assert report.passed
    assert np.abs(report.flown[:480] - points).max() < 0.05


def test_a_log_that_breaks_off_is_not_given_a_dead_stop():
    whole = glide([[-1.5, 0, 1]], [[1.5, 0, 1]])
    report = validate(Flight(whole.times[:300], whole.positions[:300], whole.scene), physics="fast")
    assert report.passed
    assert worst(report, "tracking").value < 0.005
    assert "the stop is not judged" in report.notes[0]
    assert "from its goal" in report.notes[1]


@pytest.mark.parametrize("seed", range(4))
def test_the_verdict_on_a_crash_is_the_environments(seed):
    env = parallel_env(scene=scenes.level(10, seed=seed), physics="fast", record=True)
    policy, (observations, _) = make_policy("straight", env), env.reset(seed=0)
    while env.agents:
        observations = env.step(policy(observations))[0]
    loose = Limits(max_speed=9, max_thrust=9, min_thrust=0)
    first = validate(env.flight, physics="ideal", limits=loose).violations[0]
    assert first.kind == env.outcome
    assert env.time - 0.1 < first.time <= env.time + 1e-9


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 2**32), st.integers(2, 12))
def test_clearances_agree_with_testing_every_pair(seed, drones):
    rng = np.random.default_rng(seed)
    rows = rng.uniform([-1, -1, -9, -9, 0.05], [1, 1, 9, 9, 0.6], (4, 5))
    cylinders = [Obstacle(row[:2], row[4], row[2:4]) for row in rows]
    points = rng.uniform(-2, 2, (3, drones, 3))
    scene, held = Scene(ROOM, [[3, 3, 1]], [[3, 3, 1]], cylinders), np.repeat(points, 2, axis=0)
    pairs, gaps, *_ = clearances(held, scene, Floor(held, scene))
    for tick, now in zip([1, 3, 5], points, strict=True):  # at these no drone has just moved
        apart = np.linalg.norm((now[:, None] - now) / [0.13, 0.13, 0.4], axis=2) + 99 * np.eye(
            drones
        )
        axes = rows[:, :2] + tick / 120 * rows[:, 2:4]
        gap = np.linalg.norm(now[:, None, :2] - axes, axis=2) - rows[:, 4] - 0.065
        assert pairs.values[tick] == pytest.approx(apart.min())
        assert apart[tuple(pairs.drones[tick])] == apart.min()
        assert gaps.values[tick] == pytest.approx(gap.min())
        assert gap[gaps.drones[tick, 0], gaps.obstacles[tick]] == gap.min()


@pytest.mark.parametrize(("order", "window"), [(1, 49), (2, 49), (3, 73)])
def test_derivatives_are_savitzky_golay(order, window):
    values = np.random.default_rng(0).normal(size=(200, 2, 3))
    expected = savgol_filter(values, window, 5, order, 1 / 120, axis=0, mode="nearest")
    np.testing.assert_allclose(_derivative(values, order)[:-36], expected[:-36], atol=1e-4)


def test_the_command_tells_pass_fail_and_bad_input(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [r"$\bad[/b]", "猫"]
    crash = glide([[-1, 0, 1], [0, -1, 1]], [[1, 0, 1], [0, 1, 1]])
    crash.scene.save("scene.json")
    table(tmp_path / "crash.csv", crash, names)
    table(tmp_path / "safe.csv", glide([[-1, 0, 1], [0, -1, 2]], [[1, 0, 1], [0, 1, 2]]), names)
    rest = ["--scene", "scene.json", "--physics", "fast"]

    assert main(["validate", "safe.csv", *rest, "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["first_violation"] is None
    assert main(["validate", "safe.csv", *rest, "--json", "--check", "max_speed=0.5"]) == 1
    assert json.loads(capfd.readouterr().out)["first_violation"]["kind"] == "speed"
    assert main(["validate", "crash.csv", *rest]) == 1
    assert rf"drone_collision at 1.91 s: {names[0]} and 猫" in capfd.readouterr().out
    assert np.asarray(Image.open("validation.png")).std() > 10
    for arguments, message in [
        (["scene.json"], "give the trajectories first"),
        (["missing.csv", *rest], "No such file"),
        (["safe.csv", *rest, "--check", "speed=1"], "did you mean 'max_speed'"),
        (["safe.csv", *rest, "--effect", "drag,rain"], "unknown effect 'rain'"),
        (["safe.csv", *rest, "--plot", "safe.csv"], "must end in"),
    ]:
        assert main(["validate", *arguments]) == 2
        assert message in capfd.readouterr().err


def test_the_scene_must_have_as_many_drones():
    with pytest.raises(InputError, match="scene has 2 drones, but there are trajectories for 1"):
        validate(glide([[0, 0, 1]], [[1, 0, 1]]), scenes.circle(2))
