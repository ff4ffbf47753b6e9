import json
import pickle
import shutil
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError, load_dataset, make_policy, parallel_env
from amswarm_env.datasets import collect
from amswarm_env.datasets.collector import _missing
from amswarm_env.evaluation import PolicySpec
from amswarm_env.scenes import level, person

SMALL = {"physics": "fast", "num_drones": 3, "num_obstacles": 6}
TINY = {**SMALL, "max_cycles": 3}
WINDY = {**SMALL, "gusts": 0.5, "position_noise": 0.01, "action_delay": 1, "observed_drones": 2}


def assert_replays(dataset):
    env = parallel_env(**dataset.env_settings)
    assert len(dataset) > 0
    for episode in reversed(dataset):
        observations, _ = env.reset(seed=episode.seed, options={"scene": episode.scene})
        agents, seen, earned, flags = list(env.agents), [list(observations.values())], [], []
        for actions in episode.actions:
            observations, rewards, ended, cut, _ = env.step(dict(zip(agents, actions, strict=True)))
            seen.append(list(observations.values()))
            earned.append(list(rewards.values()))
            flags.append((ended["drone_0"], cut["drone_0"]))
        assert np.array(seen).tobytes() == episode.observations.tobytes()
        np.testing.assert_array_equal(np.float32(earned), episode.rewards)
        assert flags == list(zip(episode.terminations, episode.truncations, strict=True))
        assert env.outcome == episode.outcome
    env.close()


@pytest.mark.parametrize(
    "env_settings",
    [SMALL, WINDY, {**SMALL, "physics": "pybullet"}, {**SMALL, "physics": "ideal"}, TINY],
    ids=["fast", "disturbed", "pybullet", "ideal", "timeout"],
)
def test_replaying_the_actions_gives_the_stored_episode_exactly(tmp_path, env_settings):
    assert_replays(collect(tmp_path, 3, env_settings=env_settings, noise=0.02))


def test_a_mixed_suite_is_flown_in_turn_and_replays(tmp_path):
    scenes = [level(2, 3, seed=0), person(4, seed=0), level(3, 20, seed=1)]
    dataset = collect(tmp_path, 4, scenes=scenes, env_settings={"physics": "fast"})
    assert [episode.scene for episode in dataset] == [*scenes, scenes[0]]
    assert dataset.drone_steps == sum(episode.rewards.size for episode in dataset)
    assert_replays(dataset)


def test_noise_moves_the_actions_and_labels_stay_the_experts(tmp_path):
    dataset = collect(tmp_path, 4, env_settings=SMALL, noise=0.03)
    noise = np.concatenate([episode.actions - episode.labels for episode in dataset])
    assert noise.std() == pytest.approx(0.03, rel=0.1)
    episode, env = dataset[-1], parallel_env(**SMALL)
    env.reset(seed=episode.seed)
    expert = make_policy("expert", env)
    for actions, labels in zip(episode.actions, episode.labels, strict=True):
        np.testing.assert_array_equal(list(expert(None).values()), labels)
        env.step(dict(zip(env.agents, actions, strict=True)))


def test_successes_only_keeps_exactly_the_successes(tmp_path):
    everything = collect(tmp_path / "all", 40, policy="straight", env_settings=SMALL)
    kept = collect(
        tmp_path / "some", 40, policy="straight", env_settings=SMALL, successes_only=True
    )
    successes = [episode.number for episode in everything if episode.outcome == "success"]
    assert 0 < len(successes) < 40
    assert [episode.number for episode in kept] == successes
    assert kept.complete and kept.outcomes == {"success": len(successes)}


def test_neighbouring_seeds_share_no_episode(tmp_path):
    one, other = (collect(tmp_path / str(s), 8, env_settings=TINY, seed=s) for s in (0, 1))
    assert len({episode.scene.starts.tobytes() for episode in [*one, *other]}) == 16


def test_numpy_alone_reads_the_files(tmp_path):
    episode = collect(tmp_path, 34, policy="random", env_settings=TINY)[33]
    assert json.loads((tmp_path / "dataset.json").read_text())["version"] == 1
    with np.load(tmp_path / "episodes-000000032-000000033.npz", allow_pickle=False) as shard:
        assert shard["index"]["number"].tolist() == [32, 33]
        assert shard["index"]["seed"][1] == episode.seed
        np.testing.assert_array_equal(shard["33/observations"], episode.observations)
        assert json.loads(shard["33/scene"].item()) == episode.scene.to_dict()


def test_a_dataset_is_a_picklable_sequence_that_loads_lazily(tmp_path):
    hover = lambda env: lambda seen: dict.fromkeys(seen, (0, 0, 0))  # noqa: E731
    collect(tmp_path, 40, policy=hover, env_settings={"physics": "ideal", "max_cycles": 50})
    tracemalloc.start()
    dataset = pickle.loads(pickle.dumps(load_dataset(tmp_path)))
    tracemalloc.reset_peak()
    numbers = [dataset[-1].number, dataset[np.int64(32)].number, dataset[31].number]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sum(path.stat().st_size for path in tmp_path.iterdir()) / 8
    assert numbers == [39, 32, 31]
    assert [episode.number for episode in dataset[30:35:2]] == [30, 32, 34]
    with pytest.raises(IndexError, match="no episode 40"):
        dataset[40]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sets(st.integers(0, 60), max_size=12), st.integers(60, 90), st.integers(1, 40))
def test_missing_and_stored_episodes_cover_each_number_once(edges, episodes, size):
    edges = sorted(edges)
    stored = [range(a, b) for a, b in zip(edges[::2], edges[1::2], strict=False)]
    missing = list(_missing(stored, episodes, size))
    assert sorted(n for numbers in stored + missing for n in numbers) == list(range(episodes))
    assert all(0 < len(numbers) <= size for numbers in missing)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"episodes": 0}, "episodes"),
        ({"noise": float("nan")}, "noise"),
        ({"workers": 0}, "workers"),
        ({"scenes": []}, "at least one Scene"),
        ({"scenes": [level(2, 0, seed=0)]}, "num_drones describes random scenes"),
        ({"policy": "exprt"}, "did you mean 'expert'"),
        ({"policy": PolicySpec("expert", {"gama": 1})}, "did you mean 'gamma'"),
        ({"env_settings": {"record": True}}, "unknown setting"),
        ({"env_settings": {"scene": level(2, 0, seed=0)}}, "SCENES"),
        ({"env_settings": {**SMALL, "max_cycles": 10**9}}, "lower max_cycles"),
    ],
)
def test_bad_input_is_refused_before_any_file_is_made(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        collect(**{"out": tmp_path / "new", "episodes": 1, "env_settings": TINY} | changes)
    assert not list(tmp_path.iterdir())


def test_foreign_newer_and_damaged_files_are_named(tmp_path):
    with pytest.raises(InputError, match="not a dataset's folder"):
        load_dataset(tmp_path)
    manifest = collect(tmp_path, 2, env_settings=TINY).manifest
    (shard,) = tmp_path.glob("*.npz")
    whole = shard.read_bytes()
    middle = whole.index(b"0/observations") + 1000
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (b"", whole[:-30], flipped, pickle.dumps([1])):
        shard.write_bytes(damaged)
        with pytest.raises(InputError, match=f"{shard.name}: damaged"):
            list(load_dataset(tmp_path))
    shutil.copy(shard, tmp_path / "episodes-000000001-000000005.npz")
    with pytest.raises(InputError, match="hold the same episodes"):
        load_dataset(tmp_path)
    for text, message in [
        ("{", "not the manifest"),
        (json.dumps(manifest | {"version": 3}), "newer"),
    ]:
        (tmp_path / "dataset.json").write_text(text)
        with pytest.raises(InputError, match=message):
            load_dataset(tmp_path)
