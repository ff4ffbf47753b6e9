"""Export to Minari, which knows single agents only: each drone becomes an episode."""

import json
import os
import re
import shutil
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.drafts import draft_in
from amswarm_env._io.files import PathLike, writing
from amswarm_env.datasets.episode import Episode
from amswarm_env.datasets.reader import Dataset, load_dataset
from amswarm_env.envs import OUTCOMES
from amswarm_env.task.observations.observer import Observer
from amswarm_env.task.settings import Settings

# Minari's own pattern also lets the version be left out, and then fails on it.
_ID = re.compile(r"([-\w]{2,100}/){0,8}[-\w]{1,100}-v[0-9]{1,9}")
_HDF5_GROUP_BYTES, _HDF5_CACHE_BYTES = 64 * 2**10, 64 * 2**20  # generous bounds


def export_minari(
    dataset: Dataset | PathLike,
    dataset_id: str,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Store `dataset` so that `minari.load_dataset(dataset_id)` finds it; return its folder.

    Episodes follow in the order of the swarm's episodes, then of the drones. Their infos hold
    `label`, `outcome`, `episode` and `drone`. It goes under `MINARI_DATASETS_PATH`, or
    `~/.minari/datasets`, and appears there only once it is whole. An id in use is refused.
    """
    if not (isinstance(dataset_id, str) and _ID.fullmatch(dataset_id)):
        raise InputError(f"a Minari id looks like amswarm/expert-v0, not {dataset_id!r:.60}")
    data = dataset if isinstance(dataset, Dataset) else load_dataset(dataset)
    if not data:
        raise InputError(f"{data.path} holds no episodes")
    try:
        with writing(dataset_id):
            return _export(data, dataset_id, progress or (lambda done, total: None))
    except ImportError as error:  # Minari finds out late that it lacks h5py or Pillow
        raise InputError(
            f'Minari is not fully installed ({error}); in a checkout: pip install ".[minari]"'
        ) from None


def _export(data: Dataset, dataset_id: str, progress: Callable[[int, int], None]) -> Path:
    from minari import namespace
    from minari.storage import get_dataset_path

    target = get_dataset_path(dataset_id)
    if target.exists():
        raise InputError(f"{target} exists; choose another id, or run: minari delete {dataset_id}")
    with draft_in(get_dataset_path()) as drafts:
        with mock.patch.dict(os.environ, MINARI_DATASETS_PATH=os.path.abspath(drafts)):
            _write(data, dataset_id, drafts, progress)
        group = dataset_id.rpartition("/")[0]
        if group and group not in namespace.list_local_namespaces():
            namespace.create_namespace(group)
        (drafts / dataset_id).rename(target)
    return target


def _write(
    data: Dataset, dataset_id: str, folder: Path, progress: Callable[[int, int], None]
) -> None:
    import minari
    from minari.data_collector import EpisodeBuffer

    def buffers() -> Iterator[Any]:
        for done, episode in enumerate(data):
            progress(done, len(data))
            _check_room(folder, episode, done)
            for drone in range(episode.scene.num_drones):
                yield EpisodeBuffer(**_one_drone(episode, drone))

    settings = Settings.from_keywords(data.env_settings)
    with warnings.catch_warnings():
        # It asks for an author, a link and a single-agent environment; there are none.
        warnings.filterwarnings("ignore", r".* is (set to )?None", UserWarning)
        minari.create_dataset_from_buffers(
            dataset_id,
            buffers(),  # type: ignore[arg-type]  # it only iterates, so memory stays flat
            observation_space=Observer(settings.parts).space(),
            action_space=settings.mode.space(),
            algorithm_name=str(data.manifest["policy"].get("name")),
            description=f"One episode a drone, from amswarm-env: {json.dumps(data.manifest)}",
            data_format="hdf5",
        )


def _check_room(folder: Path, episode: Episode, done: int) -> None:
    """Stop before the disk is full, because HDF5 crashes the process after a failed write."""
    size = 2 * episode.observations.nbytes + _HDF5_GROUP_BYTES * episode.scene.num_drones
    if shutil.disk_usage(folder).free < size + min(done * size, _HDF5_CACHE_BYTES):
        raise OSError(f"too little space is left in {folder.parent}")


def _one_drone(episode: Episode, drone: int) -> dict[str, Any]:
    """Infos go with observations, so there is one more of them than of actions."""
    count = len(episode.observations)
    outcomes = np.zeros(count, np.int64)
    outcomes[-1] = OUTCOMES.index(episode.outcome)
    return {
        "seed": episode.seed,
        "observations": episode.observations[:, drone],
        "actions": episode.actions[:, drone],
        "rewards": episode.rewards[:, drone],
        "terminations": episode.terminations,
        "truncations": episode.truncations,
        "infos": {
            "label": np.pad(episode.labels[:, drone], ((0, 1), (0, 0))),
            "outcome": outcomes,
            "episode": np.full(count, episode.number),
            "drone": np.full(count, drone),
        },
    }
