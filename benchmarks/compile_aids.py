"""What each of the aids in `amswarm_env/_compile` buys, found by taking it away.

Each variant runs in a new process with an empty compile cache, so the whole takes some minutes.
It reports CPU time: until the expert's first step, and for a step of a flight after that.
"""

import argparse
import gc
import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module

VARIANTS = ("nothing", "subroutines", "references", "lanes", "gc pause", "runtime off", "all")


def take_away(aid: str) -> None:
    from amswarm_env._compile import modes, tuned

    if aid in ("subroutines", "references", "lanes"):
        sys.modules[f"{tuned.__name__}.{aid}"] = import_module(f"amswarm_env._compile.plain.{aid}")
    elif aid == "gc pause":
        gc.disable = lambda: None
    elif aid == "runtime off":
        modes._TUNED._options["_nrt"] = True
    elif aid == "all":
        tuned.withdrawn = True


def measure(aid: str) -> None:
    import amswarm_env

    take_away(aid)
    env = amswarm_env.parallel_env(num_drones=30, physics="fast")
    policy = amswarm_env.make_policy("expert", env)
    env.step(policy(env.reset(seed=0)[0]))
    first_use, steps = time.process_time(), []
    for _ in range(7):
        observations, start, count = env.reset(seed=0)[0], time.process_time(), 0
        while env.agents:
            observations, count = env.step(policy(observations))[0], count + 1
        steps.append((time.process_time() - start) / count)
    print(first_use, min(steps))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measure", choices=VARIANTS, help=argparse.SUPPRESS)
    if aid := parser.parse_args().measure:
        measure(aid)
        return
    print(f"{'without':12} {'first use':>16} {'a step':>17}")
    base = None
    for aid in VARIANTS:
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-W", "error:amswarm", __file__, "--measure", aid]
            output = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        first, step = map(float, output.split())
        base = base or (first, step)
        times = (
            f"{first:7.1f} s {first / base[0]:5.2f}x {1e3 * step:7.2f} ms {step / base[1]:5.2f}x"
        )
        print(f"{aid:12} {times}", flush=True)


if __name__ == "__main__":
    main()
