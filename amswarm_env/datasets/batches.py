"""Shuffled minibatches from datasets of any size."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, integer
from amswarm_env._io.files import PathLike
from amswarm_env._io.resuming import first_difference
from amswarm_env._types import Floats
from amswarm_env.datasets.reader import Dataset, load_dataset
from amswarm_env.task.settings import MEANING


def minibatches(
    datasets: Dataset | PathLike | Sequence[Dataset | PathLike],
    batch_size: int,
    *,
    epochs: int | None = 1,
    seed: int = 0,
    buffer_size: int = 500_000,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield observations (B, size) and their labels (B, 3 or 4), as new float32 arrays.

    An epoch gives every drone-step once, and its last batch may be short. Episodes are read in
    random order into a buffer, whose rows are then shuffled. So memory holds the buffer and the
    episode that is being read, however large the data are.

    Args:
        datasets: A dataset or its folder, or several, which are shuffled together.
        epochs: None goes on for ever.
        seed: The same seed gives the same batches.
        buffer_size: In rows. The default takes 250 MB with the default observation.
    """
    given: Any = datasets if isinstance(datasets, list | tuple) else [datasets]
    opened = [d if isinstance(d, Dataset) else load_dataset(d) for d in given]
    _check_alike(opened)
    batch_size = integer("batch_size", batch_size, 1)
    whole_batches = max(integer("buffer_size", buffer_size, 1) // batch_size, 1)
    capacity = min(whole_batches * batch_size, sum(dataset.drone_steps for dataset in opened))
    if not capacity:
        raise InputError("there are no episodes to make minibatches of")
    rounds = itertools.count() if epochs is None else range(integer("epochs", epochs, 1))
    rng = np.random.default_rng(integer("seed", seed, 0))
    return (batch for _ in rounds for batch in _epoch(opened, batch_size, capacity, rng))


def _check_alike(datasets: Sequence[Dataset]) -> None:
    layouts = [_meaning(dataset.manifest["environment"]) for dataset in datasets]
    for dataset, layout in zip(datasets, layouts, strict=True):
        if difference := first_difference(layouts[0], layout):
            raise InputError(
                f"{dataset.path} has other observations or actions than {datasets[0].path} "
                f"({difference})"
            )


def _meaning(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A thrust is a share of the airframe's own, but a velocity means the same on all."""
    names = (*MEANING, "airframe") if "action" in settings else MEANING
    return {name: settings.get(name) for name in names}


def _epoch(
    datasets: Sequence[Dataset], batch_size: int, capacity: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    for inputs, labels in _buffers(_shuffled_episodes(datasets, rng), capacity):
        order = rng.permutation(len(inputs))
        for start in range(0, len(order), batch_size):
            rows = order[start : start + batch_size]
            yield inputs[rows], labels[rows]


def _shuffled_episodes(
    datasets: Sequence[Dataset], rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    starts = np.cumsum([0, *map(len, datasets)])
    for position in rng.permutation(starts[-1]):
        which = int(np.searchsorted(starts, position, side="right")) - 1
        episode = datasets[which][position - starts[which]]
        labels = episode.labels.reshape(-1, episode.labels.shape[-1])
        yield episode.observations[:-1].reshape(len(labels), -1), labels


def _buffers(
    episodes: Iterator[tuple[Floats, Floats]], capacity: int
) -> Iterator[tuple[Floats, Floats]]:
    """The episodes' rows, `capacity` at a time. Each yield overwrites the one before."""
    first, filled = next(episodes), 0
    inputs, labels = (np.empty((capacity, part.shape[1]), np.float32) for part in first)
    for seen, chosen in itertools.chain([first], episodes):
        while count := min(len(seen), capacity - filled):
            span = slice(filled, filled + count)
            inputs[span], labels[span] = seen[:count], chosen[:count]
            seen, chosen, filled = seen[count:], chosen[count:], filled + count
            if filled == capacity:
                yield inputs, labels
                filled = 0
    yield inputs[:filled], labels[:filled]
