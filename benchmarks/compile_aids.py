"""What each of the aids in `amswarm_env/_compile` buys, found by taking it away.

Each variant has a process and an empty compile cache of its own. They share one core, so that a
busy machine slows them alike, and the whole takes some minutes. The figures are CPU time: until
the expert's first step, and for a step of the quickest of some flights that they fly in turn.
"""

import argparse
import contextlib
import gc
import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module

import numpy as np

VARIANTS = ("nothing", "subroutines", "references", "lanes", "gc pause", "all")


def take_away(aid: str) -> None:
    from amswarm_env._compile import tuned

    if aid in ("subroutines", "references", "lanes"):
        sys.modules[f"{tuned.__name__}.{aid}"] = import_module(f"amswarm_env._compile.plain.{aid}")
    elif aid == "gc pause":
        gc.disable = lambda: None
    elif aid == "all":
        tuned.withdrawn = True


def serve(aid: str) -> None:
    """Print the time to the first step, and then that of a step for each line that comes in."""
    import amswarm_env

    take_away(aid)
    env = amswarm_env.parallel_env(num_drones=30, physics="fast")
    policy = amswarm_env.make_policy("expert", env)
    env.step(policy(env.reset(seed=0)[0]))
    print(time.process_time(), flush=True)
    for _ in sys.stdin:
        observations, start, steps = env.reset(seed=0)[0], time.process_time(), 0
        while env.agents:
            observations, steps = env.step(policy(observations))[0], steps + 1
        print((time.process_time() - start) / steps, flush=True)


def start(aid: str, cache: str) -> subprocess.Popen[str]:
    # An unasked-for fallback would spoil the comparison, so its warning is an error.
    command = [sys.executable, "-W", "error:amswarm", __file__, "--serve", aid]
    env, pipe = os.environ | {"NUMBA_CACHE_DIR": os.path.join(cache, aid)}, subprocess.PIPE
    return subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, text=True)


def fly(child: subprocess.Popen[str]) -> float:
    print(file=child.stdin, flush=True)
    return float(child.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--serve", choices=VARIANTS, help=argparse.SUPPRESS)
    if aid := parser.parse_args().serve:
        serve(aid)
        return
    if hasattr(os, "sched_setaffinity"):  # the children inherit it
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as cache, contextlib.ExitStack() as stack:
        children = [stack.enter_context(start(aid, cache)) for aid in VARIANTS]
        firsts = [float(child.stdout.readline()) for child in children]
        steps = np.min([[fly(child) for child in children] for _ in range(40)], axis=0)
    print(f"{'without':12} {'first use':>16} {'a step':>17}")
    for aid, first, step in zip(VARIANTS, firsts, steps, strict=True):
        first_use = f"{first:7.1f} s {first / firsts[0]:5.2f}x"
        print(f"{aid:12} {first_use} {1e3 * step:7.2f} ms {step / steps[0]:5.2f}x")


if __name__ == "__main__":
    main()
