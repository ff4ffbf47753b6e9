"""The expert on symmetric swaps, beside a person, after bad actions, and under other settings."""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count, islice, product
from pathlib import Path
from typing import Any

import numpy as np

import amswarm_env
from amswarm_env.scenes import Scene, circle, level, load_suite, person, square

SUITES = Path(__file__).parents[1] / "envs" / "suites"
AIR = {"drag": True, "ground_effect": True, "downwash": True}
DISTURBANCES: list[dict[str, Any]] = [
    AIR,
    *({"wind": (speed, 0, 0), "gusts": speed / 2} for speed in (2, 4, 6)),
    *({"position_noise": size, "velocity_noise": 5 * size} for size in (0.01, 0.02, 0.04)),
    *({"action_delay": steps} for steps in (1, 3, 5)),
    *({"dt": dt, "max_cycles": round(40 / dt)} for dt in (1 / 30, 0.2, 0.3, 0.5)),
    *({"dt": dt, "max_cycles": round(40 / dt), "env_version": 1} for dt in (1 / 30, 0.3, 0.5)),
    *({"launch_acceleration": launch} for launch in (1, 2, 7.5)),
    {"dt": 0.5, "launch_acceleration": 1, "max_cycles": 80},
]
REAL: list[tuple[int, dict[str, Any]]] = [
    (30, {}),
    (30, {"downwash": True, "mass_variation": 0.05}),
    (10, {"action": "thrust_rates"}),
    (10, {"action": "motors"}),
]


def flights(
    scenes: Iterable[Scene], random_steps: int = 0, **settings: Any
) -> Iterator[tuple[str, float, float]]:
    """Outcome, time and largest tracking error of each scene that is clear at the hand-over."""
    env = amswarm_env.parallel_env(**settings)
    expert, random = (amswarm_env.make_policy(name, env) for name in ("expert", "random"))
    for seed, scene in enumerate(scenes):
        observations, _ = env.reset(seed=seed, options={"scene": scene})
        for _ in range(random_steps):
            if env.agents:
                observations, *_ = env.step(random(observations))
        errors = []
        while env.agents:
            observations, *_ = env.step(expert(observations))
            errors.append(np.linalg.norm(env.positions - expert.reference[0], axis=1).max())
        if errors:
            yield env.outcome, env.time, max(errors)
    env.close()


def report(title: object, results: Iterable[tuple[str, float, float]]) -> None:
    outcomes, times, errors = zip(*results, strict=True)
    won = [time for outcome, time in zip(outcomes, times, strict=True) if outcome == "success"]
    failures = ", ".join(
        f"{n} {kind}" for kind, n in Counter(outcomes).items() if kind != "success"
    )
    mission = f"{np.mean(won):.1f}" if won else "-"
    print(
        f"| {title} | {len(won)}/{len(outcomes)} | {failures or 'none'} | {mission} "
        f"| {1e3 * max(errors):.0f} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=int, default=100, help="episodes in each trial")
    parser.add_argument("--real", action="store_true", help="fly the real airframes instead")
    arguments = parser.parse_args()
    limit = arguments.limit
    warnings.filterwarnings("ignore", "the expert's guarantee")

    print("| Trial | Success | Failures | Mission, s | Worst tracking, mm |\n" + "|---" * 5 + "|")
    if arguments.real:
        for airframe, (drones, settings) in product(("cf21", "cf21b"), REAL):
            scenes = load_suite(SUITES / f"level-{drones}.jsonl", limit=limit)
            task = {"env_version": 1, "physics": "fast", "terminate_on_collision": True}
            results = flights(scenes, airframe=airframe, **task, **settings)
            report(f"{airframe}, level-{drones}, {settings}", results)
        return
    report("circles of 2, 4, 8, 16, 32", flights(circle(n) for n in (2, 4, 8, 16, 32)))
    report(
        "square, with and without cylinders", flights(square(obstacles=o) for o in (True, False))
    )
    report("person", flights(person(seed=seed) for seed in range(limit)))
    for launch in (3.0, 7.5):
        scenes = (level(10, seed=seed) for seed in count())
        results = islice(flights(scenes, 3, launch_acceleration=launch), limit)
        report(f"0.3 s of random actions, launch_acceleration {launch:g}", results)
    report("level-50", flights(load_suite(SUITES / "level-50.jsonl", limit=limit)))
    for settings in DISTURBANCES:
        # The disturbed runs use "fast", which flies as PyBullet does, to keep this short.
        physics = "pybullet" if settings is AIR else "fast"
        scenes = load_suite(SUITES / "level-30.jsonl", limit=limit)
        report(f"level-30, {settings}", flights(scenes, physics=physics, **settings))


if __name__ == "__main__":
    main()
