# The defaults of the policy "expert", in version 0 of the environment with its default step.
# docs/planners.md and docs/expert.md explain each setting. Leave out any that you do not change:
# the expert then fits its limits and margins to the environment.
version: 1
policy: expert

horizon: 25
sample_time: 0.1
degree: 12

path_weight: 1000
goal_weight: 1000
goal_samples: 5
smoothness_weight: 1
smoothness_order: 4

max_speed: 1.65
max_acceleration: 4
launch_acceleration: 3
evade_acceleration: 7.0
max_jerk: 12
min_thrust: 0.3
max_thrust: 1.5

ellipsoid: [0.18, 0.18, 0.47]
obstacle_margin: 0.05
caution: 0.55
conflict_margin: 0.15
gamma: 1.0
obstacle_gamma: null

max_iterations: 40
tolerance: 0.008
penalty: 1000
penalty_growth: 1.3
max_penalty: 500000
