"""Datasets of other airframes, of thrusts as actions, and with ranges."""

import numpy as np
import pytest

from amswarm_env import Airframe, InputError, load_dataset, make_policy, parallel_env
from amswarm_env.datasets import collect, minibatches

BRIEF = {"physics": "fast", "num_drones": 2, "num_obstacles": 2, "max_cycles": 3}
MOTORS = BRIEF | {"airframe": "cf21", "action": "motors"}
RANGES = {"gusts": (0, 1), "action_delay": (0, 2), "mass": (0.032, 0.035)}


@pytest.mark.parametrize("action", ["thrust_rates", "motors"])
def test_an_episode_replays_with_its_labels_and_its_draws(tmp_path, action):
    flown = []

    def watched(env):
        flown.append(env.parameters)
        return make_policy("straight", env)

    settings = BRIEF | {"airframe": Airframe(arm=0.035), "action": action, "ranges": RANGES}
    settings["max_cycles"] = 60
    collect(tmp_path, 2, pilot=watched, pilot_share=0.5, noise=0.05, env_settings=settings)
    dataset = load_dataset(tmp_path)
    episode, env = dataset[1], parallel_env(**dataset.env_settings)
    env.reset(seed=episode.seed, options={"scene": episode.scene})
    np.testing.assert_equal(env.parameters, flown[-1])
    assert flown[-1]["gusts"] != flown[-2]["gusts"]
    assert set(np.flatnonzero(np.diff(episode.piloted, axis=0).any(1))) <= {24, 49}
    expert = make_policy("expert", env)
    steps = zip(episode.actions, episode.labels, episode.observations[1:], strict=True)
    for actions, labels, expected in steps:
        np.testing.assert_array_equal(list(expert(None).values()), labels)
        observations, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
        np.testing.assert_array_equal(list(observations.values()), expected)
    assert next(minibatches(dataset, 16))[1].shape == (16, 4)


@pytest.mark.parametrize("action", ["thrust_rates", "motors"])
def test_the_recipe_for_cloning_keeps_the_drones_flying_to_their_goals(tmp_path, action):
    settings = {"physics": "fast", "num_drones": 3, "airframe": "cf21", "action": action}
    dataset = collect(tmp_path, 3, for_cloning=True, env_settings=settings)
    layout = parallel_env(**dataset.env_settings).observation_layout
    assert dataset.env_settings["max_cycles"] == 286  # 4 m at 0.7 m/s
    for episode in dataset:
        assert episode.observations[..., layout["attitude.up"]][..., 2].min() > 0.7
        first, last = episode.observations[[0, -1]][..., layout["goal.distance"]]
        assert last.mean() < 0.5 * first.mean()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"action": "thrust_rates"}, "action was 'motors' and is now 'thrust_rates'"),
        ({"airframe": "cf21b"}, "airframe was 'cf21' and is now 'cf21b'"),
        ({"ranges": {"gusts": (0, 2)}}, r"ranges.gusts was \[0.0, 1.0\]"),
        ({"ranges": None}, "ranges was .* and is now not set"),
    ],
)
def test_only_the_same_vehicle_and_ranges_resume(tmp_path, change, message):
    settings = MOTORS | {"ranges": {"gusts": (0, 1)}}
    collect(tmp_path, 1, policy="straight", env_settings=settings)
    with pytest.raises(InputError, match=message):
        collect(tmp_path, 2, policy="straight", env_settings=settings | change)
    same = settings | {"airframe": Airframe(), "ranges": {"gusts": np.array([0, 1])}}
    assert len(collect(tmp_path, 2, policy="straight", env_settings=same)) == 2


def test_an_airframes_file_is_stored_by_its_figures(tmp_path):
    def grow(episodes, airframe):
        settings = MOTORS | {"airframe": airframe}
        return collect(tmp_path / "data", episodes, policy="straight", env_settings=settings)

    file = tmp_path / "mine.yaml"
    file.write_text("mass: 0.035")
    assert grow(1, file).env_settings["airframe"]["mass"] == 0.035
    file.write_text("mass: 0.036")
    with pytest.raises(InputError, match=r"airframe.mass was 0.035 and is now 0.036"):
        grow(2, file)
    assert len(grow(2, Airframe(mass=0.035))) == 2


@pytest.mark.parametrize(
    ("one", "other", "difference"),
    [
        (MOTORS, {"action": "thrust_rates"}, "action was 'motors'"),
        (MOTORS, {"action": "velocity", "env_version": 1, "dt": 0.02}, "action was 'motors'"),
        (MOTORS, {"airframe": "cf21b"}, "airframe was 'cf21'"),
        (MOTORS, {"ranges": RANGES}, None),
        (BRIEF, {"airframe": "cf21b"}, None),
    ],
)
def test_minibatches_mix_only_actions_that_mean_the_same(tmp_path, one, other, difference):
    both = [
        collect(tmp_path / name, 1, policy="straight", env_settings=settings)
        for name, settings in (("one", one), ("other", one | other))
    ]
    if difference:
        with pytest.raises(InputError, match=difference):
            minibatches(both, 64)
    else:
        assert len(next(minibatches(both, 64))[1]) == 12
