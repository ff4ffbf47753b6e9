"""Fly real Crazyflies in closed loop: motion capture in, full-state setpoints out.

    amswarm export room.yaml --airframe cf21 --out room    # for its crazyflies.yaml
    ros2 launch crazyflie launch.py crazyflies_yaml_file:=$PWD/room/crazyflies.yaml
    python examples/stream_crazyswarm.py room.yaml --airframe cf21

The drones take off from under the scene's starts, fly to its goals, and land. Ctrl-C or any fault
brings them to a hover, and lands them. This has run against a stand-in, never on hardware.
"""

import argparse
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from amswarm_env import Scene
from amswarm_env.export import CheckedSwarm
from amswarm_env.live import SwarmController

PERIOD = 0.02  # s between setpoints, besides an update's time; the firmware needs 30 Hz or more
SETTLING = 3.0  # s that the swarm gets to come to rest, at its goals or after a halt
PLACING = 0.05  # m that a drone may stand off its place


class MotionCapture:
    """The frames of `/poses`. A robot's own `get_position()` comes too seldom to steer by."""

    def __init__(self, node: Any, drones: int) -> None:
        from motion_capture_tracking_interfaces.msg import NamedPoseArray
        from rclpy.qos import QoSProfile, ReliabilityPolicy

        self.names = [f"drone_{drone}" for drone in range(drones)]
        self.poses: list[Any] = []
        self.stamp = self.time = 0.0
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(NamedPoseArray, "/poses", self.receive, newest)

    def receive(self, frame: Any) -> None:
        self.poses = frame.poses
        self.stamp = frame.header.stamp.sec + 1e-9 * frame.header.stamp.nanosec

    def read(self) -> tuple[float, np.ndarray]:
        """A later time at each call, and positions that are NaN where nothing new was seen."""
        poses = self.poses if self.stamp > self.time else []
        self.time = self.stamp if poses else self.time + PERIOD
        seen = {p.name: [p.pose.position.x, p.pose.position.y, p.pose.position.z] for p in poses}
        return self.time, np.array([seen.get(name, [np.nan] * 3) for name in self.names])


def check_scene(scene: Scene) -> None:
    """The take-off and the landing go straight up and down, and nothing measures an obstacle."""
    if any(obstacle.moves for obstacle in scene.obstacles):
        sys.exit("Not flying: no real obstacle keeps to a timetable; remove those that move")
    if np.abs(scene.bounds).max() > 32:
        sys.exit("Not flying: the radio carries no position beyond 32 m; move the scene's origin")
    room = max(scene.drone_size[:2]) + PLACING
    for name, points in (("start", scene.starts), ("goal", scene.goals)):
        clearance = scene.shapes().clearance(points, points * [1, 1, 0]).min()
        if min(clearance, pdist(points[:, :2]).min(initial=np.inf) / 2) < room:
            sys.exit(f"Not flying: a {name} is above or too near another, or an obstacle; move it")
        if points[:, 2].min() < 0.3:
            sys.exit(f"Not flying: a {name} is under 0.3 m above the floor at z = 0; raise it")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scene")
    parser.add_argument("--airframe", required=True, help="cf21, cf21b, or an airframe's file")
    parser.add_argument("--policy", default="expert")
    parser.add_argument("--latency", type=float, default=0.03, help="from camera to drone, in s")
    parser.add_argument("--seconds", type=float, default=60.0, help="the time limit")
    parser.add_argument("--max-velocity", type=float, default=2.0, help="of motion_capture.yaml")
    args = parser.parse_args()
    check_scene(scene := Scene.load(args.scene))
    # This compiles for seconds, so it comes first: arming lapses, and a stream must not pause.
    controller = SwarmController(scene, args.policy, airframe=args.airframe, latency=args.latency)
    if controller.halted:
        sys.exit(f"Not flying: {controller.halted}")
    swarm = CheckedSwarm(scene.starts * [1, 1, 0], tolerance=PLACING)
    cameras = MotionCapture(swarm.server, scene.num_drones)
    swarm.sleep(1.0)
    cameras.read()  # an old frame would prove nothing
    swarm.sleep(0.2)
    if np.isnan(cameras.read()[1]).any():
        sys.exit("Not flying: /poses does not have every drone; check motion_capture.yaml")

    def stream(seconds: float, done: Callable[[], object] = lambda: False) -> None:
        deadline = swarm.clock.time() + seconds
        while not done() and swarm.clock.time() < deadline:
            swarm.sleep(PERIOD)
            wanted = controller.update(*cameras.read())
            swarm.stream(wanted.positions, wanted.velocities, wanted.accelerations)
            if np.abs(wanted.velocities).max() > 0.9 * args.max_velocity:
                controller.halt("the policy nears --max-velocity, where the tracker loses a drone")

    def faults() -> list[str]:
        # Leave out controller.faults to let the others fly on round a drone that has failed.
        return [*swarm.faults(), *controller.faults.values(), *filter(None, [controller.halted])]

    with swarm.flight(ceiling=scene.bounds[1, 2]):  # arms; then lands, whatever happens
        print("Flying. Ctrl-C lands.", flush=True)
        swarm.take_off(scene.starts)
        stream(args.seconds, lambda: swarm.interrupted or faults() or controller.arrived.all())
        arrived = controller.arrived.all()
        stream(SETTLING * arrived, lambda: swarm.interrupted or faults() or controller.at_rest)
        reasons = faults() or ([] if arrived or swarm.interrupted else ["the time is up"])
        if reasons or swarm.interrupted or not controller.at_rest:
            controller.halt("it is time to land")
            stream(SETTLING, lambda: controller.at_rest)
        stream(0.5)  # the drones come to rest later than their setpoints
        if reasons or swarm.interrupted:
            swarm.stop(reasons)
    print("Landed at the goals.")


if __name__ == "__main__":
    main()
