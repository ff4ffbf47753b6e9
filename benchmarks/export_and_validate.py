"""Export scenes, validate the files, and check that a copy with crossing paths fails.

    python benchmarks/export_and_validate.py [SCENES ...] [--limit 20] [--from-ground]

Without files, the scenes are those of `level-20`, and of `volume` with 24 drones and seeds from 0.
Each goes through the two commands as a user would type them, in PyBullet. The exit status is 1
if an export is refused, a validation fails, or a crossing goes unnamed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from amswarm_env.scenes import load_suite, volume
from amswarm_env.validation import crazyswarm

DEFAULT_SUITE = Path(__file__).parents[1] / "envs" / "suites" / "level-20.jsonl"
CROSSING_TIME = 1.5


def amswarm(*arguments: object) -> tuple[int, dict[str, Any]]:
    """The exit status and the JSON output of a command."""
    command = [sys.executable, "-m", "amswarm_env.cli", *map(str, arguments), "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if not done.stdout:
        sys.exit(f"amswarm {arguments[0]} stopped with status {done.returncode}")
    return done.returncode, json.loads(done.stdout)


def cross_paths(folder: Path, drones: int) -> list[str]:
    """Move one drone's whole path, so that it meets its nearest neighbour's at `CROSSING_TIME`."""
    paths = [folder / f"drone_{drone}.csv" for drone in range(drones)]
    pieces = [np.loadtxt(path, delimiter=",", skiprows=1) for path in paths]
    places = np.vstack([crazyswarm.evaluate(own, np.array([CROSSING_TIME])) for own in pieces])
    distances = np.linalg.norm(places[:, None] - places, axis=2) + np.diag([np.inf] * drones)
    first, second = np.unravel_index(np.argmin(distances), distances.shape)
    pieces[second][:, [1, 9, 17]] += places[first] - places[second]
    paths[second].write_text(crazyswarm.to_text(pieces[second]))
    return [paths[first].stem, paths[second].stem]


def measure(path: Path, index: int, folder: Path, flags: list[str]) -> dict[str, float] | None:
    """The figures of one scene, or None if it was refused or failed."""
    status, exported = amswarm("export", path, "--index", index, "--out", folder, *flags)
    if status:
        return None
    status, report = amswarm("validate", folder)
    if status:
        print(report["first_violation"])
        return None
    flown = {row["kind"]: row["value"] for row in report["worst"] if row["source"] == "flown"}
    fit = {"pieces": max(exported["pieces"]), "fit_error": exported["fit_error"]}
    margin = {} if exported["margin"] is None else {"margin": exported["margin"]}
    return {**fit, **margin, **{key: report[key] for key in ("duration", "tracking_rms")}, **flown}


def crossing_is_named(folder: Path) -> bool:
    """Whether validation fails the crossed copy, naming the pair no later than they meet."""
    pair = cross_paths(folder, len(list(folder.glob("*.csv"))))
    status, report = amswarm("validate", folder, "--start", "absolute")
    hits = [row for row in report["violations"] if row["kind"] == "drone_collision"]
    print(f"  {pair} made to meet at {CROSSING_TIME} s: status {status}, {hits}")
    return status == 1 and any(h["drones"] == pair and h["time"] <= CROSSING_TIME for h in hits)


def run_file(path: Path, limit: int, flags: list[str]) -> bool:
    """Print the range of each figure over the scenes of a file; return whether all went well."""
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(i)) for i in range(len(load_suite(path, limit=limit)))]
        results = [measure(path, index, folder, flags) for index, folder in enumerate(folders)]
        rows = [row for row in results if row]
        print(f"{path.name}: {len(rows)} of {len(results)} exported and passed")
        for key in rows[0] if rows else ():
            values = [row[key] for row in rows if key in row]
            print(f"  {key:20} {min(values):.4f} to {max(values):.4f}")
        alone = rows and "drone_collision" not in rows[0]
        return len(rows) == len(results) and bool(alone or crossing_is_named(folders[0]))


def main() -> int:
    """Run every file that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenes", nargs="*", type=Path)
    parser.add_argument("--limit", type=int, default=20, help="scenes of each file")
    parser.add_argument("--from-ground", action="store_true", help="as in amswarm export")
    arguments = parser.parse_args()
    flags = ["--from-ground"] * arguments.from_ground
    with tempfile.TemporaryDirectory() as scratch:
        stacked = Path(scratch, "volume-24.jsonl")
        scenes = (volume(24, seed=seed) for seed in range(arguments.limit))
        stacked.write_text("\n".join(json.dumps(scene.to_dict()) for scene in scenes))
        paths = arguments.scenes or [DEFAULT_SUITE, stacked]
        results = [run_file(path, arguments.limit, flags) for path in paths]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
