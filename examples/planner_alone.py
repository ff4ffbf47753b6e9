"""Use the planner with no environment: arrays in, trajectories out."""

import numpy as np

from amswarm_env.planners import ExpertPlanner

# Four drones swap corners round a pillar.
positions = np.array([[1.5, 1.5, 1], [-1.5, 1.5, 1], [-1.5, -1.5, 1], [1.5, -1.5, 1]])
goals = positions * [-1, -1, 1]
bounds = [[-2, -2, 0.2], [2, 2, 2.2]]
obstacles = [[0, 0, 0, 0, 0.3]]  # x, y, vx, vy, radius

planner, steps = ExpertPlanner(step=0.1), 0
while np.linalg.norm(positions - goals, axis=1).max() > 0.05 and steps < 200:
    plan = planner.plan(positions, goals, bounds=bounds, obstacles=obstacles)
    positions = plan.trajectories.position(planner.step)  # on a real swarm, measure them instead
    steps += 1

error = np.linalg.norm(positions - goals, axis=1).max()
print(f"After {steps * planner.step:.1f} s, every drone is within {error:.2f} m of its goal")
