"""How fast `collect` labels, beside the expert flying alone, and its memory as episodes grow.

Each size runs in a process of its own. Speed is by CPU time, after a warm-up, and includes
writing the shards.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time

import amswarm_env
from amswarm_env.datasets import collect

SETTINGS = {"physics": "fast", "num_drones": 10}


def measure(episodes: int, for_cloning: bool) -> None:
    """Print drone-steps a second with and without storing, peak MiB, and bytes a drone-step."""
    with tempfile.TemporaryDirectory() as folder:
        collect(f"{folder}/warm", 1, env_settings=SETTINGS, for_cloning=for_cloning)
        alone = []  # seconds and drone-steps; taken between shards, so under the same load
        began = time.process_time()
        dataset = collect(
            f"{folder}/data",
            episodes,
            env_settings=SETTINGS,
            for_cloning=for_cloning,
            progress=lambda flown, total: alone.append(fly_alone(range(flown, flown + 8))),
        )
        seconds_alone, steps_alone = map(sum, zip(*alone, strict=True))
        seconds = time.process_time() - began - seconds_alone
        size = sum(path.stat().st_size for path in dataset.path.iterdir())
    unit = 2**20 if sys.platform == "darwin" else 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print(
        dataset.drone_steps / seconds, steps_alone / seconds_alone, peak, size / dataset.drone_steps
    )


def fly_alone(seeds: range) -> tuple[float, int]:
    """Seconds and drone-steps of the expert's flights, with default settings and nothing stored."""
    began = time.process_time()
    env = amswarm_env.parallel_env(**SETTINGS)
    expert, steps = amswarm_env.make_policy("expert", env), 0
    for seed in seeds:
        observations, _ = env.reset(seed=seed)
        while env.agents:
            steps += len(env.agents)
            observations, *_ = env.step(expert(observations))
    return time.process_time() - began, steps


def in_new_process(episodes: int, for_cloning: bool) -> list[float]:
    command = [sys.executable, __file__, "--episodes", str(episodes), "--only", str(+for_cloning)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=200, help="the smaller size")
    parser.add_argument("--only", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.only is not None:
        return measure(args.episodes, bool(args.only))
    in_new_process(1, True)  # compiling would count as memory
    sizes = ((args.episodes, True), (10 * args.episodes, True), (args.episodes, False))
    results = [in_new_process(*size) for size in sizes]
    for (episodes, cloning), (rate, alone, peak, size) in zip(sizes, results, strict=True):
        print(
            f"{episodes} episodes, {cloning=}: {rate:,.0f} drone-steps/s ({rate / alone:.2f} of "
            f"flying alone), peak {peak:.0f} MiB, {size:.0f} bytes a drone-step"
        )
    print(f"memory at ten times the episodes: {results[1][2] / results[0][2]:.2f} times")


if __name__ == "__main__":
    main()
