"""The solver's data.

Sample 0 is fixed by the initial state. Samples 1, 2, ... are handled eight at a time, in
*blocks*; lanes past the horizon repeat the last sample and are masked by `live`.
"""

from typing import Annotated

from amswarm_env._compile.records import Record
from amswarm_env._compile.simd import WIDTH
from amswarm_env._types import Floats
from amswarm_env.planners.settings import MAX_HORIZON

SAMPLES = MAX_HORIZON
MAX_POINTS = 13
ORDERS = 4
"""Position, velocity, acceleration and jerk."""


class Problem(Record):
    """What follows from the settings alone. `z` is one axis's free control points."""

    basis: Annotated[Floats, ORDERS, WIDTH, SAMPLES]  # derivative, z -> samples
    adjoint: Annotated[Floats, ORDERS, SAMPLES, WIDTH]  # its transpose, times the row weight
    coasting: Annotated[Floats, ORDERS, 3, SAMPLES]  # derivative, initial state -> samples at z = 0
    free_points: Annotated[Floats, WIDTH, MAX_POINTS]  # z -> control points
    fixed_points: Annotated[Floats, 3, MAX_POINTS]  # initial state -> control points at z = 0
    state_cost: Annotated[Floats, 3, WIDTH]  # initial state -> linear cost
    target_cost: Annotated[Floats, SAMPLES, WIDTH]  # target samples -> linear cost
    fit: Annotated[Floats, SAMPLES, WIDTH]  # position samples -> least-squares z
    times: Annotated[Floats, SAMPLES]
    live: Annotated[Floats, SAMPLES]
    row_weights: Annotated[Floats, ORDERS]  # of each derivative's constraints in the penalty
    last: int  # index of the last sample
    blocks: int
    duration: float
    max_speed: float
    min_thrust: float
    max_thrust: float
    axiswise: bool
    axis_speed: float
    axis_acceleration: float
    axis_fall: float
    margin_xy: float  # kept beyond the ellipsoid in which two drones collide
    margin_z: float
    obstacle_margin: float
    conflict_margin: float
    drone_gamma: float
    cylinder_gamma: float
    max_iterations: int
    tolerance: float
    penalty: float
    penalty_growth: float
    max_penalty: float
    multiplier_step: float  # of S5, as a share of the penalty


class Modes(Record):
    """Q and A'A diagonalised together, for one number of conflicts: V'QV = diag, V'A'AV = I."""

    project: Annotated[Floats, WIDTH, WIDTH]  # gradient in z -> gradient in modes
    expand: Annotated[Floats, WIDTH, WIDTH]  # modes -> z
    reduce: Annotated[Floats, WIDTH, WIDTH]  # z -> modes
    cost: Annotated[Floats, WIDTH]


class Work(Record):
    """One drone's solve."""

    state: Annotated[Floats, 3, 3]  # derivative, axis
    bounds: Annotated[Floats, 2, 3]
    target: Annotated[Floats, 3, SAMPLES]
    track: Annotated[Floats, 3, SAMPLES]  # the first guess going in, the solution coming out
    coasting: Annotated[Floats, ORDERS, 3, SAMPLES]
    free: Annotated[Floats, 3, WIDTH]
    modes: Annotated[Floats, 3, WIDTH]
    pull: Annotated[Floats, 3, WIDTH]  # lambda - q, in modes
    gradient: Annotated[Floats, 3, WIDTH]  # A'(Az - b) + G'(Gz - h + s)
    query: Annotated[Floats, WIDTH]
    drone_xy: float  # the semi-axes that plans keep between two drones of this world
    drone_z: float
    clearance: float  # and what they keep between a drone's centre and a surface
    conflicts: int
    drone_conflicts: int
    stamp: int
    filed: int  # entries in the hash of tracks
    reach: float  # no entry's box extends further than this from its centre
    iterations: int


class Body(Record):
    """A drone or cylinder, as the others see it."""

    track: Annotated[Floats, 3, SAMPLES]
    distance: Annotated[Floats, SAMPLES]  # the paper's d, from the last iteration
    boxes: Annotated[Floats, SAMPLES // WIDTH, WIDTH]  # round each block, as in `Entry`
    xy: float  # semi-axes; a cylinder's z is infinite
    z: float
    inverse_xy: float
    inverse_z: float
    gamma: float
    nudge: float
    stamp: int


class Entry(Record):
    """One block of one body's track, in the hash of tracks."""

    box: Annotated[Floats, WIDTH]  # lanes 0 to 2: the low corner; 4 to 6: the high one, negated
    cell: int
    next: int
    body: int
    block: int
