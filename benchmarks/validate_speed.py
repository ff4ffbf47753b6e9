"""The time and memory that validation takes, for the ideal drone and for a real airframe.

    python benchmarks/validate_speed.py [DRONES,SECONDS ...]

The swarm is a lattice that sways as one, so that most drones are in another's wake. The memory is
the process's peak so far, so give the sizes in rising order.
"""

import resource
import sys
import time

import numpy as np

from amswarm_env.validation import validate

RATE = 10


def lattice(drones: int, seconds: int) -> np.ndarray:
    """Positions (samples, drones, 3)."""
    side = int(np.ceil(drones ** (1 / 3)))
    places = np.array(list(np.ndindex(side, side, side))[:drones]) * [0.6, 0.6, 0.8] + [0, 0, 1]
    sway = 1 - np.cos(2 * np.pi * np.arange(seconds * RATE + 1) / (10 * RATE))
    return places + sway[:, None, None] * [0.5, 0.25, 0.1]


def main() -> None:
    """Print a line for each size and airframe."""
    validate(lattice(2, 1), rate=RATE, airframe="cf21")  # compiles
    for size in sys.argv[1:] or ["20,20", "200,20", "50,300"]:
        drones, seconds = map(int, size.split(","))
        for airframe in ("cf2x", "cf21"):
            begun = time.process_time()
            report = validate(
                lattice(drones, seconds), rate=RATE, airframe=airframe, physics="fast"
            )
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            print(
                f"{drones} drones for {seconds} s, {airframe}: {len(report.trials)} trials in "
                f"{time.process_time() - begun:.1f} s of CPU time, {peak:.2f} GB",
                flush=True,
            )


if __name__ == "__main__":
    main()
