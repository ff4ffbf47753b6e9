"""`crazyflies.yaml`: the robots, as Crazyswarm2's server reads them."""

from collections.abc import Sequence
from typing import Any

import yaml

from amswarm_env._types import Floats

SIGNATURE = "# Written by amswarm export."
_PREFACE = f"""\
{SIGNATURE} The trajectories were checked in simulation, never on hardware.
# The radio addresses and the robot type are placeholders: set your own.
# Keep the robots' names: fly.py pairs them with the files by name.
"""
_DRONES_PER_RADIO = 15


def robots_text(names: Sequence[str], places: Floats) -> str:
    """The file for robots that stand at `places` (drones, 3)."""
    robots = {}
    for drone, (name, place) in enumerate(zip(names, places, strict=True)):
        radio = drone // _DRONES_PER_RADIO
        robots[name] = {
            "enabled": True,
            "uri": f"radio://{radio}/{(80 + 10 * radio) % 126}/2M/{0xE7E7E7E701 + drone:X}",
            "initial_position": (place.round(6) + 0.0).tolist(),
            "type": "cf21",
        }
    document = {"fileversion": 3, "robots": robots, **_common_settings()}
    return _PREFACE + yaml.safe_dump(document, sort_keys=False, default_flow_style=None)


def _common_settings() -> dict[str, Any]:
    tracking = {
        "tracking": "librigidbodytracker",
        "marker": "default_single_marker",
        "dynamics": "default",
    }
    battery = {"voltage_warning": 3.8, "voltage_critical": 3.7}
    # fly.py needs the pose, and the status carries the battery's voltage.
    topics = {"pose": {"frequency": 10}, "status": {"frequency": 1}}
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
                # How far the estimator trusts motion capture, as Crazyswarm2 ships it.
                "locSrv": {"extPosStdDev": 1e-3, "extQuatStdDev": 0.05},
            },
            "reference_frame": "world",
            "broadcasts": {"num_repeats": 15, "delay_between_repeats_ms": 1},
        },
    }
