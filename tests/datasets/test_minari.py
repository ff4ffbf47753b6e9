import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from amswarm_env import Airframe, InputError
from amswarm_env.cli import main
from amswarm_env.datasets import collect, export_minari
from amswarm_env.envs import OUTCOMES


@pytest.fixture
def dataset(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    settings = {"physics": "fast", "num_drones": 3, "observed_drones": 2}
    return collect(tmp_path / "data", 2, env_settings=settings, noise=0.02)


@pytest.mark.heavy
@pytest.mark.parametrize("name", ["flat-v0", "amswarm/forest/expert-v3"])
def test_minari_loads_one_episode_a_drone(dataset, name, capfd):
    import minari

    assert main(["minari", str(dataset.path), name, "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["id"] == name
    assert list(minari.list_local_datasets()) == [name]
    theirs = minari.load_dataset(name)
    assert (theirs.total_episodes, theirs.total_steps) == (6, dataset.drone_steps)
    for position, episode in enumerate(theirs):
        ours, drone = dataset[position // 3], position % 3
        np.testing.assert_array_equal(episode.observations, ours.observations[:, drone])
        np.testing.assert_array_equal(episode.actions, ours.actions[:, drone])
        np.testing.assert_array_equal(episode.rewards, ours.rewards[:, drone])
        np.testing.assert_array_equal(episode.terminations, ours.terminations)
        np.testing.assert_array_equal(episode.truncations, ours.truncations)
        np.testing.assert_array_equal(episode.infos["label"][:-1], ours.labels[:, drone])
        assert OUTCOMES[episode.infos["outcome"][-1]] == ours.outcome
        assert (episode.infos["episode"][0], episode.infos["drone"][0]) == (ours.number, drone)
        assert episode.observations[-1] in theirs.observation_space
        assert episode.actions[-1] in theirs.action_space
    with pytest.raises(InputError, match="exists"):
        export_minari(dataset, name)


@pytest.mark.heavy
def test_motor_actions_are_exported_with_their_spaces(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    settings = {"physics": "fast", "num_drones": 2, "max_cycles": 5, "action": "motors"}
    settings |= {"airframe": Airframe(mass=0.035), "ranges": {"velocity_noise": (0, 0.02)}}
    ours = collect(tmp_path / "data", 1, env_settings=settings, noise=0.1)
    export_minari(ours, "motors-v0")
    theirs = minari.load_dataset("motors-v0")
    assert theirs.action_space.shape == (4,)
    assert theirs[1].observations[-1] in theirs.observation_space
    np.testing.assert_array_equal(theirs[1].actions, ours[0].actions[:, 1])
    np.testing.assert_array_equal(theirs[1].infos["label"][:-1], ours[0].labels[:, 1])


@pytest.mark.heavy
def test_an_interrupted_export_leaves_nothing(dataset, tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export_minari(dataset, "amswarm/expert-v0", progress=interrupt)
    assert not list((tmp_path / "minari").iterdir())


@pytest.mark.heavy
def test_an_export_stops_before_the_disk_is_full(dataset, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=100_000))
    with pytest.raises(InputError, match="cannot be written: too little space"):
        export_minari(dataset, "amswarm/expert-v0")
    assert not list((tmp_path / "minari").iterdir())


def test_bad_ids_and_a_missing_library_are_explained(dataset, monkeypatch):
    for name in ("expert", "../expert-v0", "/expert-v0", "a b-v0", "expert-v0\n", 3):
        with pytest.raises(InputError, match="a Minari id looks like"):
            export_minari(dataset, name)
    monkeypatch.setitem(sys.modules, "minari", None)
    with pytest.raises(InputError, match="pip install"):
        export_minari(dataset.path, "expert-v0")
