"""The CPU time and peak memory of reading a table near the limits, or of refusing one past them.

    python benchmarks/read_tables.py

Each table is read in a new process. Its time is also given as a multiple of `numpy.loadtxt`'s for
the first table. The exit status is 1 if a table is not read or refused as it should be, or if a
refusal takes 1 GB.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from amswarm_env import InputError
from amswarm_env.validation.reading import read_paths

# Drones, seconds, rows a second, and whether that is within the limits.
TABLES = {
    "just under every limit": (1000, 40, 95, True),
    "over 128 MiB": (1000, 40, 110, False),
    "over 30 minutes": (10, 3600, 100, False),
    "too many drone-seconds": (1025, 40, 90, False),
}


def write(path: Path, drones: int, seconds: int, rate: int) -> None:
    """One drone after another, so that their number is known last."""
    times = np.arange(seconds * rate + 1) / rate
    rows = "".join(f"{t:.3f},@,{np.sin(t):.4f},@.0000,1.0000\n" for t in times)
    with path.open("w") as file:
        file.write("time,drone,x,y,z\n")
        file.writelines(rows.replace("@", str(drone)) for drone in range(drones))


def measure(path: Path) -> tuple[bool, float, float]:
    """Whether the table was read, the CPU seconds, and the process's peak memory in GB."""
    begin = time.process_time()
    try:
        read = bool(read_paths(path))
    except InputError:
        read = False
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return read, time.process_time() - begin, peak


def loadtxt_seconds(path: Path) -> float:
    """The CPU seconds that NumPy takes for the bare numbers."""
    begin = time.process_time()
    np.loadtxt(path, delimiter=",", skiprows=1)
    return time.process_time() - begin


def main() -> int:
    """Measure every table."""
    sound, reference, context = True, 0.0, multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(1, context, max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as scratch, pool:
        path = Path(scratch, "table.csv")
        for name, (drones, seconds, rate, within) in TABLES.items():
            write(path, drones, seconds, rate)
            reference = reference or pool.submit(loadtxt_seconds, path).result()
            read, cpu, peak = pool.submit(measure, path).result()
            print(
                f"{name} ({path.stat().st_size >> 20} MiB): {'read' if read else 'refused'} in "
                f"{cpu:.2f} s ({cpu / reference:.1f} times loadtxt), {peak:.2f} GB"
            )
            sound &= read == within and (within or peak < 1)
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
