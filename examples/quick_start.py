"""Fly ten Crazyflies through a random forest in PyBullet, with the expert at the controls."""

import amswarm_env

env = amswarm_env.parallel_env(num_drones=10, num_obstacles=16)
policy = amswarm_env.make_policy("expert", env)

observations, infos = env.reset(seed=0)
while env.agents:
    observations, rewards, terminations, truncations, infos = env.step(policy(observations))

print(f"{env.outcome} after {env.time:.1f} s")
env.close()
