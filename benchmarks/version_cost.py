"""What a step of version 1's vector environment costs, beside version 0's, and what each part adds.

The environments take turns of a few steps, so that a busy machine slows all alike. Resets count.
"""

import time
from collections.abc import Mapping

from amswarm_env import make_policy, vector_env
from amswarm_env.envs import EnvKeywords

WORLDS, DRONES, TURNS, STEPS = 128, 10, 40, 10


def costs(tasks: Mapping[str, EnvKeywords], flown_by: str) -> dict[str, float]:
    """CPU nanoseconds a drone-step, without the policy's."""
    runs, spent = {}, dict.fromkeys(tasks, 0.0)
    for name, task in tasks.items():
        envs = vector_env(WORLDS, num_drones=DRONES, **task)
        runs[name], _ = (envs, make_policy(flown_by, envs)), envs.reset(seed=0)
        envs.step(runs[name][1]())
    for _ in range(TURNS):
        for name, (envs, policy) in runs.items():
            for _ in range(STEPS):
                actions, began = policy(), time.process_time()
                envs.step(actions)
                spent[name] += time.process_time() - began
    return {name: 1e9 * total / (TURNS * STEPS * WORLDS * DRONES) for name, total in spent.items()}


def main() -> None:
    tasks: dict[str, EnvKeywords] = {"version 0": {}, "version 1": {"env_version": 1}}
    tasks["goal alone"] = {"env_version": 1, "observation_parts": ["goal"]}
    parts = ("state", "route", "neighbours", "surfaces", "rays")
    for part in parts:
        tasks[part] = {"env_version": 1, "observation_parts": ["goal", part]}
    for flown_by in ("random", "straight"):
        found = costs(tasks, flown_by)
        unit = found["version 0"]
        print(f"Flown by {flown_by}, as multiples of version 0's {unit:.0f} ns a drone-step:")
        for name in ("version 1", "goal alone"):
            print(f"  {name}: {found[name] / unit:.2f}")
        for part in parts:
            print(f"  {part} adds {(found[part] - found['goal alone']) / unit:.2f}")
    tasks = {"level": {"env_version": 1}, "lifelong": {"env_version": 1, "task": "lifelong"}}
    for family in ("mixed", "window", "rooms", "maze", "warehouse"):
        tasks[family] = {"env_version": 1, "family": family}
    found = costs(tasks, "straight")
    print("Flown by straight, as multiples of the default version 1:")
    for name, cost in found.items():
        print(f"  {name}: {cost / found['level']:.2f}")


if __name__ == "__main__":
    main()
