"""Stack frames and batch copies with SuperSuit, then train on them with Stable-Baselines3.

SuperSuit loses an episode's outcome when it resets, and does not mark time-outs. The `VecEnv` in
`sb3_ppo.py` keeps both.
"""

import argparse

import supersuit
from stable_baselines3 import PPO

from amswarm_env import swarm_v1

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--steps", type=int, default=20_000, help="drone-steps to train for")
steps = parser.parse_args().steps

env = swarm_v1.parallel_env(num_drones=3, num_obstacles=8, physics="fast")
env = supersuit.frame_stack_v1(env, 2)
envs = supersuit.pettingzoo_env_to_vec_env_v1(env)  # one environment for each drone
envs = supersuit.concat_vec_envs_v1(envs, 4, base_class="stable_baselines3")

# No seed: SuperSuit's wrapper cannot pass one on.
model = PPO("MlpPolicy", envs, n_steps=64, batch_size=256, device="cpu").learn(steps)
print(f"Trained for {model.num_timesteps} drone-steps on {envs.observation_space.shape} inputs")
envs.close()
