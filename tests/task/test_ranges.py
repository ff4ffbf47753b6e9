"""Domain randomisation, and what a real airframe may observe."""

import json

import numpy as np
import pytest
from scipy import stats

from amswarm_env import InputError, Scene, make_policy, swarm_v1

ALONE = Scene([[-9, -9, -9], [9, 9, 9]], [[0, 0, 1]], [[5, 0, 1]])
SETTINGS = {
    "wind": ([-1, 0, -0.2], [2, 1, 0.2]),
    "gusts": (0, 1),
    "position_noise": (0.001, 0.01),
    "velocity_noise": (0, 0.1),
    "action_delay": (0, 2),
}
FIGURES = {
    "mass": (0.03, 0.036),
    "max_thrust": (0.11, 0.13),
    "inertia": (1.4e-5, 2e-5),
    "motor_lag": (0.1, 0.16),
    "linear_drag": (0.01, 0.02),
}


def started(worlds, seed=0, **options):
    envs = swarm_v1.vector_env(worlds, **{"scene": ALONE, "airframe": "cf21", **options})
    envs.reset(seed=seed)
    return envs


def test_draws_are_uniform_independent_and_include_both_ends():
    envs = started(1500, scene=None, num_drones=2, num_obstacles=0, ranges=SETTINGS | FIGURES)
    drawn = envs.parameters
    assert list(drawn) == [*SETTINGS, *FIGURES]
    assert drawn["wind"].shape == (1500, 3) and drawn["mass"].shape == (1500, 2)
    assert np.bincount(drawn["action_delay"]) == pytest.approx([500] * 3, abs=60)
    ends = {name: ends for name, ends in (SETTINGS | FIGURES).items() if name != "action_delay"}
    shares = np.column_stack([(drawn[n] - a) / np.subtract(b, a) for n, (a, b) in ends.items()])
    assert shares.min() >= 0 and shares.max() <= 1
    assert min(stats.kstest(column, "uniform").pvalue for column in shares.T) > 1e-3
    assert np.abs(np.corrcoef(shares.T) - np.eye(shares.shape[1])).max() < 0.1


def test_an_episode_is_the_one_that_its_drawn_settings_give():
    envs = started(6, ranges=SETTINGS)
    drawn, actions = envs.parameters, np.random.default_rng(0).uniform(-1, 1, (8, 6, 1, 3))
    assert len(set(drawn["action_delay"])) > 1
    seen = [envs.step(action)[0] for action in actions][-1]
    for world in range(6):
        fixed = started(1, world, **{name: value[world].tolist() for name, value in drawn.items()})
        own = [fixed.step(action[world, None])[0] for action in actions][-1]
        assert own[0] == pytest.approx(seen[world], abs=1e-6)


@pytest.mark.parametrize("name", FIGURES)
def test_a_drawn_figure_flies_as_an_airframe_with_that_figure(name):
    value, nominal = FIGURES[name][1], started(1).core.settings.airframe
    ratio = value / np.ravel(getattr(nominal, name))[0]
    names = [name, "min_thrust", "thrust_curve", "torque_curve"] if name == "max_thrust" else [name]
    figures = {key: np.multiply(getattr(nominal, key), ratio) for key in names}
    if name in ("mass", "max_thrust"):  # the lag is given at the hovering speed, which these move
        figures["motor_lag_share"], nominal = 0, {"motor_lag_share": 0}
    ends = []
    for options in (
        {"airframe": nominal, "ranges": {name: (value, value)}},
        {"airframe": figures},
        {"airframe": nominal},
    ):
        envs = started(1, action="motors", **options)
        for _ in range(20):
            envs.step([[[0.5, 0.55, 0.6, 0.5]]])
        ends.append(envs.positions)
    assert ends[0] == pytest.approx(ends[1], abs=1e-9)
    assert np.abs(ends[0] - ends[2]).max() > 1e-4


def test_each_episode_draws_anew_and_only_in_the_worlds_that_reset():
    envs = started(2, ranges=SETTINGS | FIGURES)
    before = envs.parameters
    envs.step(np.zeros((2, 1, 3)))
    envs.reset(options={"reset_mask": [False, True]})
    for name, now in envs.parameters.items():
        assert np.all(now[0] == before[name][0])
        assert name == "action_delay" or np.all(now[1] != before[name][1])
    assert started(2, ranges={"gusts": (0, 1)}).parameters["gusts"].tolist() == list(
        before["gusts"]
    )


def test_a_lone_environment_and_a_reward_read_the_same_draws():
    options = {"ranges": {"gusts": (0, 1), "mass_variation": (0, 0.1)}, "airframe": "cf21"}
    env = swarm_v1.parallel_env(physics="fast", reward=lambda w: w.parameters["mass"], **options)
    env.reset(seed=5)
    drawn = started(1, 5, scene=None, **options).parameters
    assert env.parameters["gusts"] == drawn["gusts"][0]
    rewards = env.step(dict.fromkeys(env.agents, np.zeros(3)))[1]
    assert list(rewards.values()) == env.parameters["mass"].tolist() == drawn["mass"][0].tolist()
    assert np.abs(drawn["mass"] / 0.0328 - 1).max() <= drawn["mass_variation"][0]


def test_the_settings_build_the_same_ranges_again():
    envs = started(3, ranges=SETTINGS | FIGURES)
    again = started(3, **json.loads(json.dumps(envs.settings)))
    assert again.settings == envs.settings
    np.testing.assert_equal(again.parameters, envs.parameters)
    assert "ranges" not in started(1, ranges={}).settings and not started(1).parameters


def test_the_expert_flies_each_worlds_own_delay():
    options = {"ranges": {"action_delay": (0, 3)}, "autoreset_mode": "disabled"}
    envs = started(8, scene=None, **options)
    policy, done = make_policy("expert", envs), np.zeros(8, bool)
    assert len(set(envs.parameters["action_delay"])) > 2
    while not done.all():
        _, _, ended, cut, infos = envs.step(policy())
        done = ended | cut
        assert np.abs(envs.positions - policy.reference).max() < 0.012
    assert infos["is_success"].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": [0, 1]}, "ranges must be a dict"),
        ({"ranges": {"gust": (0, 1)}}, "did you mean 'gusts'"),
        ({"ranges": {"gusts": 1}}, r"range of gusts must be \[lowest, highest\]"),
        ({"ranges": {"gusts": (1, 0)}}, r"range of gusts must be \[lowest, highest\]"),
        ({"ranges": {"gusts": (0, float("nan"))}}, "must be finite"),
        ({"ranges": {"action_delay": (0, 1.5)}}, "must be a whole number"),
        ({"ranges": {"mass": (0.9, 1.1)}}, "in the airframe's own units"),
        ({"ranges": {"mass": (0.03, 0.06)}}, "cannot hover"),
        ({"ranges": {"gusts": (0, 1)}, "gusts": 1}, "gusts is set, and ranges draws gusts"),
        ({"ranges": {"mass": (0.03, 0.04)}, "mass_variation": 0.1}, "mass_variation is set"),
        ({"ranges": {"motor_lag": (0, 0.1)}, "airframe": "cf2x"}, "cf2x has no motor_lag"),
        ({"ranges": {"wind": (0, 1)}, "airframe": "cf2x", "physics": "ideal"}, "would do nothing"),
    ],
)
def test_a_bad_range_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        started(1, **options)


@pytest.mark.parametrize(("airframe", "leaks"), [("cf2x", True), ("cf21", False), ("cf21b", False)])
def test_only_the_ideal_drone_gives_its_mass_away_in_a_hover(airframe, leaks):
    envs = started(32, airframe=airframe, mass_variation=0.15, thrust_variation=0.1)
    place = envs.positions
    for _ in range(50):
        seen = envs.step(envs.to_actions(place))[0][..., envs.observation_layout["acceleration"]]
    # What is left is real: the target jumps back to the drone at each step.
    assert 4 * np.abs(seen).max() > 1 if leaks else 4 * np.abs(seen).max() < 0.15


def test_noise_reaches_all_that_a_real_airframe_senses_by_the_stated_amounts():
    envs = started(3000, velocity_noise=0.1, observation_parts=["state", "attitude"])
    seen = envs.step(np.zeros((3000, 1, 3)))[0][:, 0]
    deviations = {name: seen[:, at].std(axis=0) for name, at in envs.observation_layout.items()}
    assert deviations["velocity"] == pytest.approx(0.1, rel=0.06)
    assert 4 * deviations["acceleration"] == pytest.approx(0.4, rel=0.06)
    assert deviations["attitude.up"][:2] == pytest.approx(0.4 / 9.8, rel=0.06)
    assert deviations["attitude.forward"][1] == pytest.approx(0.4 / 9.8, rel=0.06)
    for name in ("tilt_rate", "attitude.rates"):
        assert 3 * deviations[name] == pytest.approx(1.6 / 9.8, rel=0.06)
