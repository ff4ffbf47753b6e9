"""Actions, rewards, endings, recordings and disturbances."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from amswarm_env import Flight, InputError, Scene, make_policy, parallel_env, vector_env
from amswarm_env.envs import OUTCOMES, actions_to_waypoints, waypoints_to_actions
from amswarm_env.scenes import Obstacle, level

ROOM = [[-3, -3, 0.2], [3, 3, 2.2]]
PAIR = Scene(ROOM, [[0, 0, 1], [0, 1, 1]], [[0.6, 0, 1], [0.9, 1, 1]], [Obstacle((0, -0.4), 0.1)])
ENDLESS = {"terminate_on_collision": False, "terminate_on_success": False}
GO, STAY, CRASH, BACK = (1, 0, 0), (0, 0, 0), (0, -1, 0), (-1, 0, 0)


def play(moves, **options):
    env = parallel_env(scene=PAIR, physics="ideal", **options)
    env.reset(seed=0)
    steps = [env.step(dict(zip(env.agents, move, strict=True))) for move in moves]
    _, rewards, terminated, truncated, infos = zip(*steps, strict=True)
    assert all(len(set(flags.values())) == 1 for flags in terminated + truncated)
    assert not any(flags["drone_0"] for flags in terminated[:-1] + truncated[:-1])
    assert [OUTCOMES[i["drone_1"]["outcome"]] for i in infos] == [None] * len(moves[1:]) + [
        env.outcome
    ]
    flags = terminated[-1]["drone_0"], truncated[-1]["drone_0"]
    assert bool(env.agents) != any(flags)
    return env, np.array([list(reward.values()) for reward in rewards]), flags


def test_success_needs_everyone_at_once_and_pays_each_term():
    env, rewards, flags = play([(GO, GO), (GO, GO), (STAY, GO)], max_cycles=3)
    assert (env.outcome, env.mission_time, flags) == ("success", 0.3, (True, False))
    assert rewards == pytest.approx(np.array([[0.28, 0.28], [1.28, 0.28], [2, 3.28]]))


def test_leaving_the_goal_takes_the_arrival_back():
    env, rewards, _ = play([(GO, GO), (GO, GO), (BACK, GO)], reward_effort=0, reward_arrival=7)
    assert env.outcome is None
    assert rewards[:, 0] == pytest.approx([0.3, 7.3, -7.3])


def test_a_collision_ends_it_for_all_and_costs_only_the_culprit():
    env, rewards, flags = play([(CRASH, STAY)], reward_progress=0, reward_effort=0)
    assert (env.outcome, env.mission_time, flags) == ("obstacle_collision", None, (True, False))
    assert rewards.tolist() == [[-5, 0]]


def test_a_time_out_truncates():
    env, _, flags = play([(STAY, STAY)] * 200)
    assert (env.outcome, env.time, flags) == ("timeout", 20.0, (False, True))


def test_arriving_after_a_collision_is_no_success():
    moves = [(CRASH, GO), ((1, 1, 0), GO), (GO, GO)]
    env, rewards, flags = play(moves, terminate_on_collision=False, reward_success=100)
    assert (env.outcome, flags) == ("obstacle_collision", (True, False)) and rewards.max() < 2


def test_a_fixed_horizon_keeps_the_first_success_and_pays_it_once():
    env, rewards, flags = play(
        [(GO, GO)] * 2 + [(STAY, GO)] + [(STAY, STAY)] * 2, max_cycles=5, **ENDLESS
    )
    assert (env.outcome, env.mission_time, flags) == ("success", 0.3, (False, True))
    assert not rewards[3:].any()


def test_the_expert_outscores_hovering_flying_straight_and_crashing():
    def returns(policy_for):
        envs = vector_env(12, autoreset_mode="disabled")
        policy, (observations, _), total, done = policy_for(envs), envs.reset(seed=0), 0, False
        while not np.all(done):
            observations, rewards, terminated, truncated, _ = envs.step(policy(observations))
            total, done = total + rewards.mean(axis=1), terminated | truncated
        return total

    expert = returns(lambda envs: make_policy("expert", envs))
    assert (expert > returns(lambda envs: make_policy("straight", envs))).all()
    for action in (STAY, (0, 0, -1)):
        assert (expert > returns(lambda _, a=action: lambda _: np.tile(a, (12, 10, 1)))).all()


@settings(derandomize=True, deadline=None)
@given(*[arrays(float, (4, 3), elements=st.floats(-1, 1))] * 2)
def test_actions_and_waypoints_convert_both_ways(actions, positions):
    waypoints = actions_to_waypoints(actions, positions)
    assert waypoints == pytest.approx(positions + 0.3 * actions)
    assert waypoints_to_actions(waypoints, positions) == pytest.approx(actions, abs=1e-6)


def test_a_far_waypoint_keeps_its_direction():
    assert waypoints_to_actions([4, -2, 1], [0, 0, 1]).tolist() == [1, -0.5, 0]


def test_a_steady_action_is_a_steady_velocity():
    env = parallel_env(
        scene=Scene([[0, 0, 0], [99, 9, 9]], [[1, 1, 1]], [[9, 9, 9]]), physics="fast"
    )
    env.reset()
    for _ in range(60):
        env.step({"drone_0": (0.4, 0, 0.1)})
    assert env.velocities[0] == pytest.approx([1.2, 0, 0.3], abs=0.02)


@pytest.mark.parametrize(("physics", "ticks"), [("pybullet", 12), ("fast", 12), ("ideal", 1)])
def test_the_flight_has_every_tick_and_survives_its_file(physics, ticks, tmp_path):
    env = parallel_env(scene=PAIR, physics=physics, record=True)
    for _ in range(2):
        env.reset()
        for _ in range(2):
            env.step(dict.fromkeys(env.agents, BACK))
    env.flight.save(tmp_path / "flight.npz")
    flight = Flight.load(tmp_path / "flight.npz")
    assert flight.times == pytest.approx(np.linspace(0, 0.2, 2 * ticks + 1))
    assert np.array_equal(flight.positions[[0, -1]], [PAIR.starts, env.positions])
    assert np.array_equal(flight.positions, env.flight.positions) and flight.scene == PAIR


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade"),
        ({"times": [1.0, 0.0]}, "rise"),
        ({"positions": np.zeros((2, 3, 3))}, "shape"),
        ({"positions": np.full((2, 2, 3), np.nan)}, "finite"),
        ({"scene": np.array([{}])}, "damaged"),
        ({"scene": None}, "no array 'scene'"),
    ],
)
def test_a_bad_flight_file_is_refused(change, message, tmp_path):
    path = tmp_path / "flight.npz"
    Flight([0, 1], [PAIR.starts, PAIR.goals], PAIR).save(path)
    with np.load(path) as saved:
        data = {name: value for name, value in (dict(saved) | change).items() if value is not None}
    np.savez(path, **data)
    with pytest.raises(InputError, match=f"flight.npz: .*{message}"):
        Flight.load(path)


def test_a_file_that_is_no_flight_is_refused(tmp_path):
    (tmp_path / "text.npz").write_text("hello")
    for name in ("text.npz", "absent.npz"):
        with pytest.raises(InputError, match=name):
            Flight.load(tmp_path / name)


def hovering(steps, **options):
    envs = vector_env(300, **ENDLESS, **options)
    envs.reset(seed=0)
    for _ in range(steps):
        envs.step(np.zeros((300, 10, 3)))
    return envs


def test_noise_has_its_spread_and_leaves_the_truth_alone():
    calm, noisy = hovering(1).core, hovering(1, position_noise=0.02, velocity_noise=0.1).core
    assert calm.sensed.positions is calm.positions
    assert np.array_equal(noisy.positions, calm.positions)
    errors = np.array([(noisy.sensed.positions - noisy.positions).ravel() / 0.02,
                       (noisy.sensed.velocities - noisy.velocities).ravel() / 0.1])  # fmt: skip
    assert np.cov(errors) == pytest.approx(np.eye(2), abs=0.05)
    assert errors.mean() == pytest.approx(0, abs=0.03)
    assert (np.abs(errors) > 2).mean() == pytest.approx(0.0455, abs=0.006)


def test_gusts_keep_their_spread_and_fade_in_a_second():
    early, late = (hovering(n, wind=[3, 0, 0], gusts=2).core.worlds.drones.winds for n in (0, 10))
    assert late.mean(axis=(0, 1)) == pytest.approx([3, 0, 0], abs=0.12)
    pair = np.array([(winds - [3, 0, 0]).ravel() / 2 for winds in (early, late)])
    assert np.cov(pair) == pytest.approx(np.array([[1, 1 / np.e], [1 / np.e, 1]]), abs=0.05)


def test_flying_with_the_wind_feels_no_drag():
    def velocity(**options):
        env = parallel_env(scene=level(1, 0, seed=0), physics="fast", **ENDLESS, **options)
        env.reset()
        for _ in range(30):
            env.step({"drone_0": (0.5, 0, 0)})
        return env.velocities[0, 0]

    assert velocity(drag=True) < velocity() - 0.02
    assert velocity(drag=True, wind=[1.5, 0, 0]) == pytest.approx(velocity(), abs=0.004)


def test_heavy_and_weak_drones_sink():
    core = hovering(1, mass_variation=0.2, thrust_variation=0.1).core
    mass, thrust = core.worlds.drones.scales.reshape(-1, 2).T
    assert [mass.min(), mass.max(), thrust.min(), thrust.max()] == pytest.approx(
        [0.8, 1.2, 0.9, 1.1], abs=0.002
    )
    assert np.corrcoef(thrust / mass, core.velocities[..., 2].ravel())[0, 1] > 0.99


def test_a_delayed_action_is_flown_later():
    env, _, _ = play([(GO, BACK), (STAY, BACK), (STAY, STAY)], action_delay=2, record=True)
    assert env.flight.positions[:, :, 0].T.tolist() == [[0, 0, 0, 0.3], [0, 0, 0, -0.3]]
