"""Drones that take full-state setpoints late, seen through noisy motion capture.

They fly on the nonlinear physics, with masses and thrusts that the controller does not know.
"""

from collections import deque

import numpy as np
from scipy.spatial.distance import pdist

from amswarm_env import Airframe
from amswarm_env.physics import back_end
from amswarm_env.physics.protocol import SETPOINT, Drones, Model

TICK = 0.002


class Lab:
    def __init__(self, scene, controller, airframe="cf21", latency=0.03, seed=0):
        self.scene, self.controller, self.rng = scene, controller, np.random.default_rng(seed)
        frame, count = Airframe.named(airframe), scene.num_drones
        model = Model(frame, SETPOINT, TICK, 1, 1, downwash=True)
        self.drones, self.physics = Drones.allocate(1, count, 1), back_end("fast")(model, 1, count)
        self.drones.positions[0] = self.drones.targets[0] = scene.starts
        self.drones.target_accelerations[..., 2] = 9.8 * (
            frame.level_mass / frame.controller_mass - 1
        )
        self.drones.scales[:] += self.rng.uniform(-0.03, 0.03, (1, count, 2))
        self.physics.reset(np.ones(1, bool), self.drones, None, None)
        self.time, self.latency, self.radio = 0.0, latency, deque()
        self.deaf = np.zeros(count, bool)
        self.least_gap = np.inf

    @property
    def positions(self):
        return self.drones.positions[0].copy()

    @property
    def speeds(self):
        return np.linalg.norm(self.drones.velocities[0], axis=1)

    def seen(self):
        return self.time, self.rng.normal(self.positions, 0.001)

    def fly(self, seconds, *, period=0.01, jitter=0.0, see=None, until=None):
        """`see` gives the arguments of `update`. Returns whether `until` came true."""
        end = self.time + seconds
        while self.time < end:
            wanted = self.controller.update(*(see or self.seen)())
            setpoints = np.array([wanted.positions, wanted.velocities, wanted.accelerations])
            assert np.isfinite(setpoints).all()
            self.radio.append((self.time + self.latency, setpoints))
            for _ in range(round(period * (1 + self.rng.uniform(-jitter, jitter)) / TICK)):
                self._tick()
            self._measure_gaps()
            if until and until():
                return True
        return False

    def arrive(self, seconds, which=slice(None), goals=None, **options):
        goals = self.scene.goals if goals is None else goals

        def there():
            return np.linalg.norm(self.positions - goals, axis=1)[which].max() < 0.2

        return self.fly(seconds, until=there, **options)

    def _tick(self):
        drones, hearing = self.drones, ~self.deaf
        while self.radio and self.radio[0][0] <= self.time + 1e-9:
            targets = drones.targets, drones.target_velocities, drones.target_accelerations
            for target, setpoint in zip(targets, self.radio.popleft()[1], strict=True):
                target[0, hearing] = setpoint[hearing]
        self.physics.step(drones, None)
        self.time += TICK

    def _measure_gaps(self):
        """In metres, by the task's rules for default drones; negative is a collision."""
        positions, (low, high) = self.positions, self.scene.bounds
        gaps = [(positions - low).min() + 0.1, (high - positions).min() + 0.1]
        gaps += [*(0.13 * (pdist(positions / (0.13, 0.13, 0.4)) - 1))]
        for x, y, _, _, radius in self.scene.obstacle_states(self.time):
            gaps.append(np.hypot(*(positions[:, :2] - (x, y)).T).min() - radius - 0.065)
        self.least_gap = min(self.least_gap, *gaps)
