version: 1
base: cf21b
mass: 0.046
motor_lag: 0.07
linear_drag: [0.02, 0.02, 0.03]
