version: 1
name: version 1
bounds:
- [-2.0, -2.0, 0.2]
- [2.0, 2.0, 2.2]
starts:
- [-1.0, 0.0, 1.0]
- [1.0, 0.0, 1.0]
goals:
- [-1.0, 0.4, 1.0]
- [1.0, 0.0, 1.4]
obstacles:
- center: [0.0, 0.0]
  radius: 0.13
- center: [0.0, 1.5]
  radius: 0.2
  velocity: [0.1, 0.0]
- center: [0.0, -1.5]
  radius: 0.25
  path:
  - [1.0, 0.5, -1.5]
  - [3.0, 0.5, -1.8]
