# Two drones fly in opposite directions over a wall that is 2 cm thick and 1.4 m high.
# The policy `straight` hits it.
version: 2
name: thin-wall
bounds: [[-2.0, -2.0, 0.2], [2.0, 2.0, 2.2]]  # low and high corners, in metres
starts:
  - [-1.5, -0.1, 1.0]
  - [1.5, 0.1, 1.0]
goals:
  - [1.5, -0.1, 1.0]
  - [-1.5, 0.1, 1.0]
obstacles:
  - {box: [[-0.01, -2.1, 0.0], [0.01, 2.1, 1.4]]}
