"""Fly ten Crazyflies through a random forest in PyBullet, with the expert at the controls."""

from amswarm_env import make_policy, swarm_v1

env = swarm_v1.parallel_env(num_drones=10, num_obstacles=16)
policy = make_policy("expert", env)

observations, infos = env.reset(seed=0)
while env.agents:
    observations, rewards, terminations, truncations, infos = env.step(policy(observations))

print(f"{env.outcome} after {env.time:.1f} s")
env.close()
