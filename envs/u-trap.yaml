# The goals lie behind a U of overlapping cylinders that opens towards the drones.
# Heading for the goal leads into the dead end; the way is round the outside.
version: 1
name: u-trap
bounds: [[-2.0, -2.0, 0.2], [2.0, 2.0, 2.2]]  # low and high corners, in metres
starts:
  - [-1.5, -0.4, 1.0]
  - [-1.5, 0.0, 1.0]
  - [-1.5, 0.4, 1.0]
goals:
  - [1.5, -0.4, 1.0]
  - [1.5, 0.0, 1.0]
  - [1.5, 0.4, 1.0]
obstacles:
  - {center: [0.5, -0.75], radius: 0.13}
  - {center: [0.5, -0.5], radius: 0.13}
  - {center: [0.5, -0.25], radius: 0.13}
  - {center: [0.5, 0.0], radius: 0.13}
  - {center: [0.5, 0.25], radius: 0.13}
  - {center: [0.5, 0.5], radius: 0.13}
  - {center: [0.5, 0.75], radius: 0.13}
  - {center: [0.25, -0.75], radius: 0.13}
  - {center: [0.0, -0.75], radius: 0.13}
  - {center: [-0.25, -0.75], radius: 0.13}
  - {center: [-0.5, -0.75], radius: 0.13}
  - {center: [0.25, 0.75], radius: 0.13}
  - {center: [0.0, 0.75], radius: 0.13}
  - {center: [-0.25, 0.75], radius: 0.13}
  - {center: [-0.5, 0.75], radius: 0.13}
