"""The environment's whole step and reset against gym-pybullet-drones' bare control loop.

Everything runs in this process on one core, in turns, and the best CPU time of each counts.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np

import amswarm_env
from amswarm_env.physics import upstream
from amswarm_env.scenes import level

Runs = tuple[Callable[[], None], Callable[[], object]]
STEPS = {"upstream": 2, "pybullet": 40, "fast": 200}


def upstream_loop(drones: int) -> Runs:
    """`CtrlAviary` and `DSLPIDControl` at 120 and 240 Hz, as in the package's own examples."""
    package, starts = upstream.load(), np.array(level(drones, seed=0).starts)
    with upstream.quiet():
        aviary = package.CtrlAviary(
            num_drones=drones, initial_xyzs=starts, pyb_freq=240, ctrl_freq=120
        )
    controllers = [package.DSLPIDControl(package.DroneModel.CF2X) for _ in starts]

    def fly() -> None:
        rpm = np.full((drones, 4), aviary.HOVER_RPM)
        for _ in range(12 * STEPS["upstream"]):
            states = aviary.step(rpm)[0]
            for i, controller in enumerate(controllers):
                rpm[i] = controller.computeControlFromState(1 / 120, states[i], starts[i])[0]

    return fly, aviary.reset


def environment(physics: str, drones: int) -> Runs:
    """The PettingZoo environment among 16 cylinders, with a new forest at each reset."""
    env = amswarm_env.parallel_env(
        num_drones=drones, physics=physics, terminate_on_collision=False, terminate_on_success=False
    )
    moves = np.random.default_rng(0).uniform(-0.3, 0.3, (STEPS[physics], drones, 3))
    actions = [dict(zip(env.possible_agents, move, strict=True)) for move in moves.astype("f")]

    def fly() -> None:
        for action in actions:
            env.step(action)

    return fly, env.reset


def cpu_seconds(run: Callable[[], object]) -> float:
    start = time.process_time()
    run()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--drones", type=int, nargs="+", default=[10, 50])
    arguments = parser.parse_args()
    print("drones  physics   drone-steps/s   ratio   reset, ms   ratio")
    for drones in arguments.drones:
        runs = {"upstream": upstream_loop(drones)}
        runs |= {physics: environment(physics, drones) for physics in ("pybullet", "fast")}
        times: dict[str, list[tuple[float, float]]] = {name: [] for name in runs}
        for _ in range(arguments.rounds + 1):
            for name, (fly, reset) in runs.items():
                times[name].append((cpu_seconds(reset), cpu_seconds(fly) / STEPS[name]))
        best = {name: np.min(rounds[1:], axis=0) for name, rounds in times.items()}
        for name, (resetting, stepping) in best.items():
            resets, steps = best["upstream"] / best[name]
            print(
                f"{drones:6}  {name:8}  {drones / stepping:13,.0f}  {steps:6.1f}  "
                f"{1000 * resetting:10.2f}  {resets:6.0f}"
            )


if __name__ == "__main__":
    main()
