"""Teach a small network to fly like the expert, by behaviour cloning or DAgger.

    python examples/imitation.py --out mine.npz
    amswarm run --policy learned --set weights=mine.npz

Each round flies, has the expert label every observation, and trains on all labels so far.
In cloning the expert flies; in DAgger the network does, so it learns to mend its own mistakes.
"""

import argparse
import shlex
import sys
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

import amswarm_env
from amswarm_env.envs import observation_layout
from amswarm_env.policies.features import Features, encode
from amswarm_env.policies.learned import save_weights

# A little slower than the default expert, with wider margins, to leave room for copying errors.
TEACHER: dict = {"max_speed": 1.4, "obstacle_margin": 0.07, "ellipsoid": (0.24, 0.24, 0.52)}
WALL_MARGIN = 0.1  # m; the expert keeps none, so in training the walls are shown farther away
LAYOUT = observation_layout()
HALL = [[-5, -5, 0.2], [5, 5, 4.2]]
TASKS: list[dict] = [
    {"num_worlds": 32, "num_drones": 10, "num_obstacles": 16},
    {"num_worlds": 6, "num_drones": 20, "num_obstacles": 16},
    {"num_worlds": 4, "num_drones": 20, "num_obstacles": 16, "family": "volume"},
    {"num_worlds": 4, "num_drones": 8, "num_obstacles": 0},
    {"num_worlds": 8, "num_drones": 2, "num_obstacles": 3, "family": "volume"},
    {"num_worlds": 10, "num_drones": 2, "num_obstacles": 6, "family": "volume", "bounds": HALL},
]


def layers(*sizes: int, bias: bool = True) -> nn.Sequential:
    pairs = ((nn.Linear(a, b, bias), nn.ReLU(inplace=True)) for a, b in pairwise(sizes))
    return nn.Sequential(*[module for pair in pairs for module in pair][:-1])


class Network(nn.Module):
    """Sums an encoding of each neighbour, and predicts a mixture of Laplace distributions.

    The expert passes a cylinder on the left or on the right, and the mean of the two hits it.
    So the network keeps several modes, and flies the likeliest.
    """

    def __init__(self, code: int = 64, width: int = 192, modes: int = 4) -> None:
        super().__init__()
        own, drone, cylinder = (part.shape[-1] for part in encode(np.zeros((1, 120)))[:3])
        self.drones = layers(drone, code, code, bias=False)  # so an absent neighbour adds zero
        self.cylinders = layers(cylinder, code, code, bias=False)
        self.head = layers(own + 2 * code, width, width, width, 7 * modes)
        self.skip = layers(own, 3)

    def forward(self, features: Features) -> tuple[Tensor, Tensor, Tensor]:
        """Each mode's residual (B, modes, 3), log spread (B, modes, 3) and score (B, modes)."""
        own, drones, cylinders = map(torch.from_numpy, features[:3])
        pooled = self.drones(drones).relu().sum(1), self.cylinders(cylinders).relu().sum(1)
        out = self.head(torch.cat([own, *pooled], 1)).unflatten(1, (-1, 7))
        return out[..., :3] + self.skip(own)[:, None], out[..., 3:6].clamp(-2.5, 3), out[..., 6]

    def loss(self, observations: np.ndarray, labels: np.ndarray) -> Tensor:
        """The labels' negative log likelihood. Close calls count up to four times."""
        features = encode(observations)
        centres, spreads, scores = self(features)
        errors = (centres - torch.from_numpy(features.residuals(labels))[:, None]).abs()
        likelihood = scores.log_softmax(1) - (errors / spreads.exp() + spreads).sum(2)
        weights = torch.from_numpy(1 + 3 * np.exp(-features.gap.clip(0) / 0.1))
        return -(weights * likelihood.logsumexp(1)).sum() / weights.sum()

    @torch.no_grad()
    def act(self, observations: np.ndarray) -> np.ndarray:
        features = encode(observations)
        centres, _, scores = self(features)
        return features.actions(centres[range(len(scores)), scores.argmax(1)].numpy())


def fly(task: dict, pilot: Callable, seed: int) -> Iterator[tuple[np.ndarray, ...]]:
    """Step for ever; yield observations, the expert's labels, and which episodes ended well."""
    envs = amswarm_env.vector_env(**task, max_cycles=120, autoreset_mode="same_step")
    expert = amswarm_env.make_policy("expert", envs, **TEACHER)
    observations, _ = envs.reset(seed=seed)
    while True:
        rows, labels = observations.reshape(-1, 120), expert(observations).reshape(-1, 3)
        rows[:, LAYOUT["walls"]] += WALL_MARGIN
        actions = pilot(rows, labels).reshape(envs.action_space.shape)
        observations, _, terminated, truncated, infos = envs.step(actions)
        ended = terminated | truncated
        yield rows, labels, infos["final_info"]["is_success"][ended] if ended.any() else ended[:0]


def worth_keeping(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Drop most of the rows in which a drone is parked with no other near: they teach little."""
    goal, other = (
        np.linalg.norm(observations[:, LAYOUT[part]], axis=1)
        for part in ("goal", "drone_0.position")
    )
    return (goal > 0.15) | (other < 0.55) | (rng.random(len(goal)) < 0.15)


def train(
    method: str, rounds: int, steps: int, updates: int, seed: int, noise: float = 0
) -> Network:
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Network()
    optimiser = torch.optim.Adam(network.parameters(), fused=True)

    def pilot(observations: np.ndarray, labels: np.ndarray) -> np.ndarray:
        actions = network.act(observations) if method == "dagger" and done > 0 else labels
        return rng.normal(actions, noise) if noise else actions

    flights = [fly(task, pilot, int(rng.integers(2**62))) for task in TASKS]
    room = rounds * steps * sum(task["num_worlds"] * task["num_drones"] for task in TASKS)
    seen, taught, size = np.empty((room, 120), np.float32), np.empty((room, 3), np.float32), 0
    for done in range(rounds):
        successes = []
        for flight in flights * steps:
            observations, labels, ended_well = next(flight)
            keep = worth_keeping(observations, rng)
            new = slice(size, size + keep.sum())
            seen[new], taught[new], size = observations[keep], labels[keep], new.stop
            successes += ended_well.tolist()
        for update in range(updates):
            left = 1 - (done + update / updates) / rounds
            batch = (rng.random(512) ** 0.7 * size).astype(int)  # leans towards newer rows
            loss = network.loss(seen[batch], taught[batch])
            network.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.param_groups[0]["lr"] = 2e-3 * min(1.25 * left, 1)
            optimiser.step()
        flown = f"{sum(successes)} of {len(successes)} episodes succeeded"
        print(f"round {done + 1}: {flown}, {size:,} labels, loss {loss.item():.2f}", flush=True)
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="a new .npz file for the weights")
    parser.add_argument("--method", choices=["dagger", "cloning"], default="dagger")
    parser.add_argument("--noise", type=float, default=0, help="on flown actions, not on labels")
    parser.add_argument("--rounds", type=int, default=50)
    parser.add_argument("--steps", type=int, default=60, help="flown in each round")
    parser.add_argument("--updates", type=int, default=500, help="in each round")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists; choose another --out")
    if min(args.rounds, args.steps, args.updates) < 1 or args.seed < 0:
        parser.error("--rounds, --steps and --updates must be positive, and --seed not negative")
    if not 0 <= args.noise <= 1:
        parser.error("--noise must be from 0 to 1")
    torch.set_num_threads(1)  # the batches are too small for more to help
    network = train(args.method, args.rounds, args.steps, args.updates, args.seed, args.noise)
    command = shlex.join(["python", "examples/imitation.py", *sys.argv[1:]])
    save_weights(args.out, network.state_dict(), command=command, seed=args.seed)
    print(f"Saved {args.out}")


if __name__ == "__main__":
    main()
