# Two drones fly in opposite directions through one window, 0.6 m square, in a wall.
version: 2
name: window
bounds: [[-2.0, -2.0, 0.2], [2.0, 2.0, 2.2]]  # low and high corners, in metres
starts:
  - [-1.5, -0.8, 1.0]
  - [1.5, -0.8, 1.0]
goals:
  - [1.5, -0.8, 1.0]
  - [-1.5, -0.8, 1.0]
obstacles:  # the wall reaches past the bounds, so there is no way round it
  - {box: [[-0.05, -2.1, 0.0], [0.05, -0.3, 2.3]]}  # beside the window
  - {box: [[-0.05, 0.3, 0.0], [0.05, 2.1, 2.3]]}
  - {box: [[-0.05, -0.3, 0.0], [0.05, 0.3, 0.9]]}  # below it
  - {box: [[-0.05, -0.3, 1.5], [0.05, 0.3, 2.3]]}  # above it
