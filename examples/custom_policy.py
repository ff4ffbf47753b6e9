"""Write a policy of your own, and measure it beside a built-in one.

From this folder, the command line takes it too:

    amswarm run --policy custom_policy:potential_field --set speed=0.6
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from amswarm_env.envs import observation_layout
from amswarm_env.evaluation import benchmark, summarize
from amswarm_env.scenes import volume

LAYOUT = observation_layout()


def potential_field(env: Any, speed: float = 0.7) -> Callable[[dict], dict]:
    """A factory: it gets the environment, and returns a function from observations to actions."""

    def act(observation: np.ndarray) -> np.ndarray:
        goal = observation[LAYOUT["goal"]]
        velocity = speed * goal / max(np.linalg.norm(goal), 0.3)
        for name in ("drone_0", "drone_1", "obstacle_0", "obstacle_1"):
            if observation[LAYOUT[f"{name}.present"]].item():
                away = -observation[LAYOUT[f"{name}.position"]][:2]
                distance = np.linalg.norm(away) + 1e-6
                push = 2.5 * speed * np.clip(1 - (distance - 0.2) / 0.25, 0, 1) * away / distance
                velocity[:2] += push + 0.3 * np.array([-push[1], push[0]])  # and keep right
        return np.clip(velocity / 3, -1, 1)  # an action of 1 is 0.3 m in 0.1 s

    return lambda observations: {agent: act(seen) for agent, seen in observations.items()}


if __name__ == "__main__":
    rows = benchmark(
        {"potential field": potential_field, "straight": "straight"},
        {"sparse": [volume(3, 6, seed=seed) for seed in range(20)]},
        env_settings={"physics": "fast"},
    )
    for summary in summarize(rows):
        print(f"{summary['policy']}: {summary['success_rate']:.0%} succeed")
