"""Flies every trial, and keeps the worst of them at each tick."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from amswarm_env._types import Floats
from amswarm_env.scenes import Scene
from amswarm_env.validation._floor import Floor
from amswarm_env.validation._follower import Flown, follow
from amswarm_env.validation._measures import Measure, clearances, extreme
from amswarm_env.validation._trials import Trial, nominal_trial, varied_trials
from amswarm_env.validation.margin import Margin, margin_of
from amswarm_env.validation.report import Limits
from amswarm_env.validation.simulation import Simulation

# Past these a real drone is out of control, so no limit of the user's allows more.
_MOST_ERROR = 0.5  # m
_MOST_TILT = 90.0  # degrees


class Outcome(NamedTuple):
    """How the flown drones fared. Lengths are in metres."""

    trials: list[Trial]
    measures: list[Measure]
    positions: Floats
    """(ticks, drones, 3), in the trial that fails first, or else in the nominal one."""
    rms: float
    """The mean of the trials' RMS errors."""
    nominal_rms: float
    largest_error: float
    height_offset: float
    """How far nominal drones are above their targets on average."""
    last_hover: float
    """The most that a drone which is told to end on the floor stays above its target."""
    margin: Margin

    @property
    def out_of_control(self) -> bool:
        """Whether a drone tumbled or diverged in any trial."""
        return _out_of_control(self.measures)


def fly_trials(
    targets: Floats,
    length: int,
    scene: Scene | None,
    floor: Floor,
    simulation: Simulation,
    limits: Limits,
) -> Outcome:
    """Follow `targets` (ticks, drones, 3). Means are over the first `length` ticks."""
    count, real = targets.shape[1], simulation.real
    trials = [nominal_trial(count), *(varied_trials(count) if real else [])]
    rms, largest, hover, margin = [], 0.0, 0.0, Margin()
    for trial, flown in enumerate(follow(targets, simulation, trials, floor)):
        errors = np.linalg.norm(flown.positions - targets, axis=2)
        rms.append(np.sqrt(np.mean(errors[:length] ** 2)))
        largest = max(largest, float(errors.max()))
        own = _measures(flown, errors, scene, floor, limits, real)
        if real:
            margin = margin.least(_margin(flown.positions, own, scene, floor))
            above = flown.positions[-1, :, 2] - targets[-1, :, 2]
            hover = float(above.max(where=floor.at_place[-1], initial=hover))
        if not trial:
            worst, shown = own, flown.positions.copy()
            offset = float(np.mean(shown[:length, :, 2] - targets[:length, :, 2]))
            continue
        worst = [old.worse_of(new, trial) for old, new in zip(worst, own, strict=True)]
        if _first_to_fail(worst) == trial:
            shown = flown.positions.copy()
    return Outcome(
        trials, worst, shown, float(np.mean(rms)), rms[0], largest, offset, hover, margin
    )


def _measures(
    flown: Flown, errors: Floats, scene: Scene | None, floor: Floor, limits: Limits, real: bool
) -> list[Measure]:
    limited = [
        extreme("speed", flown.speeds, limits.max_speed, upper=True),
        extreme("high_thrust", flown.thrusts, limits.max_thrust, upper=True),
        extreme("low_thrust", flown.thrusts, limits.min_thrust, upper=False),
        extreme("tracking", errors, limits.max_tracking_error, upper=True),
    ]
    if not real:
        return [*clearances(floor.supporting(flown.positions), scene, floor), *limited]
    return [
        # The floor has held up the drones that may touch it, so any other touch is a crash.
        *clearances(flown.positions, scene, floor, lowest=0.0),
        *limited,
        extreme("divergence", errors, _MOST_ERROR, upper=True),
        extreme("tumble", flown.tilts, _MOST_TILT, upper=True),
    ]


def _margin(
    positions: Floats, measures: Sequence[Measure], scene: Scene | None, floor: Floor
) -> Margin:
    if _out_of_control(measures):
        return Margin(0.0, "a loss of control")
    gaps = {measure.kind: float(measure.values.min()) for measure in measures}
    lowest = positions[..., 2].min(where=~floor.at_place, initial=np.inf)
    return margin_of(positions, scene, gaps | {"under_floor": float(lowest) - floor.height})


def _out_of_control(measures: Sequence[Measure]) -> bool:
    return any(m.kind in ("divergence", "tumble") and m.breaches.any() for m in measures)


def _first_to_fail(measures: Sequence[Measure]) -> int | None:
    """The trial of the earliest breach."""
    breaches = [(int(np.argmax(m.breaches)), m.trials) for m in measures if m.breaches.any()]
    tick, trials = min(breaches, key=lambda breach: breach[0], default=(0, None))
    return None if trials is None else int(trials[tick])
