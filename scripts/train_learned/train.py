"""Train the `learned` policy for version 1 of the environment.

    python scripts/train_learned/train.py --out mine.npz
    amswarm run --env env_version=1 --policy learned --set weights=mine.npz

The network flies the scenes of worlds.py. After each round, cost.py says how each of its actions
should have differed, and the network takes a step that way. There is no teacher and no critic.
"""

import argparse
import shlex
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from cost import HORIZON, Moment, gradient, responses, slopes
from foresight import way_ahead
from torch import Tensor, nn
from worlds import environments

from amswarm_env._types import Bools, Floats
from amswarm_env.envs import OUTCOMES, SwarmVectorEnv
from amswarm_env.policies.features_v1 import LAYOUT, SIZE, Features, encode, turn
from amswarm_env.policies.learned_network import read_weights, save_weights
from amswarm_env.task.core import Core
from amswarm_env.task.versions import TOP_SPEED

STEPS = 12  # flown in each round
BATCH = 2048
NOISE = 0.06  # m/s, on the actions that are flown
STIFFNESS = 2.0  # holds the network near the actions for which the gradient was found
BFLOAT16 = torch.backends.cpu.get_cpu_capability() != "AVX2"  # which is slow without AVX-512


def layers(*sizes: int, bias: bool = True) -> nn.Sequential:
    pairs = ((nn.Linear(a, b, bias), nn.ReLU(inplace=True)) for a, b in pairwise(sizes))
    return nn.Sequential(*[module for pair in pairs for module in pair][:-1])


class Network(nn.Module):
    """Sums an encoding of each neighbour and of each surface, so their order does not matter."""

    def __init__(self, code: int = 48, width: int = 160) -> None:
        super().__init__()
        own, drone, surface = map(len, encode(np.zeros((1, SIZE)))[:3])
        self.drones = layers(drone, code, code, bias=False)  # so an empty slot adds zero
        self.surfaces = layers(surface, code, code, bias=False)
        self.head = layers(own + 2 * code, width, width, width, 3)
        self.skip = layers(own, 3)
        nn.init.zeros_(self.skip[0].weight)

    def forward(self, features: Features) -> Tensor:
        """The velocities to ask for, (3, B), in the route's frame."""
        own, *bodies = map(torch.from_numpy, features[:3])
        with torch.autocast("cpu", torch.bfloat16, enabled=BFLOAT16):
            pooled = [
                encoder(items.flatten(1).T).relu_().unflatten(0, items.shape[1:]).sum(0)
                for encoder, items in zip((self.drones, self.surfaces), bodies, strict=True)
            ]
            out = self.head(torch.cat([own.T.to(pooled[0].dtype), *pooled], 1))
        return (out + self.skip(own.T)).T


def fly(
    network: Network,
    groups: dict[str, SwarmVectorEnv],
    rng: np.random.Generator,
    outcomes: dict[str, Counter],
    real: bool,
) -> Iterator[tuple[Moment, Floats]]:
    """Step every environment for ever, and count its `outcomes`. Yield moments and their slopes."""
    seen = [envs.reset(seed=int(rng.integers(2**62)))[0] for envs in groups.values()]
    cores = [envs.core for envs in groups.values()]
    edges = np.cumsum([core.num_worlds * core.num_drones for core in cores])[:-1]

    def joined(read: Callable[[Core], Floats]) -> Floats:
        """(k, B) from an array (worlds, drones or 1, k) of each environment."""
        whole = (read(core) + np.zeros((1, core.num_drones, 1)) for core in cores)
        return np.vstack([a.reshape(-1, a.shape[2]) for a in whole], dtype=np.float32).T.copy()

    while True:
        rows = np.concatenate([part.reshape(-1, SIZE) for part in seen])
        features = encode(rows)
        with torch.no_grad():
            asked = turn(network(features).numpy(), features.heading, back=True)
        now = Moment(
            observations=rows,
            asked=asked,
            heading=joined(lambda core: core.headings),
            way=joined(way_ahead),
            size=joined(lambda core: core.drone_sizes[:, None]),
            above_low=joined(lambda core: core.positions - core.bounds[:, :1]),
            below_high=joined(lambda core: core.bounds[:, 1:] - core.positions),
            delay=joined(lambda core: core.worlds.conditions.action_delay[:, None, None]),
            episode=joined(lambda core: core.episodes[:, None, None]),
        )
        yield now, slopes(now, real)
        actions = np.split(rng.normal(asked.T, NOISE) / TOP_SPEED, edges)
        for k, (name, envs) in enumerate(groups.items()):
            seen[k], _, *flags, infos = envs.step(actions[k].reshape(envs.action_space.shape))
            if (ended := np.logical_or(*flags)).any():
                outcomes[name].update(OUTCOMES[n] for n in infos["final_info"]["outcome"][ended])


def each_drones_response(groups: dict[str, SwarmVectorEnv], delay: int) -> Floats:
    """`responses`, with a last axis for the drones of all the environments."""
    cores = [envs.core for envs in groups.values()]
    own = [responses(core.settings.airframe.name, delay) for core in cores]
    return np.concatenate(own, -1).repeat([c.num_worlds * c.num_drones for c in cores], -1)


def worth_keeping(observations: Floats, rng: np.random.Generator) -> Bools:
    """Drop most of the rows in which a drone is parked or has nothing near: they teach little."""
    names = "goal.distance", "drone_0.nearness", "surface_0.nearness"
    goal, drone, surface = (observations[:, LAYOUT[name].start] for name in names)
    busy = np.where(goal > 0.1, np.maximum(drone, surface) > 0.7, drone > 1.0)
    return busy | (rng.random(len(goal)) < 0.3)


def train(rounds: int, seed: int, rate: float, start: Path | None, real: bool) -> Iterator[Network]:
    """Yield the network now and then, and last of all."""
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Network()
    if start:
        arrays = read_weights(start)[1].arrays
        network.load_state_dict({name: torch.from_numpy(array) for name, array in arrays.items()})
    hidden = [p for p in network.parameters() if p.ndim == 2 and len(p) > 3]
    rest = [p for p in network.parameters() if p.ndim == 1 or len(p) == 3]
    optimisers: list[torch.optim.Optimizer] = [torch.optim.Adam(rest, fused=True)]
    if BFLOAT16:  # in which Muon computes
        muon = {"weight_decay": 0.01, "momentum": 0.9, "adjust_lr_fn": "match_rms_adamw"}
        optimisers.append(torch.optim.Muon(hidden, **muon))
    else:
        optimisers.append(torch.optim.Adam(hidden, fused=True))
    outcomes: dict[str, Counter] = defaultdict(Counter)
    groups = environments(real)
    flight = fly(network, groups, rng, outcomes, real)
    prompt, late = (each_drones_response(groups, delay) for delay in (0, 1))
    moments = [next(flight) for _ in range(HORIZON)]
    for done in range(1, rounds + 1):
        moments = moments[-HORIZON:] + [next(flight) for _ in range(STEPS)]
        rows = np.concatenate([moment.observations for moment, _ in moments[:STEPS]])
        targets = np.hstack([moment.asked for moment, _ in moments[:STEPS]])
        own = (np.where(moment.delay, late, prompt) for moment, _ in moments[:STEPS])
        targets -= np.hstack([gradient(moments[k:], r) for k, r in enumerate(own)]) / STIFFNESS
        kept = rng.permutation(np.flatnonzero(worth_keeping(rows, rng)))
        for batch in kept[: len(kept) // BATCH * BATCH].reshape(-1, BATCH):
            features = encode(rows[batch])
            wanted = torch.from_numpy(turn(targets[:, batch], features.heading))
            network.zero_grad()
            (network(features) - wanted).square().mean().backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = rate * (1.01 - done / rounds)
                optimiser.step()
        if done % 100 == 0 or done == rounds:
            print(f"round {done}, {time.process_time():.0f} s of CPU time")
            for name, counts in outcomes.items():
                ends = ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
                print(f"  {name}: {ends}", flush=True)
            outcomes.clear()
            yield network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="a new .npz file for the weights")
    parser.add_argument("--rounds", type=int, default=3000)
    parser.add_argument("--rate", type=float, default=1e-3, help="of learning; it falls to zero")
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--real", action="store_true", help="fly cf21 and cf21b, randomised")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists; choose another --out")
    if args.rounds < 1 or not args.rate > 0 or args.seed < 0:
        parser.error("--rounds and --rate must be positive, and --seed not negative")
    if args.start and not args.start.is_file():
        parser.error(f"{args.start} is not a file")
    torch.set_num_threads(1)
    command = shlex.join(["python", "scripts/train_learned/train.py", *sys.argv[1:]])
    for network in train(args.rounds, args.seed, args.rate, args.start, args.real):
        save_weights(args.out, network.state_dict(), command=command, seed=args.seed)
    print(f"Saved {args.out}")


if __name__ == "__main__":
    main()
