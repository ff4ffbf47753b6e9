"""Arms, watches and lands a swarm of Crazyswarm2, with the checks that any flight needs.

Every export has a copy of this file beside `fly.py`. So it imports nothing of amswarm-env, and runs
on Python 3.10. It has run against a stand-in for Crazyswarm2, never on hardware.
"""

import contextlib
import math
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

ON_FLOOR = 0.1  # m; a standing drone reports the height of its marker
RADIO_RANGE = 32.767  # positions and setpoints travel as 16-bit thousandths, and wrap beyond this
MIN_BATTERY = 3.8  # V, at rest
POLL = 0.05  # s

_EMPTY_BATTERY = 3.0  # V, in flight
_POSE_AGE, _STATUS_AGE = 0.5, 3.0  # s; crazyflies.yaml logs them at 10 Hz and 1 Hz
_SPIN_UP = 2.0  # s that the firmware allows brushless motors
_HOVER_TOLERANCE = 0.15  # m
_LANDING_HEIGHT = 0.04  # m; the motors stop here
_SECONDS_A_METRE = 3.0  # of a take-off or a landing
_DRAIN = 0.1  # s for the last setpoints to arrive; the firmware levels a drone out after 0.5 s
_PATIENCE = 2.0  # s after a Ctrl-C, in which another is taken for the same
_CAN_FLY = 8  # a bit of the supervisor, like those below
_DISABLED = {32: "has tumbled", 64: "is locked, and needs a restart", 128: "has crashed"}
_STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]


class CheckedSwarm:
    """Connects to Crazyswarm2's robots `drone_0`, `drone_1` and so on, and checks that all can fly.

    It is made for scripts: a refusal or a fault raises `SystemExit` with the reason.

    Args:
        places: (drones, 3), where the drones must stand on the floor, in metres.
        tolerance: How far a drone may stand from its place, in metres.
        min_battery: The least voltage at which a drone may take off.
        sim: Allows robots that report nothing, as those of Crazyswarm2's simulator.

    Attributes:
        server: Crazyswarm2's `allcfs`, which is also the ROS node.
        clock: Its `timeHelper`.
        robots: Its `Crazyflie` objects, in the order of `places`.
        positions: (drones, 3), each drone's own latest estimate, or NaN.
        pose_times: (drones,), the clock's time when each of those arrived.
        interrupted: Whether Ctrl-C was pressed during `flight`.
    """

    def __init__(
        self,
        places: np.ndarray,
        *,
        tolerance: float = 0.05,
        min_battery: float = MIN_BATTERY,
        sim: bool = False,
    ) -> None:
        self._places = np.array(places, dtype=float)
        self._tolerance, self._min_battery, self._sim = tolerance, min_battery, sim
        self._floor = float(self._places[:, 2].min())
        self._names = [f"drone_{drone}" for drone in range(len(self._places))]
        try:
            from crazyflie_py import Crazyswarm
        except ImportError as error:
            refuse(f"{error}; source your Crazyswarm2 workspace, and use its Python")
        print("Waiting for the Crazyswarm2 server.", flush=True)
        crazyswarm = Crazyswarm()
        self.server: Any = crazyswarm.allcfs
        self.clock: Any = crazyswarm.timeHelper
        self.robots = _paired(self._names, self.server.crazyfliesByName)
        self.positions = np.full(self._places.shape, np.nan)
        self.pose_times = np.full(len(self.robots), -np.inf)
        self._status_times = self.pose_times.copy()
        self._stamps: dict[tuple[int, str], tuple[int, int]] = {}
        self.interrupted, self._interrupted_at, self._streaming = False, 0.0, False
        for _ in range(4):  # a simulated clock jumps on its first message
            self.sleep(0.5)
        self._check_ready()

    def sleep(self, seconds: float) -> None:
        """Let time pass. Crazyswarm2 receives messages only then."""
        end = self.clock.time() + seconds
        while (left := end - self.clock.time()) > 1e-6:
            self.clock.sleep(min(left, POLL))
            for drone, robot in enumerate(self.robots):
                if self._is_new(drone, "pose", robot.poseStamped):
                    self.positions[drone] = robot.get_position()
                    self.pose_times[drone] = self.clock.time()
                if self._is_new(drone, "status", robot.get_status()):
                    self._status_times[drone] = self.clock.time()

    def faults(self) -> list[str]:
        """Why the flight should end: a drone is silent or disabled, or its battery is empty."""
        return self._faults(_EMPTY_BATTERY)

    def stop(self, faults: Sequence[str]) -> NoReturn:
        """End the script because of `faults`, or of Ctrl-C if there are none. `flight` lands."""
        if faults:
            sys.exit("\n  ".join(["Stopped early:", *faults]))
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)

    @contextlib.contextmanager
    def flight(self, ceiling: float) -> Iterator[None]:
        """Arm on entry. On exit, however that comes about, land and disarm the drones.

        Inside, Ctrl-C only sets `interrupted`, so that the script can bring the drones to rest.
        Another, 2 s later, lands them at once.

        Args:
            ceiling: The height from which to land a drone that reports none, in metres.
        """
        # ROS's own handlers would shut the connection down before the order to land is sent.
        _handle_stop_signals(self._interrupt)
        self._arm()
        try:
            yield
        finally:
            _handle_stop_signals(signal.SIG_IGN)  # nothing may cut off the order to land
            aloft = self._land(ceiling)
            _handle_stop_signals(signal.default_int_handler)
            if aloft:
                print(
                    f"Not seen on the floor, and so left armed: {', '.join(aloft)}. Use "
                    "Crazyswarm2's emergency stop to cut the motors.",
                    file=sys.stderr,
                )
        if aloft:
            sys.exit(1)

    def take_off(self, points: np.ndarray) -> None:
        """Climb straight up, and put each setpoint exactly on its row of `points` (drones, 3).

        A drone whose point is on the floor stays there.
        """
        climbing = np.flatnonzero(points[:, 2] > self._floor + ON_FLOOR)
        if not len(climbing):
            return
        seconds = 1 + _vertical_seconds(points[:, 2].max() - self._floor)
        for drone in climbing:
            self.robots[drone].takeoff(targetHeight=float(points[drone, 2]), duration=seconds)
        self._watch(seconds + 0.5)
        self._check_reached(points, climbing, self._tolerance)  # goTo would launch it in a hurry
        for drone in climbing:
            self.robots[drone].goTo(points[drone].tolist(), 0.0, 2.0)
        self._watch(3.0)
        self._check_reached(points, climbing, 0.0)

    def stream(
        self, positions: np.ndarray, velocities: np.ndarray, accelerations: np.ndarray
    ) -> None:
        """Send each drone its full-state setpoint, from arrays (drones, 3), with a yaw of 0.

        Call it at 30 Hz or more. After 0.5 s without a setpoint a drone levels out, and after 2 s
        its motors stop.
        """
        setpoints = np.stack([positions, velocities, accelerations], axis=1).astype(float)
        if not (fits := (np.abs(setpoints) <= RADIO_RANGE).all(axis=(1, 2))).all():
            name = self._names[fits.argmin()]
            self.stop([f"a setpoint for {name} is NaN, or beyond the radio's {RADIO_RANGE}"])
        self._streaming = True
        for robot, setpoint in zip(self.robots, setpoints.tolist(), strict=True):
            robot.cmdFullState(*setpoint, 0.0, [0.0, 0.0, 0.0])

    def _is_new(self, drone: int, topic: str, message: dict[str, Any]) -> bool:
        """A stamp is on the server's clock, which may differ from ours, so only a change counts."""
        if not message:
            return False
        before = self._stamps.get((drone, topic))
        self._stamps[drone, topic] = message["timestamp_sec"], message["timestamp_nsec"]
        return self._stamps[drone, topic] != before

    def _excused(self, times: np.ndarray) -> np.ndarray:
        """Which robots are the simulator's, and have never sent the message with these `times`."""
        return np.isinf(times) & self._sim

    def _faults(self, min_battery: float) -> list[str]:
        faults, now = [], self.clock.time()
        topics = [
            ("position", self.pose_times, _POSE_AGE),
            ("status", self._status_times, _STATUS_AGE),
        ]
        for topic, times, limit in topics:
            for drone in np.flatnonzero((now - times > limit) & ~self._excused(times)):
                age = now - times[drone]
                why = "; is it switched on, and logged?" if np.isinf(age) else f" for {age:.1f} s"
                faults.append(f"{self._names[drone]} reports no {topic}{why}")
        for name, robot, position in zip(self._names, self.robots, self.positions, strict=True):
            if not (status := robot.get_status()):
                continue
            bits, volts = status["supervisor"], status["battery"]
            faults += [f"{name} {words}" for bit, words in _DISABLED.items() if bits & bit]
            # On the floor the firmware disarms by itself, which does no harm.
            if not bits & _CAN_FLY and position[2] > self._floor + ON_FLOOR:
                faults.append(f"{name} is off the floor, but not armed")
            if not volts >= min_battery:
                faults.append(f"{name} has a battery of {volts:.2f} V, under {min_battery:g} V")
        return faults

    def _check_ready(self) -> None:
        faults = self._faults(self._min_battery)
        for drone in np.flatnonzero(np.isfinite(self.pose_times)):
            position, place = self.positions[drone], self._places[drone]
            if not (
                math.dist(position[:2], place[:2]) <= self._tolerance
                and abs(position[2] - place[2]) <= ON_FLOOR
            ):
                faults.append(
                    f"{self._names[drone]} is at {position.round(3).tolist()}, but must stand "
                    f"within {self._tolerance:.3f} m of {place.round(3).tolist()}"
                )
        if faults:
            refuse("\n  ".join(["the drones are not ready, or not in place:", *faults]))

    def _check_reached(self, points: np.ndarray, drones: np.ndarray, slack: float) -> None:
        faults = [
            f"{self._names[drone]} did not reach its start; it is at {position.round(3).tolist()}"
            for drone, position in zip(drones, self.positions[drones], strict=True)
            if np.isfinite(self.pose_times[drone])
            and not math.dist(position, points[drone]) <= _HOVER_TOLERANCE + slack
        ]
        if faults:
            self.stop(faults)

    def _watch(self, seconds: float) -> None:
        end = self.clock.time() + seconds
        while self.clock.time() < end:
            self.sleep(POLL)
            if (faults := self.faults()) or self.interrupted:
                self.stop(faults)

    def _arm(self) -> None:
        """Arming lapses after 30 s on the floor, so it comes last before the flight."""
        self.sleep(1.0)  # the script may have been busy since the first check
        self._check_ready()
        try:
            self.server.arm(True)
            self._watch(_SPIN_UP)
            deadline = self.clock.time() + _STATUS_AGE
            while waiting := self._not_armed():
                if self.clock.time() > deadline:
                    refuse(f"{', '.join(waiting)} did not arm; see the server's console")
                self._watch(POLL)
        except BaseException:
            self.server.arm(False)
            self.sleep(0.5)
            raise

    def _not_armed(self) -> list[str]:
        statuses = zip(self._names, (robot.get_status() for robot in self.robots), strict=True)
        return [name for name, status in statuses if status and not status["supervisor"] & _CAN_FLY]

    def _land(self, ceiling: float) -> list[str]:
        """Disarming cuts the motors, so it needs a drone seen on the floor. Returns the others."""
        if self._streaming:
            self.sleep(_DRAIN)  # a setpoint that arrived after the order would cancel the landing
        # A stream outranks any order, so each drone must hear of its end. Otherwise all hear one.
        self._descend(ceiling, range(len(self.robots)) if self._streaming else [], everyone=True)
        if (missed := np.flatnonzero(~self._down())).size:
            self._descend(ceiling, missed.tolist(), everyone=False)
        down = self._down()
        for drone in np.flatnonzero(down):
            self.robots[drone].arm(False)
        self.sleep(0.5)
        self._streaming = False
        return [self._names[drone] for drone in np.flatnonzero(~down)]

    def _descend(self, ceiling: float, singly: Sequence[int], everyone: bool) -> None:
        height = max(float(np.nan_to_num(self._heights(), nan=ceiling - self._floor).max()), 0.0)
        target, seconds = self._floor + min(_LANDING_HEIGHT, height), _vertical_seconds(height)
        for drone in singly:
            if self._streaming:
                self.robots[drone].notifySetpointsStop()
            self.robots[drone].land(targetHeight=target, duration=seconds)
        if everyone:
            self.server.land(targetHeight=target, duration=seconds)
        _handle_stop_signals(self._interrupt)  # the drones now land by themselves
        self.sleep(seconds + 1.0)

    def _heights(self) -> np.ndarray:
        """Above the floor; NaN for a drone with no fresh position."""
        fresh = self.clock.time() - self.pose_times <= _POSE_AGE
        return np.where(fresh, self.positions[:, 2] - self._floor, np.nan)

    def _down(self) -> np.ndarray:
        return (np.abs(self._heights()) <= ON_FLOOR) | self._excused(self.pose_times)

    def _interrupt(self, *_: object) -> None:
        if not self.interrupted:
            self.interrupted, self._interrupted_at = True, time.monotonic()
        elif time.monotonic() - self._interrupted_at > _PATIENCE:
            self._interrupted_at = time.monotonic()
            raise KeyboardInterrupt


def refuse(reason: str) -> NoReturn:
    """End the script before any drone has left the floor."""
    sys.exit(f"Not flying: {reason}")


def _paired(names: list[str], robots: dict[str, Any]) -> list[Any]:
    """By name, because Crazyswarm2 lists robots in the order of text: 0, 1, 10, 11, 2."""
    if missing := [name for name in names if name not in robots]:
        refuse(f"there is no robot named {', '.join(missing)}; launch with the export's robots")
    if others := sorted(set(robots) - set(names)):
        refuse(f"{', '.join(others)} would also hear the start; disable them in crazyflies.yaml")
    if not all(hasattr(robot, "poseStamped") for robot in robots.values()):
        refuse("this Crazyswarm2 does not tell scripts where a drone is; update it")
    return [robots[name] for name in names]


def _vertical_seconds(height: float) -> float:
    return max(1.0, _SECONDS_A_METRE * float(height))


def _handle_stop_signals(handler: Any) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, handler)
