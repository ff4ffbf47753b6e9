"""Write a policy of your own, and measure it beside a built-in one.

From this folder, the command line takes it too:

    amswarm run --env env_version=1 --policy custom_policy:potential_field --set speed=0.6
"""

from collections.abc import Callable

import numpy as np

from amswarm_env.envs import SwarmParallelEnv
from amswarm_env.evaluation import benchmark, summarize
from amswarm_env.scenes import volume


def potential_field(env: SwarmParallelEnv, speed: float = 0.5) -> Callable[[dict], dict]:
    """A factory: it gets the environment, and returns a function from observations to actions."""
    layout = env.observation_layout

    def act(observation: np.ndarray) -> np.ndarray:
        velocity = speed * observation[layout["goal.direction"]]
        for name in ("drone_0", "drone_1", "surface_0", "surface_1"):
            nearness = observation[layout[f"{name}.nearness"]]  # 2 at touching, 1 at 0.2 m
            push = -speed * np.maximum(nearness - 0.5, 0) * observation[layout[f"{name}.direction"]]
            velocity += push + np.array([-push[1], push[0], 0])  # and keep right
        return np.clip(velocity / 2.5, -1, 1)  # an action of 1 is 2.5 m/s, in the same frame

    return lambda observations: {agent: act(seen) for agent, seen in observations.items()}


if __name__ == "__main__":
    rows = benchmark(
        {"potential field": potential_field, "straight": "straight"},
        {"sparse": [volume(3, 10, seed=seed) for seed in range(20)]},
        env_settings={"env_version": 1, "physics": "fast"},
    )
    for summary in summarize(rows):
        print(f"{summary['policy']}: {summary['success_rate']:.0%} succeed")
