"""Train one PPO policy for all drones with RLlib, through its PettingZoo wrapper."""

import argparse

from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

from amswarm_env import swarm_v1
from amswarm_env.adapters import local_ray


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=10)
    parser.add_argument("--runners", type=int, default=0, help="processes that collect steps")
    args = parser.parse_args()

    # Left to itself, RLlib would start a Ray that listens on every network interface.
    with local_ray(cpus=args.runners + 1):
        register_env("swarm", lambda task: ParallelPettingZooEnv(swarm_v1.parallel_env(**task)))
        config = (
            PPOConfig()
            .environment(
                "swarm", env_config={"num_drones": 3, "num_obstacles": 8, "physics": "fast"}
            )
            .env_runners(num_env_runners=args.runners)
            .multi_agent(policies={"shared"}, policy_mapping_fn=lambda agent, episode: "shared")
            .training(train_batch_size_per_learner=1000, minibatch_size=250, num_epochs=4)
            .debugging(seed=0)
        )
        algorithm = config.build_algo()
        for iteration in range(1, args.iterations + 1):
            result = algorithm.train()["env_runners"]
            print(f"iteration {iteration}: mean return {result['episode_return_mean']:.2f}")
        algorithm.stop()


if __name__ == "__main__":
    main()
