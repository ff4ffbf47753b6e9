# Written by amswarm export. The trajectories were checked in simulation, never on hardware.
# The radio addresses and the robot type are placeholders: set your own.
# Keep the robots' names: fly.py pairs them with the files by name.
# Keep the Mellinger controller (2): the PID controller (1) lags far behind a trajectory.
fileversion: 3
robots:
  drone_0:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E701
    initial_position: [0.0, 0.0, 0.0]
    type: cf21
  drone_1:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E702
    initial_position: [0.0, 1.0, 0.0]
    type: cf21
robot_types:
  cf21:
    motion_capture: {tracking: librigidbodytracker, marker: default_single_marker,
      dynamics: default}
    big_quad: false
    battery: {voltage_warning: 3.8, voltage_critical: 3.7}
all:
  firmware_logging:
    enabled: true
    default_topics:
      pose: {frequency: 10}
      status: {frequency: 1}
  firmware_params:
    commander: {enHighLevel: 1}
    stabilizer: {estimator: 2, controller: 2}
    locSrv: {extPosStdDev: 0.001, extQuatStdDev: 0.05}
  reference_frame: world
  broadcasts: {num_repeats: 15, delay_between_repeats_ms: 1}
