"""The safety filter, judged by the environment's own collision checks."""

import warnings

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from amswarm_env import InputError, Scene, make_policy, swarm_v1, vector_env
from amswarm_env.policies import SafetyFilter
from amswarm_env.policies.safety.planes import plane_between
from amswarm_env.scenes import Box, Obstacle, circle, person
from amswarm_env.task.frames import turned

ENDLESS = {"terminate_on_collision": False, "terminate_on_success": False, "max_cycles": 10**6}
HALL = [[-20, -20, -20], [20, 20, 20]]
AIRFRAMES = pytest.mark.parametrize("airframe", ["cf2x", "cf21", "cf21b"])


def to_nearest(offsets, distances):
    return np.take_along_axis(offsets, distances.argmin(2)[..., None, None], 2)[:, :, 0]


def bad_actions(envs, rng, held):
    """Six kinds, one for each world: two random, and four that try to crash."""
    core, positions, shapes = envs.core, envs.positions, envs.core.obstacles
    others = positions[:, None] - positions[:, :, None]
    drone = to_nearest(others, np.linalg.norm(others, axis=-1) + 99 * np.eye(core.num_drones))
    cores = positions[:, :, None].clip(shapes["low"][:, None], shapes["high"][:, None])
    cores -= positions[:, :, None]
    gaps = np.linalg.norm(cores, axis=-1) - shapes["radius"][:, None]
    obstacle = to_nearest(cores, gaps + 99 * (shapes["kind"][:, None] == 0))
    time = core.steps[0] * core.dt
    swing = core.spins[..., [1, 0, 2]] * (0.5, -0.5, 0) + (
        0,
        0,
        0.25 if time % 0.6 < 0.3 else -0.25,
    )
    aims = drone, obstacle, drone * (1 if time % 1.4 < 0.7 else -1), core.velocities + swing + 1e-6
    hostile = [turned(aim, core.headings) for aim in aims]
    changing = rng.random((*positions.shape[:2], 1)) < 3 * core.dt
    held[:] = np.where(changing, rng.choice([-1.0, 0, 1], held.shape), held)
    kinds = [rng.uniform(-1, 1, held.shape), held]
    kinds += [aim / (np.abs(aim).max(-1, keepdims=True) + 1e-9) for aim in hostile]
    return np.array([kind[world] for world, kind in enumerate(kinds)])


def fly_badly(seed, filtered=True, seconds=8, **options):
    """The number of collisions, and each world's mean speed."""
    envs, rng = vector_env(6, **{"env_version": 1} | ENDLESS | options), np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        keep_safe = SafetyFilter(envs) if filtered else np.asarray
    envs.reset(seed=seed)
    held, hits, speeds = np.zeros(envs.action_space.shape), 0, []
    for _ in range(round(seconds / envs.core.dt)):
        hits += np.count_nonzero(envs.step(keep_safe(bad_actions(envs, rng, held)))[4]["collision"])
        speeds.append(np.linalg.norm(envs.core.velocities, axis=-1).mean(axis=1))
    return hits, np.mean(speeds, axis=0)


@pytest.mark.parametrize("airframe", ["cf2x", "cf21"])
@pytest.mark.parametrize("family", ["level", "volume", "mixed", "maze"])
@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 20))
def test_random_and_hostile_actions_hit_nothing_and_still_travel(airframe, family, seed, drones):
    hits, speeds = fly_badly(seed, airframe=airframe, family=family, num_drones=drones)
    assert hits == 0 and speeds[:2].min() > 0.25


@pytest.mark.parametrize(
    "options",
    [
        {"airframe": "cf21b"},
        {"airframe": {"mass": 0.036, "motor_lag": (0.149, 0.117)}},
        {"env_version": 0},
        {"env_version": 0, "airframe": "cf21"},
        {"physics": "ideal"},
        {"physics": "pybullet", "num_drones": 4},
        {"dt": 0.02},
        {"dt": 0.2, "airframe": "cf21"},
        {"ranges": {"action_delay": (0, 1)}, "airframe": "cf21"},
        {"drone_size": (0.15, 0.1, 0.1), "family": "rooms", "drag": True},
    ],
    ids=str,
)
def test_it_holds_under_every_setting_that_it_does_not_warn_of(options):
    assert fly_badly(1, seconds=5, **options)[0] == 0
    assert fly_badly(1, filtered=False, seconds=2, **options)[0] > 0


@AIRFRAMES
def test_a_zero_action_stays_put_even_within_the_margin(airframe):
    starts = [[0, 0, 1], [0.14, 0, 1], [0, 1, 1]]
    scene = Scene(HALL, starts, np.add(starts, 5), [Box((-1, 1.07, 0), (1, 2, 2))])
    envs = swarm_v1.vector_env(1, scene=scene, airframe=airframe)
    envs.reset(seed=0)
    keep_safe = SafetyFilter(envs)
    for _ in range(30):
        envs.step(keep_safe(np.zeros((1, 3, 3))))
        assert not keep_safe.changes.any()
    assert envs.positions[0] == pytest.approx(np.array(starts), abs=1e-9)


@AIRFRAMES
def test_a_free_flight_is_unchanged(airframe):
    scene = Scene(HALL, [[0, 0, 0], [0, 15, 0]], [[9, 0, 0], [0, 19, 0]])
    envs = swarm_v1.vector_env(4, scene=scene, airframe=airframe)
    envs.reset(seed=0)
    keep_safe = SafetyFilter(envs)
    for actions in np.random.default_rng(0).uniform(-1, 1, (40, 4, 2, 3)).astype(np.float32):
        assert (keep_safe(actions) == actions).all() and not keep_safe.changes.any()
        envs.step(actions)


@AIRFRAMES
def test_it_takes_away_only_what_leads_into_a_wall_and_knows_no_goal(airframe):
    ends = []
    for goal in ([-5, 5, 0], [-5, -5, 3]):
        scene = Scene(HALL, [[0, 0, 0]], [goal], [Box((1, -20, -20), (2, 20, 20))])
        envs = swarm_v1.vector_env(1, scene=scene, airframe=airframe)
        envs.reset(seed=0)
        keep_safe = SafetyFilter(envs)
        for _ in range(60):
            actions = turned(np.array([0.2, 0.2, 0]), envs.core.headings)
            safe = keep_safe(actions)
            envs.step(safe)
        assert keep_safe.changes == pytest.approx(np.linalg.norm(safe - actions, axis=-1))
        assert envs.core.velocities[0, 0] == pytest.approx([0, 0.5, 0], abs=0.03)
        ends.append(envs.positions[0, 0])
    assert 0.85 < ends[0][0] < 0.935 and ends[0] == pytest.approx(ends[1], abs=1e-3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_plane_between_two_hulls_is_nearly_the_widest_one(seed):
    rng, hulls = np.random.default_rng(seed), []
    for start in (np.zeros(3), rng.normal(0, 1, 3)):
        velocity = rng.normal(0, 1, 3)
        lead = start + 0.15 * velocity
        hulls.append(np.array([start, lead, lead + 0.3 * (velocity + rng.normal(0, 0.3, 3))]))
    normal, gap = plane_between(*hulls, (1.0, 1.0, 1.0), np.inf)
    sums = {"type": "eq", "fun": lambda x: [x[:3].sum() - 1, x[3:].sum() - 1]}
    best = minimize(
        lambda x: np.square(x[:3] @ hulls[0] - x[3:] @ hulls[1]).sum(),
        np.full(6, 1 / 3),
        bounds=[(0, 1)] * 6,
        constraints=sums,
        tol=1e-12,
    )
    assert gap == pytest.approx((hulls[1] @ normal).min() - (hulls[0] @ normal).max())
    assert best.fun**0.5 - 0.01 < gap < best.fun**0.5 + 1e-5


def test_actions_come_back_in_the_form_in_which_they_were_given():
    scene, rush = circle(4), np.array([1, 0, 0], np.float32)
    env = swarm_v1.parallel_env(scene=scene, physics="fast")
    swarm = gymnasium.make("amswarm/Swarm-v1", scene=scene, physics="fast")
    envs = swarm_v1.vector_env(2, scene=scene)
    filters = [SafetyFilter(each) for each in (env, swarm, envs)]
    for each in (env, swarm, envs):
        each.reset(seed=0)
    changed = 0.0
    for _ in range(25):
        by_agent = filters[0](dict.fromkeys(env.agents, rush))
        rows, flat = filters[1](np.tile(rush, (4, 1))), filters[2](np.tile(rush, (8, 1)))
        worlds = filters[2](np.tile(rush, (2, 4, 1)))
        assert rows in swarm.action_space and (flat == worlds.reshape(8, 3)).all()
        assert (worlds == rows).all() and (np.array([*by_agent.values()]) == rows).all()
        assert [*filters[0].changes.values()] == filters[1].changes.tolist()
        changed += filters[2].changes.sum()
        for each, actions in ((env, by_agent), (swarm, rows), (envs, worlds)):
            each.step(actions)
    assert changed > 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gusts": 1, "position_noise": 0.01}, "does not cover gusts, position_noise"),
        ({"action_delay": 2}, r"action_delay=2 \(it holds up to 0.1 s\)"),
        ({"dt": 0.5}, "dt=0.5"),
        ({"airframe": {"motor_lag": 0.17}}, "differs by over 10% from every built-in one"),
        ({"airframe": "cf21", "control_hz": 100}, "control_hz=100"),
        ({"scene": person(seed=0)}, "moving obstacles"),
    ],
)
def test_it_warns_outside_its_assumptions(options, message):
    envs = swarm_v1.vector_env(1, **options)
    envs.reset(seed=0)
    with pytest.warns(UserWarning, match=message):
        SafetyFilter(envs)(np.zeros(envs.action_space.shape))


def test_one_learner_among_the_experts_drones_is_filtered_with_a_warning():
    scene = Scene(HALL, [[0, 0, 0], [0, 5, 0]], [[4, 0, 0], [0, 9, 0]], [Obstacle((2, 0), 0.5)])
    env = gymnasium.make("amswarm/SingleDrone-v1", scene=scene, physics="fast")
    with pytest.warns(UserWarning, match="drones that fly without it"):
        keep_safe = SafetyFilter(env)
    env.reset(seed=0)
    assert not any(env.step(keep_safe([1, 0, 0]))[4]["collided"] for _ in range(30))


def test_bad_use_is_refused():
    envs = swarm_v1.vector_env(1, num_drones=2)
    with pytest.raises(InputError, match="takes velocities"):
        SafetyFilter(swarm_v1.vector_env(1, action="motors"))
    with pytest.raises(InputError, match=r"call env.reset\(\)"):
        SafetyFilter(envs)(np.zeros((1, 2, 3)))
    envs.reset(seed=0)
    with pytest.raises(InputError, match="drone_1 in world 0 must be finite"):
        SafetyFilter(envs)([[[0, 0, 0], [np.nan, 0, 0]]])


@pytest.mark.parametrize("airframe", ["cf2x", "cf21"])
def test_the_classical_baseline_arrives_unharmed(airframe):
    envs = swarm_v1.vector_env(8, airframe=airframe, autoreset_mode="disabled")
    policy = make_policy("classical", envs)
    envs.reset(seed=0)
    for _ in range(200):
        infos = envs.step(policy())[4]
    assert not infos["collided"].any() and infos["arrived"].mean() > 0.95
