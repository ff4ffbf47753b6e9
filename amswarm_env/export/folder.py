"""The folder that Crazyswarm2 reads: a CSV for each drone, and `crazyflies.yaml`."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.scenes import Scene
from amswarm_env.validation import crazyswarm

_CONFIGURATION = "crazyflies.yaml"
_DRONE_FILE = re.compile(r"drone_\d+\.csv")
_DRONES_PER_RADIO = 15
_PREFACE = """\
# Written by amswarm export. The trajectories were checked in simulation, never on hardware.
# The radio addresses and the robot type are placeholders: set your own.
"""


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a `folder` in which an export would replace files, unless that is wanted."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; the export needs a folder")
    for path in _earlier_files(folder):
        if not path.is_file():
            raise InputError(f"{path}: this is in the way of the export; choose another folder")
        if not overwrite:
            raise InputError(f"{path}: already exists; choose another folder, or use --overwrite")


def write_folder(folder: Path, scene: Scene, trajectories: Sequence[Floats]) -> tuple[Path, ...]:
    """Write the files. An earlier export is removed whole, once the new one is complete."""
    texts = {f"drone_{i}.csv": crazyswarm.to_text(pieces) for i, pieces in enumerate(trajectories)}
    document = _configuration(trajectories)
    texts[_CONFIGURATION] = _PREFACE + yaml.safe_dump(
        document, sort_keys=False, default_flow_style=None
    )
    names = [*texts, crazyswarm.SCENE_FILE]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".export-") as draft:
            for name, text in texts.items():
                Path(draft, name).write_bytes(text.encode())
            scene.save(Path(draft, crazyswarm.SCENE_FILE))
            # Trajectories of two exports were never checked against each other.
            for path in _earlier_files(folder):
                path.unlink()
            for name in names:
                Path(draft, name).replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return tuple(folder / name for name in names)


def _earlier_files(folder: Path) -> list[Path]:
    return [
        path
        for path in (sorted(folder.iterdir()) if folder.is_dir() else [])
        if path.name in (_CONFIGURATION, crazyswarm.SCENE_FILE) or _DRONE_FILE.fullmatch(path.name)
    ]


def _configuration(trajectories: Sequence[Floats]) -> dict[str, Any]:
    robots = {}
    for drone, pieces in enumerate(trajectories):
        x, y, _ = crazyswarm.evaluate(pieces, np.zeros(1))[0].round(6).tolist()
        radio = drone // _DRONES_PER_RADIO
        robots[f"drone_{drone}"] = {
            "enabled": True,
            "uri": f"radio://{radio}/{(80 + 10 * radio) % 126}/2M/{0xE7E7E7E701 + drone:X}",
            "initial_position": [x, y, 0.0],
            "type": "cf21",
        }
    tracking = {
        "tracking": "librigidbodytracker",
        "marker": "default_single_marker",
        "dynamics": "default",
    }
    battery = {"voltage_warning": 3.8, "voltage_critical": 3.7}
    return {
        "fileversion": 3,
        "robots": robots,
        "robot_types": {
            "cf21": {"motion_capture": tracking, "big_quad": False, "battery": battery}
        },
        "all": {
            "firmware_logging": {"enabled": False},
            # The Kalman estimator, and the Mellinger controller, which has feed-forward.
            "firmware_params": {
                "commander": {"enHighLevel": 1},
                "stabilizer": {"estimator": 2, "controller": 2},
            },
            "reference_frame": "world",
            "broadcasts": {"num_repeats": 15, "delay_between_repeats_ms": 1},
        },
    }
