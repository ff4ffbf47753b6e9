"""What a report says, in words, about a flight of real drones."""

from collections.abc import Iterator

from amswarm_env.physics.airframe import GRAVITY, Airframe
from amswarm_env.validation._outcome import Outcome
from amswarm_env.validation._trials import SPREAD

IDEAL_DRONE = (
    "The simulated drone is an ideal one, with no motor lag and more thrust than a Crazyflie has. "
    "To predict a real flight, add --airframe cf21 (brushed) or --airframe cf21b (brushless)."
)
STEADY_OFFSET = "most of the error is a steady offset"
"""How the note on the controller's mass begins."""

_HARMLESS_DROP = 0.05  # m


def forecast(airframe: Airframe, outcome: Outcome) -> str:
    """The error to expect, and the margin that is left after it."""
    drone = "this airframe" if airframe.name == "custom" else airframe.name
    if outcome.out_of_control:
        return f"Expect {drone} to lose control on these trajectories, and to crash."
    text = (
        f"Expect a tracking error of {100 * outcome.rms:.1f} cm RMS, and "
        f"{100 * outcome.largest_error:.1f} cm at worst, from {len(outcome.trials)} trials of "
        f"{drone} with mass and thrust varied by {SPREAD:.0%}."
    )
    if (margin := outcome.margin).distance is None:
        return text
    return (
        f"{text} That leaves {100 * margin.distance:.1f} cm for errors of the position estimate "
        f"and for draughts, set by {margin.set_by}."
    )


def airframe_notes(airframe: Airframe, outcome: Outcome) -> Iterator[str]:
    """Remarks on what the prediction leaves out, and on what would make the flight better."""
    if not max(airframe.motor_lag):
        yield "this airframe's motors have no lag, so real drones will track less well"
    if outcome.out_of_control:
        return
    if outcome.last_hover > _HARMLESS_DROP:
        yield (
            f"drones that are told to end on the floor hover up to {100 * outcome.last_hover:.0f} "
            "cm above it, and will drop from there when their motors stop"
        )
    offset, rms = outcome.height_offset, outcome.nominal_rms
    from_mass = GRAVITY * (airframe.controller_mass - airframe.level_mass) / airframe.position_p[2]
    # A wake or a fall also lowers the drones, and no setting of the mass would mend that.
    if from_mass * offset <= 0 or min(from_mass**2, offset**2) <= rms**2 / 2:
        return
    line = f"'controller_mass: {airframe.level_mass:.3g}'"
    file = (
        f"give --airframe a YAML file with the lines 'base: {airframe.name}' and {line}"
        if airframe.name != "custom"
        else f"put {line} in the airframe's file"
    )
    setting = "ctrlMel.mass" if airframe.controller == "mellinger" else "the controller's mass"
    yield (
        f"{STEADY_OFFSET}: the drones fly {100 * abs(offset):.1f} cm too "
        f"{'high' if offset > 0 else 'low'}, however slowly they go. To remove it, set {setting} "
        f"to {airframe.level_mass:.3g} in place of {airframe.controller_mass:.3g}. To check that "
        f"flight, {file}"
    )
