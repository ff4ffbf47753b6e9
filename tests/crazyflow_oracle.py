"""Flies crazyflow's Crazyflies, with its default parameters, as a check that owes nothing to ours.

crazyflow needs a newer Gymnasium than RLlib allows, and must be imported before SciPy. So each call
runs this file in the environment `.venv-crazyflow`, which `scripts/test.sh --heavy` makes. Every
drone has a world of its own, with no wake, above a floor at z = 0.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

PYTHON = Path(__file__).parents[1] / ".venv-crazyflow" / "bin" / "python"
MODELS = {"cf21": "cf2x_L250", "cf21b": "cf21B_500"}
HZ = 100
"""Commands a second."""

_SUBSTEPS = 5


def run(*arguments):
    """Run crazyflow's Python with `arguments`, whose paths are absolute, and return its output."""
    assert PYTHON.exists(), f"{PYTHON} is missing; scripts/test.sh --heavy makes it"
    with tempfile.TemporaryDirectory() as scratch:  # MuJoCo leaves a log where it runs
        done = subprocess.run([PYTHON, *arguments], cwd=scratch, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def follow(airframe, setpoints):
    """The positions (steps, drones, 3) at the times of `setpoints` (steps, drones, 9), each of
    which is a position, a velocity and an acceleration. The drones start at rest on the first."""
    return _call(airframe, "state", setpoints[0, :, :3], setpoints)[:-1, :, :3]


def drive(airframe, starts, thrusts):
    """The positions and quaternions (steps + 1, drones, 7) of drones that hover at `starts`, and
    then get `thrusts` (steps, drones, 4), where -1 is a rotor's least and 1 its most."""
    return _call(airframe, "rotor_vel", starts, thrusts)


def close_loop(airframe, policy, scene, steps):
    """The positions (steps + 1, drones, 3) of drones that `SwarmController` flies through `scene`.

    It sees them with 1 mm of noise, and its setpoints arrive three commands late.
    """
    live = {"scene": json.dumps(scene.to_dict()), "policy": policy, "airframe": airframe}
    blank = np.zeros((steps, scene.num_drones, 9))
    return _call(airframe, "state", scene.starts, blank, live=json.dumps(live))[..., :3]


def read_setpoints(folder):
    """The setpoints of an export's polynomials, from its start to its end."""
    files = sorted(Path(folder).glob("drone_*.csv"), key=lambda file: int(file.stem[6:]))
    tables = [np.loadtxt(file, delimiter=",", skiprows=1) for file in files]
    times = np.arange(int(HZ * min(table[:, 0].sum() for table in tables)) + 1) / HZ
    setpoints = np.empty((len(times), len(tables), 3, 3))
    for drone, table in enumerate(tables):
        for begin, row in zip(np.cumsum(table[:, 0]) - table[:, 0], table, strict=True):
            later = times >= begin - 1e-9
            for order in range(3):
                terms = np.polynomial.polynomial.polyder(row[1:25].reshape(3, 8).T, order)
                values = np.polynomial.polynomial.polyval(times[later] - begin, terms)
                setpoints[later, drone, order] = values.T
    return setpoints.reshape(len(times), -1, 9)


def errors_of(airframe, flights):
    """For each array of setpoints, the distances (steps, drones) from them. All fly at once."""
    steps = max(map(len, flights))
    padded = [np.pad(f, [(0, steps - len(f)), (0, 0), (0, 0)], mode="edge") for f in flights]
    setpoints = np.concatenate(padded, axis=1)
    errors = np.linalg.norm(follow(airframe, setpoints) - setpoints[..., :3], axis=2)
    parts = np.split(errors, np.cumsum([flight.shape[1] for flight in flights])[:-1], axis=1)
    return [part[: len(flight)] for part, flight in zip(parts, flights, strict=True)]


def _call(airframe, control, starts, commands, **more):
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "in.npz"), starts=starts, commands=commands, **more)
        run(__file__, MODELS[airframe], control, folder)
        return np.load(Path(folder, "out.npy"))


def _simulate(model, control, starts, commands, live=None):
    from crazyflow.control import Control
    from crazyflow.control.transform import motor_force2rotor_vel
    from crazyflow.dynamics import Dynamics, load_params
    from crazyflow.sim import Sim

    figures = load_params(Dynamics.first_principles, model)

    def speed_for(thrusts):
        return np.asarray(motor_force2rotor_vel(thrusts, np.asarray(figures["rpm2thrust"])))

    sim = Sim(
        n_worlds=len(starts),
        drone=model,
        dynamics=Dynamics.first_principles,
        control=Control(control),
        freq=_SUBSTEPS * HZ,
        state_freq=HZ,
    )
    hover = speed_for(np.full(4, -float(figures["mass"] * figures["gravity_vec"][2]) / 4))
    states = sim.data.states
    states = states.replace(pos=states.pos + starts[:, None], rotor_vel=states.rotor_vel + hover)
    sim.data = sim.data.replace(states=states)
    if control == "state":
        level = np.broadcast_to([0, 0, 0, 1, 0, 0, 0], (*commands.shape[:2], 7))  # no yaw, no rates
        send, commands = sim.state_control, np.concatenate([commands, level], axis=2)
    else:
        low, high = float(figures["thrust_min"]), float(figures["thrust_max"])
        send, commands = sim.rotor_vel_control, speed_for(low + (high - low) * (commands + 1) / 2)

    def pose():
        return np.concatenate([sim.data.states.pos, sim.data.states.quat], axis=2)[:, 0]

    poses = [pose()]
    setpoints = None if live is None else _live_setpoints(starts, poses, **json.loads(str(live)))
    for command in commands.astype(np.float32):
        if setpoints:
            command[:, :9] = next(setpoints)
        send(command[:, None])
        sim.step(_SUBSTEPS)
        poses.append(pose())
    return np.array(poses, float)


def _live_setpoints(starts, poses, scene, policy, airframe):
    """Yields what reaches the drones, from the list of `poses` as it grows."""
    from amswarm_env.live import SwarmController

    controller = SwarmController(json.loads(scene), policy, airframe=airframe)
    rng, sent = np.random.default_rng(0), 3 * [np.pad(starts, [(0, 0), (0, 6)])]
    while True:
        wanted = controller.update(len(poses) / HZ, rng.normal(poses[-1][:, :3], 0.001))
        sent.append(np.hstack([wanted.positions, wanted.velocities, wanted.accelerations]))
        yield sent.pop(0)


if __name__ == "__main__":
    model, control, folder = sys.argv[1:]
    np.save(Path(folder, "out.npy"), _simulate(model, control, **np.load(Path(folder, "in.npz"))))
