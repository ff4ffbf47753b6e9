"""The tracker's data."""

from typing import Annotated

from amswarm_env._compile.records import Record, Records
from amswarm_env._types import Floats
from amswarm_env.physics.response import STATES

PREVIEW = 6
"""Points of the plan that each action looks ahead to."""
MAX_DELAY = 20
DRIFT = 0.03
"""Metres that a drone may stray before planning restarts from its measured state."""
GAIN_STEPS = 40
"""The Kalman gain changes over this many steps from the start of an episode."""


class Tracker(Record):
    """What is the same for every drone and axis."""

    step: float
    spacing: float  # of the points of the preview, in seconds
    duration: float
    drift: float
    settling: int  # steps at an episode's start in which plans begin afresh from the estimate
    top_speed: float  # these two are the action mode's
    share: float
    velocity_weight: float  # seconds: how much a velocity error counts as drift


class Axis(Record):
    """The model and gains of one axis."""

    model: Annotated[Floats, STATES, STATES + 1]  # [A B]
    observer: Annotated[Floats, GAIN_STEPS, STATES, 3]  # Kalman gains on the first three states
    deviations: Annotated[Floats, GAIN_STEPS]  # of the estimated position
    sensing: Annotated[Floats, STATES]  # the measured acceleration, from the state
    feedback: Annotated[Floats, STATES]
    preview: Annotated[Floats, PREVIEW, 3]  # gains on the plan's position, velocity, acceleration


class Follower(Record):
    """What the tracker remembers of one drone. Each array has one row an axis."""

    state: Annotated[Floats, 3, STATES]  # the observer's estimate of the present
    ahead: Annotated[Floats, 3, STATES]  # the same when the next action takes effect
    given: Annotated[Floats, 3, MAX_DELAY + 1]  # the last commanded velocities, newest first
    waypoints: Annotated[Floats, 3, MAX_DELAY + 1]  # the plans' last waypoints, newest first
    asked: Annotated[Floats, 3]  # the velocity that our last action commanded
    delay: int  # of its world, in steps
    settled: float  # seconds since it was last thrown off its plan


Gains = tuple[Records[Tracker], Records[Axis]]
"""One `Tracker`, and an `Axis` for x, y and z."""
