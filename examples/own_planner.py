"""A planner of your own, in plain NumPy: a potential field, rolled out a second ahead.

amswarm bench envs/suites/level-10.jsonl --policy examples.own_planner:PotentialField
"""

import numpy as np

import amswarm_env
from amswarm_env.planners import Paths, Situation


class PotentialField:
    """Goals attract; drones and surfaces repel, and turn the drones to the right."""

    def __init__(self, speed: float = 0.7) -> None:
        self.speed = speed

    def plan(self, now: Situation) -> Paths:
        times = np.linspace(0, 1, 21)
        path, velocity = [now.positions], now.velocities
        for dt in np.diff(times):
            velocity = velocity + dt * 4 * (self.wanted(now, path[-1]) - velocity)
            path.append(np.clip(path[-1] + dt * velocity, *now.bounds))
        return Paths(times, np.stack(path, axis=1))

    def wanted(self, now: Situation, positions: np.ndarray) -> np.ndarray:
        offsets = now.goals - positions
        pull = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 0.3)
        surface = now.obstacles.nearest(positions)
        push = surface.normal * np.exp((now.drone_size[0] - surface.distance) / 0.08)[:, None]
        apart = (positions[:, None] - positions) / (2 * now.drone_size)
        gaps = np.linalg.norm(apart, axis=2, keepdims=True) + 1e-9
        push += (apart / gaps * np.exp(1.4 * (1 - gaps))).sum(axis=1)
        return self.speed * (pull + 3 * push + 1.5 * np.cross([0, 0, 1], push))


if __name__ == "__main__":
    env = amswarm_env.swarm_v1.parallel_env(num_drones=4, physics="fast")
    policy = amswarm_env.make_policy(PotentialField, env, speed=0.6)
    observations, infos = env.reset(seed=0)
    while env.agents:
        observations, *_ = env.step(policy(observations))
    print(f"{env.outcome} after {env.time:.1f} s")
