"""A curriculum: the forest grows denser each time the policy has mastered it."""

from collections import deque

import numpy as np

from amswarm_env import Scene, make_policy, swarm_v1
from amswarm_env.scenes import level


class Curriculum:
    """The environment calls it for the scene of each episode."""

    def __init__(self) -> None:
        self.cylinders = 0
        self.results: deque[int] = deque(maxlen=20)

    def __call__(self, rng: np.random.Generator) -> Scene:
        return level(4, self.cylinders, seed=int(rng.integers(2**32)))

    def record(self, successes: np.ndarray) -> None:
        self.results.extend(successes)
        if sum(self.results) >= 18 and self.cylinders < 20:
            self.cylinders += 4
            self.results.clear()
            print(f"moving on to {self.cylinders} cylinders")


curriculum = Curriculum()
envs = swarm_v1.vector_env(16, scene=curriculum)
policy = make_policy("learned", envs)  # your learner goes here
observations, infos = envs.reset(seed=0)
for _ in range(300):
    observations, rewards, terminated, truncated, infos = envs.step(policy(observations))
    curriculum.record(infos["is_success"][terminated | truncated])
envs.close()
