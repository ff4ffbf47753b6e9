"""A stand-in for Crazyswarm2's Python API, its C++ server and the firmware's commander.

It keeps the behaviour that a script can get wrong, as read in their sources:

- Robots are listed in the order of their names as text (the server's services, by name).
- A swarm-wide start is relative whatever it is asked (`CrazyflieBroadcaster::startTrajectory`),
  so each trajectory moves to its drone's setpoint (`plan_start_trajectory`). With the motors off,
  the setpoint is where the drone is (`crtpCommanderHighLevelGetSetpoint`).
- A take-off is ignored in flight, and a landing stops the motors at its end (`planner.c`).
- A position is zeros until the node has spun, and for ever if the pose is not logged.
- Ctrl-C shuts the connection down, unless the script replaces the handler of `rclpy.init`.
- An unarmed drone does not fly, as in brushless builds. Messages take only floats.

Drones follow their setpoints exactly; `validate` adds the physics afterwards.
"""

import signal
from types import SimpleNamespace

import numpy as np
import yaml

RATE = 120


class Trajectory:
    def loadcsv(self, filename):
        self.rows = np.loadtxt(filename, delimiter=",", skiprows=1, usecols=range(33), ndmin=2)

    def at(self, time):
        for row in self.rows.astype(np.float32).astype(float):
            local, time = min(time, row[0]), time - row[0]
            if time <= 0:
                break
        return row[1:25].reshape(3, 8) @ local ** np.arange(8)


class Robot:
    def __init__(self, world, place):
        self.world, self.position = world, np.array(place, float)
        self.armed = self.broken = False
        self.plan, self.motors_stop, self.trajectories, self.heard = None, np.inf, {}, None

    def get_position(self):
        return [0.0, 0.0, 0.0] if self.heard is None else self.heard.tolist()

    def get_pose(self):
        return {} if self.heard is None else {"position": self.heard}

    def uploadTrajectory(self, trajectoryId, pieceOffset, trajectory):
        assert 132 * (pieceOffset + len(trajectory.rows)) <= 4096
        self.trajectories[trajectoryId] = trajectory

    def takeoff(self, targetHeight, duration):
        if self.plan is None:
            self._move([*self.position[:2], targetHeight], duration)

    def goTo(self, goal, yaw, duration):
        self._move(goal, duration)

    def land(self, targetHeight, duration):
        self._move([*self.position[:2], targetHeight], duration)
        self.motors_stop = self.world.time + duration

    def start(self, trajectoryId, timescale):
        trajectory = self.trajectories[trajectoryId]
        shift = self.position - trajectory.at(0.0)
        self._follow(lambda time: trajectory.at(time / timescale) + shift)

    def tick(self):
        if self.plan is not None:
            self.position = self.plan(self.world.time - self.began)
        if self.world.time >= self.motors_stop:
            self.plan = None

    def _move(self, goal, duration):
        assert all(isinstance(value, float) for value in (*goal, duration))
        origin = self.position

        def plan(time):
            u = min(time / duration, 1)
            return origin + (goal - origin) * u**4 * (35 - 84 * u + 70 * u**2 - 20 * u**3)

        self._follow(plan)

    def _follow(self, plan):
        assert self.world.connected, "ROS was shut down"
        if self.armed and not self.broken:
            self.plan, self.began, self.motors_stop = plan, self.world.time, np.inf


class World:
    """`Crazyswarm()`, its `allcfs` and its `timeHelper` in one, for the robots of a YAML file."""

    def __init__(self, path):
        config = yaml.safe_load(path.read_text())
        logging = config["all"]["firmware_logging"]
        self.logs_pose = logging["enabled"] and "pose" in logging["default_topics"]
        self.robots = {k: Robot(self, v["initial_position"]) for k, v in config["robots"].items()}
        self.allcfs = self.timeHelper = self
        self.time, self.connected, self.ever_armed = 0.0, True, False
        self.samples, self.signals = [], {}

    def modules(self):
        """What to put in `sys.modules`."""
        return {
            "crazyflie_py": SimpleNamespace(Crazyswarm=self._connect),
            "crazyflie_py.uav_trajectory": SimpleNamespace(Trajectory=Trajectory),
        }

    def arm(self, arm=True):
        self.ever_armed |= arm
        for robot in self.crazyflies:
            assert arm or robot.plan is None, "disarmed in flight"
            robot.armed = arm

    def startTrajectory(self, trajectoryId, timescale=1.0, reverse=False, relative=True):
        assert isinstance(timescale, float)
        for robot in self.crazyflies:
            robot.start(trajectoryId, timescale)

    def land(self, targetHeight, duration):
        for robot in self.crazyflies:
            robot.land(targetHeight, duration)

    def sleep(self, duration):
        for _ in range(round(duration * RATE)):
            self.time += 1 / RATE
            for robot in self.crazyflies:
                robot.tick()
                robot.heard = robot.position if self.logs_pose else None
            self.samples.append([robot.position for robot in self.robots.values()])
            if number := self.signals.pop(len(self.samples), None):
                signal.raise_signal(number)

    def _connect(self):
        def shut_down(*_):
            self.connected = False
            raise KeyboardInterrupt

        signal.signal(signal.SIGINT, shut_down)
        signal.signal(signal.SIGTERM, shut_down)
        self.crazyfliesByName = dict(sorted(self.robots.items()))
        self.crazyflies = list(self.crazyfliesByName.values())
        return self
