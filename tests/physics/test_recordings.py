"""Flights recorded from gym-pybullet-drones 2.1.0, flown again from the recorded targets."""

from pathlib import Path

import numpy as np
import pytest

from amswarm_env.geometry.shape import Shape
from amswarm_env.physics import back_end
from amswarm_env.physics.protocol import Drones, Model

DATA = Path(__file__).parents[1] / "data"
ROOM = np.array([[[-5.0, -5.0, 0.0], [5.0, 5.0, 3.0]]])


def refly(physics, name, **effects):
    """The flown and the recorded position, quaternion, velocity and spin, after each tick."""
    with np.load(DATA / f"flight_{name}.npz") as data:
        states, targets = data["state"], data["target_position"]
        target_velocities = data["target_velocity"]
    drones = Drones.allocate(1, states.shape[1], 1)
    drones.positions[0] = states[0, :, :3]
    # The recordings had no limit on the PID, and the loop starts harder than a gentle launch.
    model = Model(dt=1 / 120, ticks=1, launch_acceleration=7.5, **effects)
    world = back_end(physics)(model, 1, states.shape[1])
    world.reset(np.ones(1, bool), drones, ROOM, Shape.zero_rows(1, 0))
    flown = []
    for target, velocity in zip(targets, target_velocities, strict=True):
        drones.targets[0], drones.target_velocities[0] = target, velocity
        world.step(drones, None)
        parts = drones.positions, drones.attitudes, drones.velocities, drones.spins
        flown.append(np.concatenate(parts, axis=2)[0])
    world.close()
    return np.array(flown), np.delete(states[1:], [7, 8, 9], axis=2)


@pytest.mark.parametrize("physics", ["pybullet", "fast", "aviary"])
@pytest.mark.parametrize("name", ["loop", "drag", "ground_effect", "downwash"])
def test_follows_the_recording(physics, name):
    if physics == "aviary":
        pytest.importorskip("gym_pybullet_drones")
    flown, recorded = refly(physics, name, **({} if name == "loop" else {name: True}))
    assert len(flown) == 600
    assert np.abs(flown[..., :3] - recorded[..., :3]).max() < 1e-7
    assert np.abs(flown - recorded).max() < 1e-5


@pytest.mark.parametrize("name", ["drag", "ground_effect", "downwash"])
def test_the_recording_needs_its_effect(name):
    flown, recorded = refly("fast", name)
    assert np.abs(flown[..., :3] - recorded[..., :3]).max() > 0.005
