"""The CPU time of `amswarm run` with an empty compile cache and then a full one, beside that of
another checkout. The two share one core, so that a busy machine slows them alike.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path


def start(checkout: Path, folder: str) -> subprocess.Popen[bytes]:
    env = os.environ | {"PYTHONPATH": str(checkout.resolve()), "NUMBA_CACHE_DIR": folder}
    command, quiet = [sys.executable, "-m", "amswarm_env.cli", "run"], subprocess.DEVNULL
    return subprocess.Popen(command, cwd=folder, env=env, stdout=quiet, stderr=quiet)


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("amswarm run failed")
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout, as from `git worktree add`")
    checkouts = Path(__file__).parents[1], parser.parse_args().other
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        for title in ("First use", "After that"):
            running = list(map(start, checkouts, (first, second)))
            here, there = map(cpu_seconds, running)
            print(f"{title}: {here:.1f} s here, {there:.1f} s there, ratio {here / there:.2f}")


if __name__ == "__main__":
    main()
