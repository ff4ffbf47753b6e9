#!/usr/bin/env python3
"""Fly the trajectories in this folder with Crazyswarm2. Ctrl-C lands every drone where it is.

    ros2 launch crazyflie launch.py crazyflies_yaml_file:=$PWD/crazyflies.yaml
    python3 fly.py --timescale 2

To rehearse in Crazyswarm2's simulator, add backend:=sim to the first command, and run

    python3 fly.py --sim --ros-args -p use_sim_time:=True

Written by amswarm export. It has run against a stand-in for Crazyswarm2, never on hardware.
"""

import argparse
import json
import math
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.polynomial import Polynomial

FOLDER = Path(__file__).resolve().parent
TRAJECTORY_ID = 0
ON_FLOOR = 0.1  # m; a standing drone reports the height of its marker
HOVER_TOLERANCE = 0.15  # m
LANDING_HEIGHT = 0.04  # m; the motors stop here
SECONDS_A_METRE = 3.0  # of a take-off or a landing
CORRECTION_SECONDS = 1.5  # the least in which an error of placing is flown out
# From 1 to 0, with no velocity, acceleration or jerk at either end.
FADE = Polynomial([1, 0, 0, 0, -35, 84, -70, 20])
STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]


class Drone:
    """A robot and its trajectory: a row for each piece, as in the file."""

    def __init__(self, name: str, floor: float) -> None:
        self.name, self.floor = name, floor
        self.pieces = np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1, ndmin=2)
        self.durations = self.pieces[:, 0]
        self.ends = np.array(
            [[Polynomial(row[k : k + 8])(row[0]) for k in (1, 9, 17)] for row in self.pieces]
        )
        self.start = self.pieces[0, [1, 9, 17]]
        self.starts_in_air = self.start[2] > floor + ON_FLOOR
        self.robot: Any = None

    def position(self) -> np.ndarray | None:
        """Where the robot says it is. Crazyswarm2 gives zeros until it has heard from it."""
        position = np.array(self.robot.get_position(), dtype=float)
        return position if position.any() or self.robot.get_pose() else None

    def pieces_from(self, position: np.ndarray) -> np.ndarray:
        """The trajectory, changed to begin at `position` and to rejoin itself as it climbs."""
        pieces, offset = self.pieces.copy(), position - self.start
        first = int(np.argmax(self.ends[:, 2] > self.floor + ON_FLOOR))
        pieces[:first, [1, 9, 17]] += offset
        times = np.cumsum([0.0, *self.durations[first:]])
        count = min(int(np.searchsorted(times, CORRECTION_SECONDS)), len(times) - 1)
        for piece, begin in zip(pieces[first:], times[:count], strict=False):
            fade = FADE(Polynomial([begin, 1.0]) / times[count]).coef
            piece[1:25] += np.outer(offset, fade).ravel()
        return pieces


def refuse(reason: str) -> NoReturn:
    sys.exit(f"Not flying: {reason}")


def pair(drones: list[Drone], robots: dict[str, Any]) -> None:
    """By name, because Crazyswarm2 lists robots in the order of text: 0, 1, 10, 11, 2."""
    names = {drone.name for drone in drones}
    if missing := sorted(names - set(robots)):
        refuse(f"there is no robot named {', '.join(missing)}; launch with this crazyflies.yaml")
    if others := sorted(set(robots) - names):
        refuse(f"{', '.join(others)} would also hear the start; disable them in crazyflies.yaml")
    for drone in drones:
        drone.robot = robots[drone.name]


def check_places(drones: list[Drone], tolerance: float, sim: bool) -> None:
    """Refuse unless each drone stands on the floor under its start."""
    faults = []
    for drone in drones:
        position, (x, y, _) = drone.position(), drone.start
        if position is None:
            if not sim:
                faults.append(f"{drone.name} reports no position; is its pose logged?")
        elif not (
            math.dist(position[:2], (x, y)) <= tolerance
            and abs(position[2] - drone.floor) <= ON_FLOOR
        ):
            faults.append(
                f"{drone.name} is at {position.round(3).tolist()}, but must stand within "
                f"{tolerance:.3f} m of [{x:.3f}, {y:.3f}, {drone.floor:g}]"
            )
    if faults:
        refuse("\n  ".join(["the drones are not in place:", *faults]))


def upload(drone: Drone) -> None:
    """A swarm-wide start is always relative: it moves each trajectory to the drone's setpoint.

    On the floor that is where the drone stands, so there the trajectory must begin.
    """
    from crazyflie_py.uav_trajectory import Trajectory

    position = None if drone.starts_in_air else drone.position()
    pieces = drone.pieces if position is None else drone.pieces_from(position)
    trajectory = Trajectory()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{drone.name}.csv")
        np.savetxt(path, pieces, delimiter=",", header="duration, then x, y, z and yaw")
        trajectory.loadcsv(path)
    drone.robot.uploadTrajectory(TRAJECTORY_ID, 0, trajectory)


def vertical_seconds(height: float) -> float:
    return max(1.0, SECONDS_A_METRE * float(height))


def take_off(drones: list[Drone], clock: Any) -> None:
    """Put each setpoint exactly on its start, so that the relative start moves nothing."""
    seconds = 1 + vertical_seconds(max(drone.start[2] - drone.floor for drone in drones))
    for drone in drones:
        drone.robot.takeoff(targetHeight=float(drone.start[2]), duration=seconds)
    clock.sleep(seconds + 0.5)
    for drone in drones:
        drone.robot.goTo(drone.start.tolist(), 0.0, 2.0)
    clock.sleep(3.0)
    for drone in drones:
        position = drone.position()
        if position is not None and not math.dist(position, drone.start) <= HOVER_TOLERANCE:
            refuse(f"{drone.name} did not reach its start; it is at {position.round(3).tolist()}")


def interrupt(*_: object) -> NoReturn:
    handle_stop_signals(signal.SIG_IGN)  # a second Ctrl-C must not cut off the order to land
    raise KeyboardInterrupt


def handle_stop_signals(handler: Any) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, handler)


def fly(drones: list[Drone], swarm: Any, clock: Any, timescale: float) -> None:
    """Arm, fly and land. Whatever goes wrong in the air, land."""
    floor = drones[0].floor
    height = None  # to land from, once a drone may have left the floor
    # ROS's own handlers would shut the connection down before the order to land is sent.
    handle_stop_signals(interrupt)
    try:
        swarm.arm(True)
        clock.sleep(1.0)
        height = max(max(drone.start[2], *drone.ends[:, 2]) for drone in drones) - floor
        if in_air := [drone for drone in drones if drone.starts_in_air]:
            take_off(in_air, clock)
        swarm.startTrajectory(TRAJECTORY_ID, timescale=timescale)
        clock.sleep(timescale * max(float(drone.durations.sum()) for drone in drones) + 0.5)
        height = max(drone.ends[-1, 2] for drone in drones) - floor
    finally:
        handle_stop_signals(signal.SIG_IGN)
        if height is not None:
            seconds = vertical_seconds(height)
            swarm.land(targetHeight=floor + min(LANDING_HEIGHT, float(height)), duration=seconds)
            # The drones now land by themselves, so the script may be stopped.
            handle_stop_signals(signal.default_int_handler)
            clock.sleep(seconds + 0.5)
        swarm.arm(False)
        clock.sleep(0.5)


def read_options(tolerance: float) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--timescale", "--time-scale", type=float, default=1.0, help="2 takes twice as long")
    add("--tolerance", type=float, default=tolerance, help="of placing; %(default).3f m by default")
    add("--sim", action="store_true", help="allow robots that report no position")
    add("--ros-args", nargs=argparse.REMAINDER, help="the rest is for ROS")
    options = parser.parse_args()
    if not 1 <= options.timescale <= 100:
        parser.error("--timescale must be from 1 to 100: a faster flight was not checked")
    if not 0 < options.tolerance <= 0.5:
        parser.error("--tolerance is in metres, and must be above 0 and at most 0.5")
    return options


def main() -> None:
    try:
        export = json.loads((FOLDER / "export.json").read_text(encoding="utf-8"))
        drones = [Drone(name, float(export["floor"])) for name in export["drones"]]
    except (OSError, ValueError) as error:
        refuse(f"the export is not whole: {error}")
    options = read_options(export["tolerance"])
    if export["hazards"]:
        refuse("; ".join(export["hazards"]) + "; export again with --from-ground")
    try:
        from crazyflie_py import Crazyswarm
    except ImportError as error:
        refuse(f"{error}; source your Crazyswarm2 workspace, and use its Python")

    print("Waiting for the Crazyswarm2 server.", flush=True)
    crazyswarm = Crazyswarm()
    swarm, clock = crazyswarm.allcfs, crazyswarm.timeHelper
    pair(drones, swarm.crazyfliesByName)
    # Positions arrive only while the clock sleeps. A simulated clock jumps on its first message.
    for _ in range(4):
        clock.sleep(0.5)
    check_places(drones, options.tolerance, options.sim)
    for drone in drones:
        upload(drone)
    print("Flying. Ctrl-C lands.", flush=True)
    fly(drones, swarm, clock, options.timescale)
    print("Landed.")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
