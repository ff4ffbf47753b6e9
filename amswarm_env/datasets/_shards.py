"""Shards: NumPy archives that each hold a run of episodes, and never change once written."""

import contextlib
import io
import json
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import NPZ_DAMAGE
from amswarm_env.datasets.episode import ARRAYS, Episode
from amswarm_env.scenes import Scene

INDEX = np.dtype(
    [("number", "<i8"), ("seed", "<i8"), ("steps", "<i8"), ("drones", "<i8"), ("outcome", "<U24")]
)
_NAME = re.compile(r"episodes-([0-9]{9})-([0-9]{9})\.npz")


def shard_path(folder: Path, numbers: range) -> Path:
    """The file for the episodes `numbers`."""
    return folder / f"episodes-{numbers[0]:09d}-{numbers[-1]:09d}.npz"


def stored_ranges(folder: Path) -> list[range]:
    """The episode numbers that each shard in `folder` accounts for, in order."""
    names = (_NAME.fullmatch(name) for name in sorted(path.name for path in folder.iterdir()))
    ranges = [range(int(name[1]), int(name[2]) + 1) for name in names if name]
    ranges = [numbers for numbers in ranges if numbers]
    for one, other in pairwise(ranges):
        if other.start < one.stop:
            raise InputError(
                f"{shard_path(folder, one)} and {shard_path(folder, other).name} hold the same "
                "episodes; remove one"
            )
    return ranges


def pack(episodes: Sequence[Episode]) -> bytes:
    """A shard's contents. Each episode has arrays of its own, so that it can be read alone."""
    rows = [(e.number, e.seed, *e.rewards.shape, e.outcome) for e in episodes]
    arrays: dict[str, Any] = {"index": np.array(rows, INDEX)}
    for episode in episodes:
        arrays |= {f"{episode.number}/{name}": getattr(episode, name) for name in ARRAYS}
        if episode.piloted is not None:
            arrays[f"{episode.number}/piloted"] = episode.piloted
        arrays[f"{episode.number}/scene"] = np.bytes_(json.dumps(episode.scene.to_dict()))
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def read_index(path: Path) -> np.ndarray:
    """An `INDEX` row for each episode that the shard kept."""
    with _opened(path) as shard:
        index = shard["index"]
        if index.dtype != INDEX or index.ndim != 1:
            raise ValueError("its index has other columns")
        return index


def read_episode(path: Path, row: np.void) -> Episode:
    """The episode that a row of the shard's index describes."""
    number = int(row["number"])
    with _opened(path) as shard:
        return Episode(
            number=number,
            seed=int(row["seed"]),
            outcome=str(row["outcome"]),
            scene=Scene.from_dict(json.loads(shard[f"{number}/scene"].item())),
            piloted=shard.get(f"{number}/piloted"),
            **{name: shard[f"{number}/{name}"] for name in ARRAYS},
        )


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as shard:
            yield shard
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (*NPZ_DAMAGE, KeyError) as error:
        raise InputError(
            f"{path}: damaged ({error}); delete it, and repeat the collection to fly it again"
        ) from None
