"""Step many swarms at once, as arrays of shape (worlds, drones, ...)."""

from collections import Counter

import numpy as np

import amswarm_env
from amswarm_env.envs import OUTCOMES

envs = amswarm_env.vector_env(num_worlds=32, num_drones=10, num_obstacles=16)
policy = amswarm_env.make_policy("learned", envs)
observations, infos = envs.reset(seed=0)
print(f"observations {observations.shape}, actions {envs.action_space.shape}")

outcomes: Counter[str | None] = Counter()
for _ in range(200):  # a world that ends starts a new forest at its next step
    observations, rewards, terminated, truncated, infos = envs.step(policy(observations))
    outcomes.update(OUTCOMES[infos["outcome"][w]] for w in np.flatnonzero(terminated | truncated))

print(dict(outcomes))
envs.close()
