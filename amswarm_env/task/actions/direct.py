"""The actions that bypass the position controller: thrust with body rates, and each motor.

A thrust of -1 is a rotor's least, and 1 is its most. A command begins with the last action.
"""

from types import MappingProxyType

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import Packed
from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.physics.figures import Figures, on_curve, speed_for
from amswarm_env.physics.forces import lagged
from amswarm_env.physics.protocol import RATES, THRUSTS, Drones, Model
from amswarm_env.task.actions import autopilot
from amswarm_env.task.actions.autopilot import MAX_RATES, to_action, to_thrust
from amswarm_env.task.actions.mode import ActionMode, Controls
from amswarm_env.task.versions import Version


class _Direct(ActionMode):
    size = 4
    defaults = MappingProxyType({"dt": 0.02})

    def __init__(self, version: Version, model: Model, *, instant: bool) -> None:
        super().__init__(version, model, instant=instant)
        self._figures = Figures.of(model)
        self._hover = to_action(self._figures, model.airframe.hover_thrust)

    def actions_for(self, velocities: Floats, controls: Controls) -> Floats:
        """See `ActionMode`. The autopilot does what the controller on board would."""
        return autopilot.actions_for(self._figures, self.response, velocities, controls)

    def commanded_velocities(
        self, actions: Floats, velocities: Floats, controls: Controls
    ) -> Floats:
        """See `ActionMode`. It holds to first order in the difference between the actions."""
        change = controls.last_actions - actions
        return velocities + autopilot.velocity_change(
            self._figures, self.response, change, controls
        )

    def to_actions(self, offsets: Floats, controls: Controls) -> Floats:
        """See `ActionMode`."""
        velocities = self._velocities_towards(offsets)
        excess = np.abs(velocities).max(axis=-1, keepdims=True) / self.top_speed
        return self.actions_for(velocities / np.maximum(excess, 1.0), controls)

    def to_offsets(self, actions: Floats, controls: Controls) -> Floats:
        """Always refuses."""
        raise InputError('only action="velocity" has waypoints; a thrust does not head for a point')


class ThrustRates(_Direct):
    """The collective thrust, and the rates of roll, pitch and yaw about the body's axes."""

    level = RATES

    def __init__(self, version: Version, model: Model, *, instant: bool) -> None:
        super().__init__(version, model, instant=instant)
        self.hover_action = self.hover_command = np.array([self._hover, 0.0, 0.0, 0.0])

    def command(self, actions: Floats, headings: Floats, commands: Floats) -> None:
        """See `ActionMode`."""
        commands[:] = actions

    def send(self, commands: Floats, drones: Drones) -> None:
        """See `ActionMode`."""
        low, high = self._figures.min_thrust, self._figures.max_thrust
        np.multiply(commands, ((high - low) / 2, *MAX_RATES), out=drones.inputs)
        drones.inputs[..., 0] += (high + low) / 2


class Motors(_Direct):
    """The thrust of each rotor.

    Rotors lag, and a Crazyflie cannot measure their speed. So a command goes on with the thrusts
    that nominal rotors would have reached after all the actions so far.
    """

    level = THRUSTS

    def __init__(self, version: Version, model: Model, *, instant: bool) -> None:
        super().__init__(version, model, instant=instant)
        self.hover_action, self.hover_command = np.full(4, self._hover), np.full(8, self._hover)

    def command(self, actions: Floats, headings: Floats, commands: Floats) -> None:
        """See `ActionMode`."""
        rows = actions.reshape(-1, 4), commands.reshape(-1, 8)
        _expect_thrusts(tuple(self._figures), self.response.dt, *rows)

    def send(self, commands: Floats, drones: Drones) -> None:
        """See `ActionMode`."""
        drones.inputs[:] = to_thrust(self._figures, commands[..., :4])


@kernel
def _expect_thrusts(packed: Packed, dt: float, actions: Floats, commands: Floats) -> None:
    figures = Figures(*packed)
    curve = figures.thrust_curve
    for i in range(len(actions)):
        for rotor in range(4):
            speed = speed_for(curve, to_thrust(figures, commands[i, 4 + rotor]))
            wanted = speed_for(curve, to_thrust(figures, actions[i, rotor]))
            thrust = on_curve(curve, lagged(figures, speed, wanted, dt))
            commands[i, rotor], commands[i, 4 + rotor] = (
                actions[i, rotor],
                to_action(figures, thrust),
            )
