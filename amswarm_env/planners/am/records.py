"""The solver's data, as NumPy records: a kernel receives each as one pointer.

Sample 0 is fixed by the initial state. Samples 1, 2, ... are handled eight at a time, in
*blocks*; lanes past the horizon repeat the last sample and are masked by `live`.
"""

from typing import Any

import numpy as np

from amswarm_env._compile.simd import WIDTH
from amswarm_env.planners.settings import MAX_HORIZON

Record = Any

SAMPLES = MAX_HORIZON
MAX_POINTS = 13


def record_type(**fields: Any) -> np.dtype:
    """A record with float64 arrays for shapes, and scalars for `float`, `int` and `bool`."""
    return np.dtype(
        [
            (name, np.float64, kind) if isinstance(kind, tuple) else (name, kind)
            for name, kind in fields.items()
        ],
        align=True,
    )


# What follows from the settings alone. `z` is the vector of free control points of one axis.
PROBLEM = record_type(
    basis=(4, WIDTH, SAMPLES),  # derivative, z -> samples
    adjoint=(4, SAMPLES, WIDTH),  # its transpose, times each derivative's row weight
    coasting=(4, 3, SAMPLES),  # derivative, initial state -> samples at z = 0
    free_points=(WIDTH, MAX_POINTS),  # z -> control points
    fixed_points=(3, MAX_POINTS),  # initial state -> control points at z = 0
    state_cost=(3, WIDTH),  # initial state -> linear cost
    target_cost=(SAMPLES, WIDTH),  # target samples -> linear cost
    fit=(SAMPLES, WIDTH),  # position samples -> least-squares z
    times=(SAMPLES,),
    live=(SAMPLES,),
    row_weights=(4,),
    last=int,  # index of the last sample
    blocks=int,
    duration=float,
    max_speed=float,
    min_thrust=float,
    max_thrust=float,
    max_acceleration=float,
    launch_share=float,
    max_fall=float,
    max_jerk=float,
    axiswise=bool,
    axis_speed=float,
    axis_acceleration=float,
    axis_fall=float,
    swept=bool,  # keep clear between the samples too
    drone_xy=float,
    drone_z=float,
    cylinder_margin=float,
    conflict_margin=float,
    drone_gamma=float,
    cylinder_gamma=float,
    max_iterations=int,
    tolerance=float,
    penalty=float,
    penalty_growth=float,
    max_penalty=float,
    multiplier_step=float,
    guess_weight=float,  # of a guessed body's constraint, beside a certain one's
    slack=float,  # the share by which the check lets a plan pass the kinematic limits
)

# Q and A'A diagonalised together, for one number of conflicts: V'QV = diag(cost), V'A'AV = I.
MODES = record_type(
    project=(WIDTH, WIDTH),  # gradient in z -> gradient in modes
    expand=(WIDTH, WIDTH),  # modes -> z
    reduce=(WIDTH, WIDTH),  # z -> modes
    cost=(WIDTH,),
)

# One drone's solve.
WORK = record_type(
    state=(3, 3),  # derivative, axis
    bounds=(2, 3),
    target=(3, SAMPLES),
    track=(3, SAMPLES),  # the first guess going in, the solution coming out
    coasting=(4, 3, SAMPLES),
    speed_limit=(SAMPLES,),
    effort=(SAMPLES,),  # a share of `max_acceleration` that is allowed at any speed
    fall=(SAMPLES,),  # a downward acceleration that is allowed beyond `max_fall`
    free=(3, WIDTH),
    modes=(3, WIDTH),
    pull=(3, WIDTH),  # lambda - q, in modes
    gradient=(3, WIDTH),  # A'(Az - b) + G'(Gz - h + s)
    query=(WIDTH,),
    conflicts=int,
    drone_conflicts=int,
    stamp=int,
    seen=int,
    filed=int,  # nodes in the index
    reach=float,  # no body's box extends further than this from its centre
    iterations=int,
)

# A drone or cylinder, as the others see it.
BODY = record_type(
    track=(3, SAMPLES),
    size=(SAMPLES,),  # the distance to keep, in semi-axes: 1 unless the track is uncertain
    distance=(SAMPLES,),  # the paper's d, from the last iteration
    boxes=(SAMPLES // WIDTH, WIDTH),  # of each block, as in `NODE`
    xy=float,  # semi-axes; a cylinder's z is infinite
    z=float,
    inverse_xy=float,
    inverse_z=float,
    gamma=float,
    nudge=float,
    opening=float,  # the distance to keep at time 0, for a drone that starts too close
    stamp=int,
    seen=int,
    guessed=bool,  # the track is a prediction, not a shared plan or a standing cylinder
)

# One block of one body's track in the spatial index.
# A box is its lower corner in lanes 0 to 2 and its negated upper corner in lanes 4 to 6.
NODE = record_type(box=(WIDTH,), cell=int, next=int, body=int, block=int)
