"""How far `pybullet` and `fast` stray from gym-pybullet-drones, in metres."""

from pathlib import Path

import numpy as np

import amswarm_env
from amswarm_env.geometry.shape import Shape
from amswarm_env.physics import back_end
from amswarm_env.physics.protocol import Drones, Model
from amswarm_env.scenes import level

DATA = Path(__file__).parents[1] / "tests" / "data"
PHYSICS = ("pybullet", "fast")


def from_recording(physics: str, name: str) -> float:
    data = dict(np.load(DATA / f"flight_{name}.npz"))
    positions = data["state"][..., :3]
    drones = Drones.allocate(1, positions.shape[1], 1)
    drones.positions[0] = positions[0]
    effects = {} if name == "loop" else {name: True}
    model = Model(dt=1 / 120, ticks=1, launch_acceleration=7.5, **effects)
    world, worst = back_end(physics)(model, 1, positions.shape[1]), 0.0
    world.reset(np.ones(1, bool), drones, np.zeros((1, 2, 3)), Shape.zero_rows(1, 0))
    for tick, expected in enumerate(positions[1:]):
        drones.targets[0] = data["target_position"][tick]
        drones.target_velocities[0] = data["target_velocity"][tick]
        world.step(drones, None)
        worst = max(worst, np.linalg.norm(drones.positions[0] - expected, axis=1).max())
    return worst


def from_aviary() -> list[float]:
    scene = level(10, seed=0)
    leader, *followers = envs = [
        amswarm_env.parallel_env(scene=scene, physics=physics, record=True)
        for physics in ("aviary", *PHYSICS)
    ]
    policy = amswarm_env.make_policy("expert", leader)
    observations = [env.reset(seed=0)[0] for env in envs]
    while leader.agents:
        actions = policy(observations[0])
        observations = [env.step(actions)[0] for env in envs]
    gaps = [env.flight.positions - leader.flight.positions for env in followers]
    return [np.linalg.norm(gap, axis=2).max() for gap in gaps]


def main() -> None:
    rows = {
        name: [from_recording(physics, name) for physics in PHYSICS]
        for name in ("loop", "drag", "ground_effect", "downwash")
    }
    print(f"{'':16}{PHYSICS[0]:>10}{PHYSICS[1]:>10}")
    for name, gaps in (rows | {"expert episode": from_aviary()}).items():
        print(f"{name:16}{gaps[0]:10.0e}{gaps[1]:10.0e}")


if __name__ == "__main__":
    main()
