"""A stand-in for Crazyswarm2's Python API, its C++ server and the firmware.

It keeps the behaviour that a script can get wrong, as read in their sources:

- Robots are listed in the order of their names as text (the server's services, by name).
- A swarm-wide start is relative whatever it is asked (`CrazyflieBroadcaster::startTrajectory`),
  so each trajectory moves to its drone's setpoint (`plan_start_trajectory`). With the motors off,
  the setpoint is where the drone is (`crtpCommanderHighLevelGetSetpoint`).
- A take-off is ignored in flight. A landing begins with no velocity, and stops the motors at its
  end. A `goTo` begins with the setpoint's velocity and acceleration (`planner.c`).
- Motors need 2 s after arming, as in brushless builds, and orders are ignored until then. Arming
  lapses after 30 s on the floor. Disarming in flight cuts the motors (`supervisor.c`).
- A streamed setpoint stops the planner, and outranks it until `notifySetpointsStop`
  (`commander.c`). After 0.5 s without one a drone levels out, and after 2 s it falls.
- Streamed setpoints travel as 16-bit thousandths, and may arrive after a later order.
- A position is zeros, and a status is empty, until the node has spun. They come at the rates of
  the YAML file, late, and stamped by the server's clock. `/poses` is best-effort, and omits a
  drone that is not seen.
- Ctrl-C shuts the connection down, unless the script replaces the handler of `rclpy.init`.
- Messages take only floats.

Drones follow their setpoints exactly, but for `offset`; `validate` adds the physics afterwards.
"""

import signal
from collections import deque
from types import SimpleNamespace

import numpy as np
import yaml
from scipy.interpolate import BPoly

RATE = 120
LATENCY = 3  # ticks, of a streamed setpoint and of a logged position
CAN_FLY, TUMBLED, LOCKED, CRASHED = 8, 32, 64, 128
SERVER_CLOCK = 1000  # s ahead of the script's


class Trajectory:
    def loadcsv(self, filename):
        rows = np.loadtxt(filename, delimiter=",", skiprows=1, usecols=range(33), ndmin=2)
        self.rows = rows.astype(np.float32).astype(float)

    def at(self, time):
        for row in self.rows:
            local, time = min(time, row[0]), time - row[0]
            if time <= 0:
                break
        return row[1:25].reshape(3, 8) @ local ** np.arange(8)


class Robot:
    """Tests may set the attributes of the first paragraph, also in flight."""

    def __init__(self, world, place):
        self.position, self.battery, self.bits = np.array(place, float), 4.1, 0
        self.offset = 0.0  # m above its setpoint, as with a wrong ctrlMel.mass
        self.misses = set()  # names of the orders that it does not hear
        self.logs, self.seen = set(world.logged), True
        self.spin_up = 2.0

        self.world, self.armed_at, self.took_off = world, None, False
        self.plan, self.motors_stop, self.trajectories = None, np.inf, {}
        self.streamed, self.setpoint_times, self.radio = None, [], deque()
        self.poseStamped, self.status, self.heard = {}, {}, [0.0, 0.0, 0.0]
        self.past = deque(maxlen=LATENCY + 1)
        self.mishaps = set()

    @property
    def armed(self):
        return self.armed_at is not None

    @property
    def can_fly(self):
        return self.armed and self.world.time >= self.armed_at + self.spin_up and not self.bits

    def get_position(self):
        return self.heard

    def get_status(self):
        return self.status

    def arm(self, arm=True):
        if not self._hears("arm"):
            return
        self.world.ever_armed |= arm
        if not arm:
            self._cut_motors("disarmed in flight")
        elif not self.armed and not self.bits:
            self.armed_at = self.world.time

    def uploadTrajectory(self, trajectoryId, pieceOffset, trajectory):
        assert 132 * (pieceOffset + len(trajectory.rows)) <= 4096
        self.world.sleep(self.world.upload_seconds)
        self.trajectories[trajectoryId] = trajectory

    def takeoff(self, targetHeight, duration):
        if self._obeys("takeoff") and self.plan is None:
            self._move([*self.position[:2].tolist(), targetHeight], duration)

    def goTo(self, goal, yaw, duration, relative=False):
        if self._obeys("goTo"):
            before, now, after = (self._setpoint(step) for step in (-1e-3, 0, 1e-3))
            rates = (after - before) / 2e-3, (after - 2 * now + before) / 1e-6
            self._move((now + goal).tolist() if relative else goal, duration, *rates)

    def land(self, targetHeight, duration, order="land"):
        if self._obeys(order) and self.motors_stop == np.inf:
            self._move([*self._setpoint()[:2].tolist(), targetHeight], duration)
            self.motors_stop = self.world.time + duration

    def start(self, trajectoryId, timescale):
        if self._obeys("start"):
            trajectory = self.trajectories[trajectoryId]
            shift = self._setpoint() - trajectory.at(0.0)
            self._follow(lambda time: trajectory.at(time / timescale) + shift)

    def cmdFullState(self, pos, vel, acc, yaw, omega):
        assert all(isinstance(value, float) for value in (*pos, *vel, *acc, yaw, *omega))
        if self._hears("cmdFullState"):
            wrapped = ((1000 * np.array(pos)).astype(int) + 2**15) % 2**16 - 2**15
            self.radio.append((self.world.ticks + LATENCY, wrapped / 1000))

    def notifySetpointsStop(self, remainValidMillisecs=100):
        if self._hears("notifySetpointsStop"):
            self.streamed = None

    def tick(self):
        now = self.world.time
        while self.radio and self.radio[0][0] <= self.world.ticks:
            self.streamed = self.radio.popleft()[1]
            self.setpoint_times.append(now)
            self.plan, self.motors_stop = None, np.inf
        if now >= self.motors_stop:
            self.plan, self.motors_stop = None, np.inf
            self.position = self.position - [0, 0, self.offset]
        if self.armed and not self.took_off and now > self.armed_at + 30:
            self.armed_at = None
        if self.streamed is not None and now > self.setpoint_times[-1] + 0.5:
            self.mishaps.add("levelled out")
        if self.streamed is not None and now > self.setpoint_times[-1] + 2:
            self.bits |= LOCKED
        if self.bits:
            self._cut_motors("fell")
        if self.can_fly and (self.streamed is not None or self.plan):
            self.took_off = True
            wanted = self._setpoint() if self.streamed is None else self.streamed
            self.position = wanted + np.array([0, 0, self.offset])
        elif self.position[2] > 0.15 and self.took_off:
            self._cut_motors("fell")
        self.past.append(self.position)
        self._log()

    def _log(self):
        due = {topic for topic in self.logs if not self.world.ticks % self.world.logged[topic]}
        seconds, ticks = divmod(self.world.ticks, RATE)
        stamp = {"timestamp_sec": seconds + SERVER_CLOCK, "timestamp_nsec": ticks * 10**9 // RATE}
        if "pose" in due:
            self.poseStamped, self.heard = stamp, self.past[0].tolist()
        if "status" in due:
            bits = self.bits | CAN_FLY * self.can_fly
            self.status = stamp | {"supervisor": bits, "battery": self.battery}

    def _cut_motors(self, mishap):
        if self.position[2] > 0.15 and self.took_off:
            self.mishaps.add(mishap)
            self.position = self.position * [1, 1, 0]
        self.armed_at = self.plan = self.streamed = None

    def _hears(self, order):
        assert self.world.connected, "ROS was shut down"
        return order not in self.misses

    def _obeys(self, order):
        return self._hears(order) and self.can_fly

    def _setpoint(self, later=0.0):
        if self.plan is None:
            return self.position - [0, 0, self.offset * self.took_off]
        return self.plan(max(self.world.time + later - self.began, 0))

    def _move(self, goal, duration, velocity=(0, 0, 0), acceleration=(0, 0, 0)):
        assert all(isinstance(value, float) for value in (*goal, duration))
        still = np.zeros(3)
        ends = [[self._setpoint(), velocity, acceleration, still], [goal, still, still, still]]
        curve = BPoly.from_derivatives([0, duration], np.array(ends))
        self._follow(lambda time: curve(min(time, duration)))

    def _follow(self, plan):
        self.plan, self.began, self.motors_stop = plan, self.world.time, np.inf


class World:
    """`Crazyswarm()`, its `allcfs` and its `timeHelper` in one, for the robots of a YAML file.

    `events` maps a tick to a function, which is called then.
    """

    def __init__(self, path):
        config = yaml.safe_load(path.read_text())
        logging = config["all"]["firmware_logging"]
        topics = logging["default_topics"] if logging["enabled"] else {}
        self.logged = {topic: RATE // own["frequency"] for topic, own in topics.items()}
        self.robots = {k: Robot(self, v["initial_position"]) for k, v in config["robots"].items()}
        self.allcfs, self.timeHelper = self, SimpleNamespace(sleep=self.sleep, time=self._now)
        self.ticks, self.connected, self.ever_armed, self.upload_seconds = 0, True, False, 0
        self.samples, self.events, self.on_poses = [], {}, None
        self.began = None  # the tick of the order to start, or of the first setpoint

    @property
    def time(self):
        return self.ticks / RATE

    def modules(self):
        """What to put in `sys.modules`."""
        reliability = SimpleNamespace(BEST_EFFORT="best effort")
        return {
            "crazyflie_py": SimpleNamespace(Crazyswarm=self._connect),
            "crazyflie_py.uav_trajectory": SimpleNamespace(Trajectory=Trajectory),
            "motion_capture_tracking_interfaces.msg": SimpleNamespace(NamedPoseArray="poses"),
            "rclpy.qos": SimpleNamespace(QoSProfile=dict, ReliabilityPolicy=reliability),
        }

    def create_subscription(self, msg_type, topic, callback, qos_profile):
        assert (msg_type, topic) == ("poses", "/poses")
        if isinstance(qos_profile, dict) and qos_profile.get("reliability") == "best effort":
            self.on_poses = callback

    def arm(self, arm=True):
        for robot in self.crazyflies:
            robot.arm(arm)

    def startTrajectory(self, trajectoryId, timescale=1.0, reverse=False, relative=True):
        assert isinstance(timescale, float)
        self.began = self.ticks
        for robot in self.crazyflies:
            robot.start(trajectoryId, timescale)

    def land(self, targetHeight, duration):
        for robot in self.crazyflies:
            robot.land(targetHeight, duration, "broadcast land")

    def sleep(self, duration):
        for _ in range(int(np.ceil(duration * RATE - 1e-6))):
            if self.began is None and any(robot.radio for robot in self.crazyflies):
                self.began = self.ticks
            self.ticks += 1
            assert self.time < 300, "the script never ends"
            for robot in self.crazyflies:
                robot.tick()
            self.samples.append([robot.position for robot in self.robots.values()])
            if self.on_poses:
                self._publish_poses()
            for key in (self.ticks, self.began and ("after the start", self.ticks - self.began)):
                self.events.pop(key, lambda: None)()

    def at(self, seconds, event):
        """Call `event` at this time."""
        self.events[round(seconds * RATE)] = event

    def after_the_start(self, seconds, event):
        """Call `event` this long after the trajectories or the stream began."""
        self.events["after the start", round(seconds * RATE)] = event

    def _publish_poses(self):
        poses = []
        for name, robot in self.crazyfliesByName.items():
            point = SimpleNamespace(**dict(zip("xyz", robot.position.tolist(), strict=True)))
            poses += [SimpleNamespace(name=name, pose=SimpleNamespace(position=point))] * robot.seen
        seconds, ticks = divmod(self.ticks, RATE)
        stamp = SimpleNamespace(sec=seconds + SERVER_CLOCK, nanosec=ticks * 10**9 // RATE)
        if poses:
            self.on_poses(SimpleNamespace(header=SimpleNamespace(stamp=stamp), poses=poses))

    def _now(self):
        return self.time

    def _connect(self):
        def shut_down(*_):
            self.connected = False
            raise KeyboardInterrupt

        signal.signal(signal.SIGINT, shut_down)
        signal.signal(signal.SIGTERM, shut_down)
        self.crazyfliesByName = dict(sorted(self.robots.items()))
        self.crazyflies = list(self.crazyfliesByName.values())
        return self
