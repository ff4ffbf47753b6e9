# Eight drones on a circle, each bound for the opposite point: all paths meet in the middle.
version: 1
name: circle
bounds: [[-2.0, -2.0, 0.2], [2.0, 2.0, 2.2]]  # low and high corners, in metres
starts:
  - [1.5, 0.0, 1.0]
  - [1.061, 1.061, 1.0]
  - [0.0, 1.5, 1.0]
  - [-1.061, 1.061, 1.0]
  - [-1.5, 0.0, 1.0]
  - [-1.061, -1.061, 1.0]
  - [0.0, -1.5, 1.0]
  - [1.061, -1.061, 1.0]
goals:
  - [-1.5, 0.0, 1.0]
  - [-1.061, -1.061, 1.0]
  - [0.0, -1.5, 1.0]
  - [1.061, -1.061, 1.0]
  - [1.5, 0.0, 1.0]
  - [1.061, 1.061, 1.0]
  - [0.0, 1.5, 1.0]
  - [-1.061, 1.061, 1.0]
obstacles: []
