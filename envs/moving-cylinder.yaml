# Four drones cross the room while a cylinder sweeps across their paths at 0.5 m/s.
version: 1
name: moving-cylinder
bounds: [[-2.0, -2.0, 0.2], [2.0, 2.0, 2.2]]  # low and high corners, in metres
starts:
  - [-1.5, -0.75, 1.0]
  - [-1.5, -0.25, 1.0]
  - [-1.5, 0.25, 1.0]
  - [-1.5, 0.75, 1.0]
goals:
  - [1.5, -0.75, 1.0]
  - [1.5, -0.25, 1.0]
  - [1.5, 0.25, 1.0]
  - [1.5, 0.75, 1.0]
obstacles:
  - {center: [0.0, -0.8], radius: 0.25, velocity: [0.0, 0.5]}
