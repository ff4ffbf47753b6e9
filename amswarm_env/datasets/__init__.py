"""Demonstrations on disk: collect them, read them, and export them to Minari."""

from amswarm_env.datasets.batches import minibatches
from amswarm_env.datasets.collector import collect
from amswarm_env.datasets.episode import Episode
from amswarm_env.datasets.minari_export import export_minari
from amswarm_env.datasets.reader import Dataset, load_dataset

__all__ = ["Dataset", "Episode", "collect", "export_minari", "load_dataset", "minibatches"]
