"""Write the files of the standard comparison: its suites, and a reference policy's results.

    python scripts/protocol.py learned          # or expert, ppo, straight; or several
    python examples/sb3_ppo.py --out ppo
    python scripts/protocol.py ppo --model ppo/model.zip    # also replaces scripts/ppo.npz

The suites are frozen: only one whose file is missing is drawn.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from amswarm_env import Scene, scenes
from amswarm_env._io.files import atomic_write
from amswarm_env.evaluation import benchmark, standard_suite
from amswarm_env.evaluation.protocol.stored import COLUMNS, REFERENCES, results_path
from amswarm_env.evaluation.protocol.tasks import SETTINGS, suite_path
from amswarm_env.evaluation.tables import csv_table
from amswarm_env.scenes.scene import save_suite

SCENES = 50
FIRST_SEED = 7 * 10**11  # far from the seeds that anyone trains on
SIZES = ((0.065, 0.065, 0.2), (0.1, 0.1, 0.25), (0.15, 0.15, 0.3))
GENERATORS: dict[str, Callable[[int], Scene]] = {
    "open": lambda seed: scenes.level(10, 4, seed=seed),
    "dense": lambda seed: scenes.level(30, 16, seed=seed),
    "mixed": lambda seed: scenes.mixed(10, 16, seed=seed, drone_size=SIZES[seed % 3]),
    "rooms": lambda seed: scenes.rooms(8, seed=seed),
    "maze": lambda seed: scenes.maze(4, seed=seed),
    "moving": lambda seed: scenes.person(8, seed=seed),
    "lifelong": lambda seed: scenes.level(8, 16, seed=seed),
}
ACTOR = Path(__file__).with_name("ppo.npz")


def draw_missing_suites() -> None:
    for number, (name, generator) in enumerate(GENERATORS.items()):
        if not suite_path(name).exists():
            first = FIRST_SEED + 1000 * number
            save_suite([generator(first + i) for i in range(SCENES)], suite_path(name))


def keep_actor(model: Path) -> None:
    """Store the layers that choose the action, so that flying them needs only NumPy."""
    from stable_baselines3 import PPO

    policy = PPO.load(model, device="cpu").policy
    layers = [*policy.mlp_extractor.policy_net[::2], policy.action_net]
    np.savez(ACTOR, *(p.detach().numpy() for layer in layers for p in (layer.weight, layer.bias)))


def ppo(env: object) -> Callable[[dict], dict]:
    """The mean action of Stable-Baselines3's `MlpPolicy`."""
    with np.load(ACTOR) as file:
        w0, b0, w1, b1, w2, b2 = file.values()

    def act(observations: dict) -> dict:
        hidden = np.tanh(np.tanh(np.array([*observations.values()]) @ w0.T + b0) @ w1.T + b1)
        return dict(zip(observations, hidden @ w2.T + b2, strict=True))

    return act


def store_results(name: str) -> None:
    policy, rows = {name: ppo if name == "ppo" else name}, []
    for suite, settings in SETTINGS.items():
        flown = benchmark(policy, {suite: standard_suite(suite)}, env_settings=settings)
        if errors := [row["error"] for row in flown if row["error"]]:
            raise SystemExit(f"{name} raised in {suite}, so nothing is stored: {errors[0]}")
        print(f"{name}, {suite}: {sum(r['outcome'] == 'success' for r in flown)} of {len(flown)}")
        rows += flown
    kept = [{key: rounded(row.get(key)) for key in COLUMNS} for row in rows]
    with atomic_write(results_path(name)) as file:
        file.write(csv_table(kept).encode())


def rounded(value: object) -> object:
    return round(value, 6) if isinstance(value, float) else value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("policies", nargs="+", choices=REFERENCES)
    parser.add_argument("--model", type=Path, help="a newly trained PPO")
    args = parser.parse_args()
    draw_missing_suites()
    if args.model:
        keep_actor(args.model)
    for name in args.policies:
        store_results(name)


if __name__ == "__main__":
    main()
