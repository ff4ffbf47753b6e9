"""The real airframes, and validation's predictions, against crazyflow's.

With `-s`, these print the figures that docs/validation.md reports.
"""

import itertools
from pathlib import Path

import crazyflow_oracle as oracle
import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from amswarm_env import Airframe, Scene, swarm_v1
from amswarm_env.export import export_flight, fly_from_ground
from amswarm_env.scenes import load_suite
from amswarm_env.validation import Limits, validate

pytestmark = pytest.mark.heavy
both_airframes = pytest.mark.parametrize("airframe", ["cf21", "cf21b"])

SUITE = Path(__file__).parents[2] / "envs" / "suites" / "level-20.jsonl"
LIFTED = Limits(max_speed=1e6, min_thrust=0, max_thrust=1e6, max_tracking_error=1e6)


def drive(airframe, starts, thrusts, physics):
    """Like `oracle.drive`, in our environment."""
    scene = Scene([[-20, -20, 0], [20, 20, 20]], starts, np.add(starts, [5, 0, 0]))
    env = swarm_v1.parallel_env(
        scene=scene, airframe=airframe, action="motors", dt=1 / oracle.HZ, physics=physics
    )
    env.reset(seed=0)
    core = env.unwrapped.core
    poses = [np.c_[core.positions[0], core.attitudes[0]]]
    for step in thrusts:
        env.step(dict(zip(env.agents, step, strict=True)))
        poses.append(np.c_[core.positions[0], core.attitudes[0]])
    env.close()
    return np.array(poses)


def setpoints_of(spline, seconds):
    """(steps, 1, 9) for one drone."""
    times = np.arange(round(seconds * oracle.HZ) + 1) / oracle.HZ
    orders = [spline(np.minimum(times, spline.t[-1]), order) for order in range(3)]
    return np.concatenate(orders, axis=1)[:, None]


def through(times, points):
    """A quintic spline from rest to rest."""
    rest = [(1, np.zeros(3)), (2, np.zeros(3))]
    return make_interp_spline(times, points, 5, bc_type=(rest, rest))


def judged(setpoints, airframe, **keywords):
    return validate(setpoints[..., :3], rate=oracle.HZ, units="m", airframe=airframe, **keywords)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@both_airframes
def test_motor_commands_move_the_drone_alike(airframe):
    drone = Airframe.named(airframe)
    hover = 2 * (drone.hover_thrust - drone.min_thrust) / (drone.max_thrust - drone.min_thrust) - 1
    mixes = {"roll": [-1, -1, 1, 1], "pitch": [-1, 1, 1, -1], "yaw": [-1, 1, -1, 1]}
    turns = 0.03 * np.array([*mixes.values(), np.add(mixes["roll"], mixes["yaw"])])
    there_and_back = np.repeat([1, -1], 30)[:, None, None]
    thrusts = np.concatenate(
        [np.ones((60, 1, 4)), -np.ones((60, 1, 4)), hover + there_and_back * turns], axis=1
    )
    starts = np.array([[0.0, 3 * drone - 8, 10] for drone in range(6)])
    theirs = oracle.drive(airframe, starts, thrusts)
    turned = Rotation.from_quat(theirs[:, 2:, 3:].reshape(-1, 4))
    angles = np.degrees(turned.magnitude()).reshape(-1, 4).max(axis=0)
    assert theirs[-1, 0, 2] > 10.4
    assert angles.min() > 5
    for physics in ("fast", "pybullet"):
        ours = drive(airframe, starts, thrusts, physics)
        apart = np.linalg.norm(ours[..., :3] - theirs[..., :3], axis=2).max(axis=0)
        between = Rotation.from_quat(ours[:, 2:, 3:].reshape(-1, 4)) * turned.inv()
        off = np.degrees(between.magnitude()).reshape(-1, 4).max(axis=0)
        print(f"\n{airframe} on {physics}: a climb of {theirs[-1, 0, 2] - 10:.3f} m")
        print(f"  climb, drop, roll, pitch, yaw, both: {(100 * apart).round(2)} cm apart")
        print(f"  turns of {angles.round(1)} degrees: {off.round(2)} apart")
        assert apart.max() < 0.015
        assert (off < 0.05 * angles).all()


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """Planned for the ideal drone, so that the airframes under test have no hand in them."""
    folders = [tmp_path_factory.mktemp("export") for _ in range(10)]
    for scene, folder in zip(load_suite(SUITE, limit=10), folders, strict=True):
        flight = fly_from_ground(scene, env_settings={"physics": "fast"})
        export_flight(flight, folder, physics="fast")
    return folders


@both_airframes
def test_the_error_predicted_for_exports_is_crazyflows(airframe, exports):
    theirs = oracle.errors_of(airframe, [oracle.read_setpoints(folder) for folder in exports])
    reports = [validate(folder, airframe=airframe) for folder in exports]
    ours = [(r.tracking_rms, *(w.value for w in r.worst if w.kind == "tracking")) for r in reports]
    figures = 100 * np.c_[ours, [(rms(errors), errors.max()) for errors in theirs]]
    ratios = figures[:, 0] / figures[:, 2]
    print(f"\n{airframe}: our RMS and largest error, and theirs, in cm")
    print(f"  from {figures.min(axis=0).round(1)} to {figures.max(axis=0).round(1)}")
    print(f"  ratios of the RMS from {ratios.min():.2f} to {ratios.max():.2f}")
    assert ((ratios > 0.5) & (ratios < 2)).all()
    assert (figures[:, 1] > figures[:, 3]).all()
    assert all(report.passed for report in reports)


def test_a_slow_random_walk_has_the_error_of_real_flights():
    walks = []
    for seed in range(5):
        points = np.random.default_rng(seed).uniform([-0.5, -0.5, 0.7], [0.5, 0.5, 1.3], (11, 3))
        speeds = np.linalg.norm(setpoints_of(through(range(11), points), 10)[..., 3:6], axis=2)
        times = np.arange(11) * speeds.max() / 0.35
        walks.append(setpoints_of(through(times, points), times[-1]))
    ours = np.array([judged(walk, "cf21").tracking_rms for walk in walks])
    theirs = np.array([rms(errors) for errors in oracle.errors_of("cf21", walks)])
    print(f"\nrandom walks: ours {(100 * ours).round(1)}, theirs {(100 * theirs).round(1)} cm RMS")
    assert ((ours > 0.008) & (ours < 0.05)).all()
    assert ((ours > theirs / 2) & (ours < 2 * theirs)).all()


@both_airframes
def test_paths_that_crazyflows_drone_falls_from_fail_with_the_limits_lifted(airframe):
    """Dashes from 20 m up, so that the floor does not decide the verdict."""
    moves = [(2, 0, 0), (2, 2, 0), (0, 0, 2), (0, 0, -2), (2, 0, 1), (2, 0, -1), (0, 1, -2)]
    start = np.array([0, 0, 20.0])
    paths = [
        setpoints_of(through([0, seconds], [start, start + move]), 4)
        for move, seconds in itertools.product(moves, [0.8, 1, 1.2, 1.4, 1.6, 1.8, 2, 2.5])
    ]
    largest = np.array([errors.max() for errors in oracle.errors_of(airframe, paths)])
    passed = np.array([judged(path, airframe, limits=LIFTED).passed for path in paths])
    fell, close = ~(largest < 1), largest < 0.2
    ideal = [judged(p, None, limits=LIFTED, physics="fast").passed for p in np.array(paths)[fell]]
    print(f"\n{airframe}: of {len(paths)} dashes, theirs falls from {fell.sum()}")
    print(f"  of those, {passed[fell].sum()} pass, and {sum(ideal)} with the ideal drone")
    print(f"  it keeps within 0.2 m of {close.sum()}, of which {passed[close].sum()} pass")
    print(f"  its largest error on a path that passes is {largest[passed].max():.2f} m")
    assert any(ideal)
    assert not passed[fell].any()
    assert passed[close].mean() > 0.8
