version: 2
name: version 2
bounds:
- [-2.0, -2.0, 0.2]
- [2.0, 2.0, 2.2]
drone_size: [0.15, 0.15, 0.3]
starts:
- [-1.0, 0.0, 1.0]
- [1.0, 0.0, 1.0]
goals:
- [-1.0, 0.4, 1.0]
- [1.0, 0.0, 1.4]
obstacles:
- center: [0.0, 1.5]
  radius: 0.2
  velocity: [0.1, 0.0]
- {box: [[-0.1, -2.0, 0.0], [0.1, 1.0, 1.4]]}
