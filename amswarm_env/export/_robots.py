"""`crazyflies.yaml`: the robots, as Crazyswarm2's server reads them."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from amswarm_env._types import Floats
from amswarm_env.export.checked_swarm import MIN_BATTERY

SIGNATURE = "# Written by amswarm export."
_PREFACE = f"""\
{SIGNATURE} The trajectories were checked in simulation, never on hardware.
# The radio addresses and the robot type are placeholders: set your own.
# Keep the robots' names: fly.py pairs them with the files by name.
# Keep the Mellinger controller (2): the PID controller (1) lags far behind a trajectory.
"""
_DRONES_PER_RADIO = 15
# Crazyradio 2.0 ignores a channel above 100.
_CHANNELS = (80, 90, 100, *range(70, -1, -10), *range(95, 0, -10))
_IDS = 256  # motion capture's broadcast names a drone by the last byte of its address
_TRACKED = (2, 2, 3)  # m/s along each axis, beyond which `dynamics: default` drops a marker
_HEADROOM = 0.9  # of those, since the tracker takes speeds from noisy frames


@dataclass(frozen=True)
class Robots:
    """What the file has to allow for.

    Attributes:
        places: (drones, 3), where they stand.
        speeds: The highest along x, y and z, in m/s.
        controller_mass: The `ctrlMel.mass` of the checked flight, or None to keep the firmware's.
    """

    places: Floats
    speeds: Sequence[float] = (0.0, 0.0, 0.0)
    controller_mass: float | None = None

    def text(self, names: Sequence[str]) -> str:
        """The file."""
        robots = {}
        for drone, (name, place) in enumerate(zip(names, self.places, strict=True)):
            radio = drone // _DRONES_PER_RADIO
            channel = _CHANNELS[radio % len(_CHANNELS)]
            robots[name] = {
                "enabled": True,
                "uri": f"radio://{radio}/{channel}/2M/{0xE7E7E7E701 + drone:X}",
                "initial_position": (place.round(6) + 0.0).tolist(),
                "type": "cf21",
            }
        document = {"fileversion": 3, "robots": robots, **self._common_settings()}
        lines = [line for note in self.notes() for line in textwrap.wrap(f"Note: {note}.", 98)]
        preface = _PREFACE + "".join(f"# {line}\n" for line in lines)
        return preface + yaml.safe_dump(document, sort_keys=False, default_flow_style=None)

    def notes(self) -> Iterator[str]:
        """What must be done before the file can be used."""
        name, limits = self._dynamics()
        if name != "default":
            yield (
                f"the drones reach {max(self.speeds):.2f} m/s along one axis, at which "
                "Crazyswarm2's tracker may lose them. In motion_capture.yaml, copy `default` of "
                f"dynamics_configurations to `{name}`, and set its max_velocity to {limits}. The "
                "tracker will not start without it"
            )
        if len(self.places) > _IDS:
            yield (
                "one Crazyswarm2 server tells drones apart by the last byte of their addresses, "
                f"so it cannot fly more than {_IDS}"
            )

    def _dynamics(self) -> tuple[str, list[int]]:
        """The name of the tracker's configuration, and the speeds that it must allow."""
        if (np.array(self.speeds) <= _HEADROOM * np.array(_TRACKED)).all():
            return "default", list(_TRACKED)
        limit = max(math.ceil(max(self.speeds) / _HEADROOM), *_TRACKED)
        return f"max_velocity_{limit}", [limit] * 3

    def _common_settings(self) -> dict[str, Any]:
        tracking = {
            "tracking": "librigidbodytracker",
            "marker": "default_single_marker",
            "dynamics": self._dynamics()[0],
        }
        battery = {"voltage_warning": MIN_BATTERY, "voltage_critical": 3.7}
        # fly.py needs both. The status carries the supervisor's bits and the battery's voltage.
        topics = {"pose": {"frequency": 10}, "status": {"frequency": 1}}
        mass = {} if self.controller_mass is None else {"ctrlMel": {"mass": self.controller_mass}}
        return {
            "robot_types": {
                "cf21": {"motion_capture": tracking, "big_quad": False, "battery": battery}
            },
            "all": {
                "firmware_logging": {"enabled": True, "default_topics": topics},
                "firmware_params": {
                    "commander": {"enHighLevel": 1},
                    # The Kalman estimator, and the Mellinger controller, which has feed-forward.
                    "stabilizer": {"estimator": 2, "controller": 2},
                    **mass,
                    # How far the estimator trusts motion capture, as Crazyswarm2 ships it.
                    "locSrv": {"extPosStdDev": 1e-3, "extQuatStdDev": 0.05},
                },
                "reference_frame": "world",
                "broadcasts": {"num_repeats": 15, "delay_between_repeats_ms": 1},
            },
        }
