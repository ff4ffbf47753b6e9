# The AM planner with the settings that the paper's authors flew on Crazyflies (their supplement).
# They replanned on events; this replans at every step. Nothing checks `am`'s plans, so `export` may
# refuse its flights. For your own Crazyflies, use `export --from-ground` with the default policy, the
# expert, whose margins then allow for real tracking error.
version: 1
policy: am

max_speed: 1.5
goal_samples: 15
smoothness_order: 4
ellipsoid: [0.16, 0.16, 0.49]
# Beside a walking person they also used:
# obstacle_gamma: 0.6
