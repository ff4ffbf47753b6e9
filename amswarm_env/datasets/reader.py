"""Reading a dataset, one episode at a time."""

import copy
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from amswarm_env._io.files import PathLike, as_path
from amswarm_env.datasets import _shards
from amswarm_env.datasets._folder import read_manifest
from amswarm_env.datasets.episode import Episode


def load_dataset(path: PathLike) -> "Dataset":
    """Open the folder that `collect` wrote. Only its index is read now."""
    return Dataset(as_path(path))


class Dataset(Sequence[Episode]):
    """The stored episodes, in order. Each is read from disk when it is asked for.

    It holds no open file, so it can be pickled and used from several processes.

    Attributes:
        path: The folder.
        manifest: The contents of `dataset.json`.
        complete: Whether every episode that was asked for has been flown.
        drone_steps: How many labelled actions there are.
        outcomes: How many of the stored episodes ended in each way.
    """

    def __init__(self, path: Path) -> None:
        self.manifest = read_manifest(path)
        self.path = path.absolute()
        ranges = _shards.stored_ranges(path)
        self._paths = [_shards.shard_path(self.path, numbers) for numbers in ranges]
        self._indices = [_shards.read_index(shard) for shard in self._paths]
        self._starts = np.cumsum([0, *map(len, self._indices)])
        self.complete: bool = sum(map(len, ranges)) == self.manifest["episodes"]
        self.drone_steps = sum(int(index["steps"] @ index["drones"]) for index in self._indices)
        self.outcomes = dict(Counter(o for i in self._indices for o in i["outcome"].tolist()))

    @property
    def env_settings(self) -> dict[str, Any]:
        """Keywords for `parallel_env` that build the environment the data came from."""
        return copy.deepcopy(self.manifest["environment"])

    def __len__(self) -> int:
        return int(self._starts[-1])

    @overload
    def __getitem__(self, position: int) -> Episode: ...

    @overload
    def __getitem__(self, position: slice) -> list[Episode]: ...

    def __getitem__(self, position: int | slice) -> Episode | list[Episode]:
        if isinstance(position, slice):
            return [self[each] for each in range(len(self))[position]]
        if not -len(self) <= position < len(self):
            raise IndexError(f"there is no episode {position} in a dataset of {len(self)}")
        position %= len(self)
        shard = int(np.searchsorted(self._starts, position, side="right")) - 1
        row = self._indices[shard][position - self._starts[shard]]
        return _shards.read_episode(self._paths[shard], row)

    def __repr__(self) -> str:
        return f"<Dataset of {len(self):,} episodes in {str(self.path)!r}>"
