"""The expert's data beyond the solver's."""

from typing import Annotated, NamedTuple

from amswarm_env._compile.records import Record, Records
from amswarm_env._compile.simd import WIDTH
from amswarm_env._types import Floats, Ints
from amswarm_env.planners.am.records import SAMPLES, Body, Modes, Problem, Work
from amswarm_env.planners.am.tracks import Tracks
from amswarm_env.planners.expert.route import Route
from amswarm_env.planners.expert.search import Finder
from amswarm_env.planners.obstacles import Standing

CRUISE, FIRM, EVADE = 0, 1, 2
"""Styles of problem: smooth; for a drone that strays from its plans; for one in danger."""

MAX_PLANES = 6
MAX_CANDIDATES = 64


class ExpertProblem(Problem):
    """One style of problem."""

    max_acceleration: float
    launch_share: float  # of `max_acceleration`, for a slow drone
    max_fall: float
    max_jerk: float
    guess_weight: float  # of a guessed body's constraint, beside a certain one's
    slack: float  # the share by which the check lets a plan pass the kinematic limits


class ExpertWork(Work):
    """One drone's turn."""

    speed_limit: Annotated[Floats, SAMPLES]
    effort: Annotated[Floats, SAMPLES]  # a share of `max_acceleration` allowed at any speed
    fall: Annotated[Floats, SAMPLES]  # a downward acceleration allowed beyond `max_fall`
    planes: Annotated[Floats, MAX_PLANES, 4, SAMPLES]  # x, y, z and offset: n . p >= offset
    plane_counts: Annotated[Ints, SAMPLES // WIDTH]  # in each block
    needs_planes: bool  # this world has an obstacle that is not a cylinder
    gaps: Annotated[Floats, MAX_CANDIDATES]  # scratch space for choosing planes
    held: Annotated[Floats, 3, SAMPLES]  # the plan that the drone holds
    certain: float  # that plan's intrusion, as the check reports it
    guessed: float
    calm: bool  # every plan of this world was shared and checked, and no obstacle has changed
    seen: int


class ExpertBody(Body):
    """A drone or cylinder whose track may be uncertain."""

    scale: Annotated[Floats, SAMPLES]  # the distance to keep, in semi-axes
    opening: float  # the distance to keep at time 0, for a drone that starts too close
    seen: int
    guessed: bool  # the track is a prediction, not a shared plan or a standing cylinder


class Progress(Record):
    """What a drone remembers between steps, besides its plan and its route."""

    goal: Annotated[Floats, 3]
    anchor: Annotated[Floats, 3]  # where it last made progress
    stuck: float  # seconds near the anchor
    wait: float  # seconds until it may search for a detour again
    search: int  # how the last search for its route ended
    wants_route: bool
    blocked: bool  # its last search for a detour found none that is clear of the others
    scheduled: bool  # its route comes from a schedule that it shares with others
    given_up: bool  # no schedule helps, so it holds still
    restarted: bool  # its state has left its plan, in this step
    afresh: bool  # by so much that the plan is no guide
    unsafe: bool  # its plan has not passed the check


class Tuning(Record):
    """What follows from the settings and is the same in every style."""

    step: float
    sample_time: float
    cruise: float  # the speed along a route
    acceleration: float  # and how quickly it changes
    stall_time: float  # a drone that makes no progress for this long has stalled
    caution: float
    give_xy: float  # the check allows this much less room than the solver aims for
    give_z: float
    give_obstacle: float


class Context(NamedTuple):
    """One world's arrays, and the scratch space that all worlds share."""

    problems: Records[ExpertProblem]
    """Indexed by style, as is `modes`."""
    modes: Records[Modes]
    work: ExpertWork
    tuning: Tuning
    tracks: Tracks
    standing: Standing
    finder: Finder
    progress: Records[Progress]
    routes: Records[Route]
    states: Floats
    points: Floats
    age: Floats
