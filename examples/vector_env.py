"""Step many swarms at once, as arrays of shape (worlds, drones, ...)."""

from collections import Counter

import numpy as np

from amswarm_env import make_policy, swarm_v1
from amswarm_env.envs import OUTCOMES

envs = swarm_v1.vector_env(num_worlds=32, num_drones=10, num_obstacles=16)
policy = make_policy("learned", envs)
observations, infos = envs.reset(seed=0)
print(f"observations {observations.shape}, actions {envs.action_space.shape}")

outcomes: Counter[str | None] = Counter()
for _ in range(200):  # a world that ends starts a new forest at its next step
    observations, rewards, terminated, truncated, infos = envs.step(policy(observations))
    outcomes.update(OUTCOMES[infos["outcome"][w]] for w in np.flatnonzero(terminated | truncated))

print(dict(outcomes))
envs.close()
