"""Wrap the swarm for TorchRL, check its specs, and roll out a network that all drones share."""

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.envs.utils import check_env_specs
from torchrl.modules import MultiAgentMLP

from amswarm_env import swarm_v1

swarm = swarm_v1.parallel_env(num_drones=4, num_obstacles=8, physics="fast")
# The agents are called drone_0, drone_1, ..., so TorchRL stacks them in the group "drone".
env = PettingZooWrapper(swarm, categorical_actions=False, return_state=True, seed=0)
check_env_specs(env)

torch.manual_seed(0)
size = env.observation_spec["drone", "observation"].shape[-1]
outputs = env.full_action_spec["drone", "action"].shape[-1]
network = MultiAgentMLP(size, outputs, n_agents=4, centralized=False, share_params=True)
policy = TensorDictModule(
    torch.nn.Sequential(network, torch.nn.Tanh()),
    in_keys=[("drone", "observation")],
    out_keys=[("drone", "action")],
)
with torch.no_grad():
    rollout = env.rollout(swarm.max_cycles, policy)
rewards = rollout["next", "drone", "reward"]  # (steps, drones, 1)
print(f"{len(rollout)} steps, outcome {swarm.outcome}, mean return {rewards.sum(0).mean():.2f}")
env.close()
