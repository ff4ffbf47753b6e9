"""What an action means. Each action mode is a class, and `ACTIONS` names them."""

from amswarm_env.task.actions.direct import Motors, ThrustRates
from amswarm_env.task.actions.mode import ActionMode
from amswarm_env.task.actions.velocity import Velocity

ACTIONS: dict[str, type[ActionMode]] = {
    "velocity": Velocity,
    "thrust_rates": ThrustRates,
    "motors": Motors,
}
