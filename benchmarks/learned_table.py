"""The policy `learned` in version 1 of the environment, on many kinds of scene, as a table.

Without arguments it flies the scenes that it generates. Otherwise it flies the suites named.
`--policy` flies another built-in policy in the same way.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from imitation_table import HEADER, measure

from amswarm_env import scenes
from amswarm_env.scenes import Obstacle, Scene, load_suite


def pillars(seed: int) -> Scene:
    """8 drones cross a 10 m room with up to 30 pillars of 0.2 to 0.35 m in radius."""
    rng, obstacles = np.random.default_rng(seed), []
    base = scenes.volume(8, 0, seed=seed, bounds=[[-5, -5, 0.2], [5, 5, 2.2]])
    ends = np.vstack([base.starts, base.goals])[:, :2]
    for centre, radius in zip(rng.uniform(-5, 5, (30, 2)), rng.uniform(0.2, 0.35, 30), strict=True):
        if np.linalg.norm(ends - centre, axis=1).min() > radius + 0.25:
            obstacles.append(Obstacle(centre, radius))
    return Scene(base.bounds, base.starts, base.goals, obstacles)


FAMILIES = ("mixed", "window", "rooms", "maze", "warehouse")
GENERATED = {"pillars": pillars, "person": scenes.person}
GENERATED |= {name: partial(getattr(scenes, name), 8) for name in FAMILIES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", type=Path, nargs="*")
    parser.add_argument("--weights", type=Path)
    parser.add_argument("--policy", default="learned")
    parser.add_argument("--airframe", default="cf2x")
    parser.add_argument("--delay", type=int, default=0, help="of the actions, in steps")
    parser.add_argument("--physics", default="pybullet")
    parser.add_argument("--seconds", type=int, default=20, help="before a time-out")
    parser.add_argument("--limit", type=int, default=100, help="scenes of each kind")
    args = parser.parse_args()
    suites = {path.stem: load_suite(path, limit=args.limit) for path in args.suites} or {
        name: [draw(seed=seed) for seed in range(args.limit)] for name, draw in GENERATED.items()
    }
    task = {"env_version": 1, "physics": args.physics, "max_cycles": 10 * args.seconds}
    task |= {"airframe": args.airframe, "action_delay": args.delay}
    settings = {"weights": args.weights} if args.weights else {}
    print("| " + " | ".join(["Scenes", *HEADER[1:]]) + " |\n" + "|---" * len(HEADER) + "|")
    for name, suite in suites.items():
        cells = measure(args.policy, settings, suite, **task)
        print("| " + " | ".join([f"`{name}`", *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
