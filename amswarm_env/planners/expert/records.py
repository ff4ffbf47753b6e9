"""The expert's data beyond the solver's."""

from typing import NamedTuple

from amswarm_env._types import Floats, Ints
from amswarm_env.planners.am.records import SAMPLES, Record, record_type
from amswarm_env.planners.tracks import Airspace

CRUISE, FIRM, EVADE = 0, 1, 2
"""Styles of problem: smooth; for a drone that strays from its plans; for one in danger."""

MAX_CORNERS = 32
MAX_CROWD = 192
MAX_CELLS = 1 << 15

# A polyline to follow. `corners[leg]` is moved along as the drone advances.
ROUTE = record_type(corners=(MAX_CORNERS, 3), count=int, leg=int, length=float)

# What a drone remembers between steps, besides its plan.
PILOT = record_type(
    goal=(3,),
    anchor=(3,),  # where it last made progress
    home=(3,),  # where it was when it began to yield
    stuck=float,  # seconds near the anchor
    wait=float,  # seconds until it may search again
    rank=int,  # right of way; a yielding drone borrows it from the one it yields to
    own_rank=int,  # its rank while it flies for itself
    boss=int,  # the drone that it yields to, or -1
    yielding=float,  # for how many seconds
    restarted=bool,  # its state has left its plan, in this step
    afresh=bool,  # by so much that the plan is no guide
    unsafe=bool,  # its plan has not passed the check
)

RULES = record_type(
    step=float,
    sample_time=float,
    cruise=float,
    acceleration=float,
    caution=float,
    give_xy=float,  # the check allows this much less room than the solver aims for
    give_z=float,
    give_cylinder=float,
)

# The world and the drone whose turn it is.
TURN = record_type(
    held=(3, SAMPLES),  # the plan that it holds
    certain=float,  # that plan's intrusion, as the check reports it
    guessed=float,
    calm=bool,  # every plan was shared and checked, and no cylinder moves
)

# The state of one grid search.
SEARCH = record_type(
    origin=(3,),
    spacing=float,  # between cells on the floor plan
    delay=float,  # seconds that the drone loses in getting up to speed
    rest=(MAX_CORNERS, 3),  # the route beyond a detour
    side=int,  # the forest's grid has this many cells along each wall
    corner=(2,),
    density=(2,),  # cells a metre
    widest=float,
    crowd=(SAMPLES, 4, MAX_CROWD),  # time; x, y, z and 1 / horizontal reach; body
    crowd_z=(MAX_CROWD,),  # 1 / vertical reach
    crowd_size=int,
    stamp=int,
    queued=int,
    path=(MAX_CELLS // 8, 3),
    path_size=int,
)
CELL = record_type(key=int, stamp=int, parent=int, cost=float, length=float, toll=float, done=bool)
QUEUED = record_type(rank=float, cell=int)


class Finder(NamedTuple):
    """Scratch space of the grid search."""

    search: Record
    cells: Record
    queue: Record
    cylinders: Floats
    """`(3, n)`: x, y and planning radius of the standing cylinders, padded to whole blocks."""
    starts: Ints
    """Where each cell of the forest's grid begins in `cylinders`."""


class World(NamedTuple):
    """One world's arrays, and the scratch space that all worlds share."""

    problems: Record
    """Indexed by style, as is `modes`."""
    modes: Record
    work: Record
    rules: Record
    turn: Record
    space: Airspace
    finder: Finder
    pilots: Record
    routes: Record
    states: Floats
    points: Floats
    age: Floats
