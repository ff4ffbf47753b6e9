"""Pilots, the recipe for cloning, mixes of generators and minibatches."""

import json
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError, load_dataset, make_policy, parallel_env
from amswarm_env.cli import main
from amswarm_env.datasets import collect, minibatches
from amswarm_env.scenes import Box, circle, level

SMALL = {"physics": "fast", "env_version": 1, "num_drones": 3, "max_cycles": 20}
BRIEF = {"physics": "fast", "max_cycles": 2}


def climb(env, rate=0.25):
    return lambda observations: dict.fromkeys(observations, (0, 0, rate))


def ring(rng, most=4):
    return circle(int(rng.integers(2, most + 1)))


def test_the_pilot_flies_and_the_teacher_labels_what_it_reaches(tmp_path):
    dataset = collect(tmp_path, 2, pilot=climb, env_settings=SMALL)
    assert dataset.manifest["pilot"] == {"name": f"{__name__}:climb", "settings": {}, "share": 1}
    episode, env = dataset[1], parallel_env(**SMALL)
    assert episode.piloted.all() and (episode.actions == [0, 0, 0.25]).all()
    observations, _ = env.reset(seed=episode.seed)
    expert = make_policy("expert", env)
    for seen, labels in zip(episode.observations, episode.labels, strict=False):
        np.testing.assert_array_equal(list(observations.values()), seen)
        np.testing.assert_array_equal(list(expert(None).values()), labels)
        observations, *_ = env.step(climb(env)(observations))


def test_pilot_and_teacher_take_turns_of_half_a_second(tmp_path):
    dataset = collect(
        tmp_path, 30, policy="straight", pilot=climb, pilot_share=0.3, env_settings=SMALL
    )
    for episode in dataset:
        expected = np.where(episode.piloted[..., None], [0, 0, 0.25], episode.labels)
        np.testing.assert_array_equal(episode.actions, expected)
        assert not np.diff(episode.piloted, axis=0)[np.arange(len(expected) - 1) % 5 != 4].any()
    assert np.concatenate([e.piloted for e in dataset]).mean() == pytest.approx(0.3, abs=0.08)


def test_labels_for_cloning_keep_their_distance_and_yield_to_the_callers_settings(tmp_path):
    dataset = collect(tmp_path / "a", 100, for_cloning=True, env_settings={"physics": "fast"})
    layout = parallel_env(**dataset.env_settings).observation_layout
    seen, labels = next(minibatches(dataset, 10**6))
    close = seen[:, layout["drone_0.nearness"]][:, 0] > 1.4  # a gap of under 0.1 m
    towards = np.sum(labels * seen[:, layout["drone_0.direction"]], axis=1)
    assert close.mean() > 0.03 and np.mean(towards[close] < 0) > 0.7

    flags = "--for-cloning --set max_speed=1 --noise 0 --pilot random --env max_cycles=2"
    assert main(f"collect {flags} --episodes 1 --physics fast --out {tmp_path}/b".split()) == 0
    own = load_dataset(tmp_path / "b").manifest
    assert own["policy"]["settings"] == dataset.manifest["policy"]["settings"] | {"max_speed": 1}
    assert (own["noise"], own["pilot"]["share"], own["environment"]["max_cycles"]) == (0, 1, 2)


def test_an_episode_does_not_depend_on_the_one_before(tmp_path):
    options = {"for_cloning": True, "mix": ["level", "rooms"], "env_settings": SMALL}
    whole = collect(tmp_path / "whole", 5, **options)
    for episodes in range(1, 6):
        grown = collect(tmp_path / "grown", episodes, **options)
    for one, other in zip(whole, grown, strict=True):
        assert one.labels.tobytes() == other.labels.tobytes()
        assert one.observations.tobytes() == other.observations.tobytes()
    for change, name in ({"pilot": "random"}, "pilot.name"), ({"mix": ["level"]}, "mix was"):
        with pytest.raises(InputError, match=name):
            collect(tmp_path / "whole", 6, **options | change)


def test_a_mix_follows_its_weights_and_keywords(tmp_path):
    mix = [{"generator": "rooms", "weight": 3}, {"generator": ring, "most": 2}]
    dataset = collect(
        tmp_path, 80, policy="random", mix=mix, env_settings=BRIEF | {"num_drones": 3}
    )
    kinds = Counter(
        (e.scene.num_drones, any(isinstance(o, Box) for o in e.scene.obstacles)) for e in dataset
    )
    assert set(kinds) == {(3, True), (2, False)} and 50 <= kinds[3, True] <= 70
    assert dataset.env_settings["env_version"] == 1


def test_the_command_takes_users_pilots_and_generators(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("own_parts.py").write_text(
        "from amswarm_env.scenes import circle\n"
        "ring = lambda rng: circle(5)\n"
        "climb = lambda env, rate: lambda seen: dict.fromkeys(seen, (0, 0, rate))\n"
    )
    line = "collect --pilot own_parts:climb --pilot-set rate=0.5 --mix person,own_parts:ring "
    line += "--drones 4 --episodes 12 --physics fast --env max_cycles=2 --out data"
    assert main([*line.split(), "--mix", "{generator: level, num_drones: 2}"]) == 0
    dataset = load_dataset("data")
    assert {episode.scene.num_drones for episode in dataset} == {2, 4, 5}
    assert all((episode.actions == [0, 0, 0.5]).all() for episode in dataset)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pilot": "strait"}, "did you mean 'straight'"),
        ({"pilot_share": 0.5}, "needs a pilot"),
        ({"pilot": "random", "pilot_share": 2}, "from 0 to 1"),
        ({"mix": "maze"}, "must be a list"),
        ({"mix": ["mase"]}, "did you mean 'maze'"),
        ({"mix": [{"family": "maze"}]}, "an entry of mix"),
        ({"mix": [{"generator": "maze", "drones": 2}]}, "did you mean 'num_drones'"),
        ({"mix": [{"generator": "maze", "weight": -1}]}, "weight"),
        ({"mix": [lambda rng: None]}, "must return a Scene"),
        ({"mix": [lambda: None]}, "TypeError"),
        (
            {"mix": [lambda rng: level(2, seed=0)], "env_settings": {"num_drones": 5}},
            "takes num_drones",
        ),
        ({"mix": ["person"], "env_settings": {"num_obstacles": 5}}, "takes num_obstacles"),
        ({"mix": ["level"], "scenes": [level(2, seed=0)]}, "drop one"),
        ({"mix": ["level", "maze"], "env_settings": {"env_version": 0}}, "env_version=1"),
    ],
)
def test_bad_input_is_refused_before_any_file_is_made(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        collect(tmp_path / "new", 1, **changes)
    assert not list(tmp_path.iterdir())


def test_a_dataset_of_another_release_resumes_with_a_warning(tmp_path):
    manifest = collect(tmp_path, 1, policy="random", env_settings=BRIEF).manifest
    (tmp_path / "dataset.json").write_text(json.dumps(manifest | {"package": "0.0.1"}))
    with pytest.warns(UserWarning, match=r"begun by amswarm-env 0\.0\.1"):
        assert len(collect(tmp_path, 2, policy="random", env_settings=BRIEF)) == 2


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    return [
        collect(
            tmp_path_factory.mktemp("data"),
            episodes,
            policy="random",
            seed=drones,
            env_settings=SMALL | {"num_drones": drones, "max_cycles": 10},
        )
        for episodes, drones in ((5, 2), (3, 7))
    ]


def rows(pairs):
    return [row.tobytes() for inputs, labels in pairs for row in np.hstack([inputs, labels])]


def stored(episodes):
    return rows((e.observations[:-1].reshape(-1, 121), e.labels.reshape(-1, 3)) for e in episodes)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(1, 400), st.integers(1, 400), st.integers(1, 2))
def test_an_epoch_gives_each_observation_once_with_its_label(two, size, buffer, epochs):
    batches = list(minibatches([two[0], two[1].path], size, epochs=epochs, buffer_size=buffer))
    assert sorted(rows(batches)) == sorted(stored([*two[0], *two[1]]) * epochs)
    assert sum(len(labels) != size for _, labels in batches) <= epochs
    for array in (array for batch in batches for array in batch):
        assert array.dtype == np.float32 and array.flags.c_contiguous and array.flags.writeable


def test_batches_are_shuffled_by_their_seed(two):
    one, same, other = (rows(minibatches(two, 32, seed=seed)) for seed in (1, 1, 2))
    assert one == same != other
    origin = {row: n for n, e in enumerate([*two[0], *two[1]]) for row in stored([e])}
    assert len({origin[row] for row in one[:32]}) >= 6


def test_batches_need_memory_only_for_their_buffer(tmp_path):
    wide = SMALL | {"num_drones": 20, "physics": "ideal"}
    dataset = collect(tmp_path, 40, policy="random", env_settings=wide)
    tracemalloc.start()
    count = sum(len(labels) for _, labels in minibatches(dataset, 64, buffer_size=640))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == dataset.drone_steps and peak < count * 121 * 4 / 4


def test_unlike_or_empty_datasets_are_refused(two, tmp_path):
    with pytest.raises(InputError, match=r"other observations .*env_version"):
        minibatches([two[0], collect(tmp_path, 1, policy="random", env_settings=BRIEF)], 8)
    slow = collect(tmp_path / "slow", 1, policy="random", env_settings=SMALL | {"dt": 0.5})
    with pytest.raises(InputError, match=r"dt was 0\.1 and is now 0\.5"):
        minibatches([two[0], slow], 8)
    with pytest.raises(InputError, match="no episodes"):
        minibatches([], 8, epochs=None)
