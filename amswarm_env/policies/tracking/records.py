"""The tracker's data."""

from typing import Annotated

from amswarm_env._compile.records import Record, Records
from amswarm_env._types import Floats

STATES = 5
"""Of one axis: position, velocity, thrust acceleration, disturbance and jerk."""
PREVIEW = 6
"""Steps of the plan that each action looks ahead."""
MAX_DELAY = 20


class Tracker(Record):
    """What is the same for every drone and axis."""

    step: float
    duration: float
    delay: int
    drift: float
    launch: float  # the environment's launch acceleration
    top_speed: float  # these two are its `Steering`'s
    share: float
    velocity_weight: float  # seconds: how much a velocity error counts as drift


class Axis(Record):
    """The model and gains of one axis."""

    model: Annotated[Floats, STATES, STATES + 1]  # [A B]
    observer: Annotated[Floats, STATES, 3]  # the Kalman gain on position, velocity, acceleration
    feedback: Annotated[Floats, STATES]
    preview: Annotated[Floats, PREVIEW, 3]  # gains on the plan's position, velocity, acceleration


class Follower(Record):
    """What the tracker remembers of one drone. Each array has one row an axis."""

    state: Annotated[Floats, 3, STATES]  # the observer's estimate of the present
    ahead: Annotated[Floats, 3, STATES]  # the same when the next action takes effect
    given: Annotated[Floats, 3, MAX_DELAY + 1]  # the last commanded velocities, newest first
    waypoints: Annotated[Floats, 3, MAX_DELAY + 1]  # the plans' last waypoints, newest first
    asked: Annotated[Floats, 3]  # the velocity that our last action commanded
    settled: float  # seconds since it was last thrown off its plan


Gains = tuple[Records[Tracker], Records[Axis]]
"""One `Tracker`, and an `Axis` for x, y and z."""
