"""Fit a plain network to stored datasets, and fly it.

amswarm collect --for-cloning --physics fast --episodes 2000 --out demos
python examples/clone_from_data.py demos --out clone.pt
amswarm bench --policy examples.clone_from_data:make --set weights=clone.pt
"""

import argparse
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from torch import nn

from amswarm_env.datasets import minibatches


def network(size: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(size, 256), nn.ReLU(), nn.Linear(256, 256), nn.ReLU(), nn.Linear(256, outputs)
    )


def train(folders: list[Path], updates: int, seed: int) -> nn.Module:
    torch.manual_seed(seed)
    batches = minibatches(folders, 512, epochs=None, seed=seed)
    model = network(*(part.shape[1] for part in next(batches)))
    optimiser = torch.optim.Adam(model.parameters(), 1e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, updates)
    for update, batch in enumerate(islice(batches, updates), 1):
        observations, labels = map(torch.from_numpy, batch)
        # The absolute error, because the mean of passing left and passing right is a crash.
        loss = (model(observations) - labels).abs().mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        if update % 1000 == 0 or update == updates:
            print(f"update {update}: loss {loss.item():.3f}", flush=True)
    return model


def make(env: object, weights: str = "clone.pt") -> Callable[[dict], dict]:
    """The factory for `--policy` and `--pilot`."""
    state = torch.load(weights)
    model = network(state["0.weight"].shape[1], len(state["4.bias"])).requires_grad_(False)
    model.load_state_dict(state)

    def act(observations: dict) -> dict:
        actions = model(torch.from_numpy(np.array([*observations.values()])))
        return dict(zip(observations, actions.numpy(), strict=True))

    return act


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("datasets", type=Path, nargs="+", help="folders from amswarm collect")
    parser.add_argument("--out", type=Path, required=True, help="the file for the weights")
    parser.add_argument("--updates", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not args.out.parent.is_dir():
        parser.error(f"--out: there is no folder {args.out.parent}")
    torch.save(train(args.datasets, args.updates, args.seed).state_dict(), args.out)
