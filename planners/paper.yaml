# The AM planner as in the paper's simulations: the defaults of the policy "am".
# docs/planners.md explains each setting. Leave out any that you do not change.
version: 1
policy: am

horizon: 30
sample_time: 0.1
degree: 10

goal_weight: 7000
goal_samples: 5
smoothness_weight: 100
smoothness_order: 2

max_speed: 1.73
min_thrust: 0.3
max_thrust: 1.5
axiswise: false

ellipsoid: [0.17, 0.17, 0.45]
obstacle_margin: 0.04
conflict_margin: 0.2
gamma: 1.0
obstacle_gamma: null

max_iterations: 2000
tolerance: 0.01
penalty: 1
penalty_growth: 1.3
max_penalty: 500000
