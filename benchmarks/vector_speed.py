"""The vector environment, resets included, against crazyflow and against itself on two threads.

crazyflow runs its physics and controller only, at the same rates, in an interpreter of its
own: `--crazyflow PYTHON`. Both are pinned to one core and take turns, and the best CPU time of
each counts. Threads are compared by the wall clock, so that part needs an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np

WORLDS, DRONES = 256, 10


def rate(step: Callable[[int], object], steps: int, clock: Callable[[], float]) -> float:
    """Drone-steps a second."""
    start = clock()
    for k in range(steps):
        step(k)
    return steps * WORLDS * DRONES / (clock() - start)


def ours(threads: int) -> Callable[[int], object]:
    """Random actions: about one world in seven crashes and is reset at each step."""
    import amswarm_env

    envs = amswarm_env.vector_env(WORLDS, num_drones=DRONES, threads=threads)
    actions = np.random.default_rng(0).uniform(-1, 1, (31, WORLDS, DRONES, 3)).astype(np.float32)
    envs.reset(seed=0)
    envs.step(actions[0])
    return lambda k: envs.step(actions[k % len(actions)])


def serve_crazyflow() -> None:
    """Print crazyflow's rate for each line that comes in."""
    import jax
    from crazyflow.control import Control
    from crazyflow.sim import Sim

    rates = {"state_freq": 120, "attitude_freq": 120, "force_torque_freq": 120}
    sim = Sim(WORLDS, DRONES, control=Control.state, freq=240, body_rate_freq=120, **rates)
    targets = np.zeros((WORLDS, DRONES, 16), np.float32)
    targets[..., :3] = np.asarray(sim.data.states.pos) + np.array([0.0, 0.0, 0.5])
    targets[..., 12] = 1.0  # 9 to 12 are the attitude, a quaternion xyzw

    def step(_: int) -> None:
        sim.state_control(targets)
        sim.step(24)
        jax.block_until_ready(sim.data.states.pos)

    rate(step, 3, time.process_time)
    for _ in sys.stdin:
        print("rate", rate(step, 10, time.process_time), flush=True)
    if not np.isfinite(sim.data.states.pos).all():
        sys.exit("crazyflow's flight is not finite")


def one_core(crazyflow: str | None, rounds: int) -> None:
    step, mine, theirs = ours(1), [], []
    if crazyflow is None:
        mine = [rate(step, 100, time.process_time) for _ in range(rounds)]
    else:
        command, pipe = [os.path.abspath(crazyflow), __file__, "--serve"], subprocess.PIPE
        with (
            tempfile.TemporaryDirectory() as folder,  # MuJoCo writes a log where it runs
            subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=folder) as child,
        ):
            answers = (line for line in child.stdout if line.startswith("rate"))
            for _ in range(rounds):
                print(file=child.stdin, flush=True)
                theirs.append(float(next(answers).split()[1]))
                mine.append(rate(step, 100, time.process_time))
        if child.returncode:
            sys.exit(child.returncode)
    print(f"vector_env, one core   {max(mine):11,.0f} drone-steps/s")
    if theirs:
        print(f"crazyflow, one core    {max(theirs):11,.0f}   ratio {max(mine) / max(theirs):.1f}")


def two_threads(rounds: int) -> None:
    steps = ours(1), ours(2)
    rates = [[rate(step, 50, time.perf_counter) for step in steps] for _ in range(3 * rounds)]
    one, two = np.max(rates, axis=0)
    print(f"one thread, wall clock {one:11,.0f}")
    print(f"two threads            {two:11,.0f}   ratio {two / one:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crazyflow", metavar="PYTHON", help="path of a Python with crazyflow")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        serve_crazyflow()
        return
    two_threads(arguments.rounds)
    if hasattr(os, "sched_setaffinity"):  # the child inherits it
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    one_core(arguments.crazyflow, arguments.rounds)


if __name__ == "__main__":
    main()
