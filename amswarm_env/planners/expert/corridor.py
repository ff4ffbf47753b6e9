"""Planes that keep a plan clear of the standing obstacles that are not cylinders.

The solver could push a sample that is inside a wall out through either side. So a guide that is
known to be clear chooses the side: for each of its segments, the planes touch the nearest
obstacles' margins where that segment passes them closest. Any convex shape can be handled so.
"""

import math

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Records
from amswarm_env._compile.simd import WIDTH
from amswarm_env._types import Floats
from amswarm_env.geometry.queries import touching
from amswarm_env.geometry.shape import (
    Shape,
    closest_share,
    exists,
    is_cylinder,
    segment_gap,
    support,
    surface,
)
from amswarm_env.geometry.vectors import blend, column_of, row_of
from amswarm_env.planners.am.conflicts import standing_near
from amswarm_env.planners.expert.constraints import OPENING
from amswarm_env.planners.expert.records import (
    MAX_CANDIDATES,
    MAX_PLANES,
    ExpertProblem,
    ExpertWork,
)
from amswarm_env.planners.obstacles import Standing

_REACH = 0.4
"""Metres beyond the margin. A plan that strays further from its guide has only the check."""


@inlined
def needs_planes(shapes: Records[Shape]) -> bool:
    """Whether any of a world's obstacles does."""
    needed = False
    for j in range(len(shapes)):
        needed |= exists(shapes[j]) and not is_cylinder(shapes[j])
    return needed


@compiled
def lay_planes(problem: ExpertProblem, work: ExpertWork, standing: Standing, guide: Floats) -> None:
    """Fill `work.planes` from the samples `guide`."""
    for block in range(problem.blocks):
        first, needed, most = 1 + block * WIDTH, False, 0
        reach = work.clearance + _REACH
        for slot in range(standing_near(standing, guide, first, reach) if work.needs_planes else 0):
            needed |= not is_cylinder(standing.shapes[standing.scratch[slot]])
        for k in range(first, first + WIDTH if needed else first):
            for j in range(MAX_PLANES):
                for part in range(4):
                    work.planes[j, part, k] = 0.0
            most = max(most, _enclose_segment(problem, work, standing, guide, k))
        work.plane_counts[block] = most


@inlined
def _enclose_segment(
    problem: ExpertProblem, work: ExpertWork, standing: Standing, guide: Floats, k: int
) -> int:
    """Lay the planes of the segment that ends at sample `k`, nearest first, and count them."""
    a, b, gaps = column_of(guide, k - 1), column_of(guide, k), work.gaps
    reach, shapes, found = work.clearance + _REACH, standing.shapes, standing.scratch
    count = min(touching(standing.nodes, a, b, (reach, reach, reach), found), MAX_CANDIDATES)
    for slot in range(count):
        shape = shapes[found[slot]]
        gaps[slot] = math.inf if is_cylinder(shape) else segment_gap(shape, a, b)
    for j in range(MAX_PLANES):
        chosen, least = -1, reach
        for slot in range(count):
            if gaps[slot] < least:
                chosen, least = slot, gaps[slot]
        if chosen < 0:
            return j
        shape = shapes[found[chosen]]
        normal = surface(shape, blend(a, b, closest_share(shape, a, b)))[1]
        level = support(shape, normal)
        now = surface(shape, row_of(work.state, 0))[0] + OPENING * problem.times[k - 1] ** 2
        work.planes[j, 0, k], work.planes[j, 1, k], work.planes[j, 2, k] = normal
        work.planes[j, 3, k] = level + min(work.clearance, now)
        for slot in range(count):  # what lies behind this plane needs none of its own
            if support(shapes[found[slot]], normal) <= level + 1e-9:
                gaps[slot] = math.inf
    return MAX_PLANES
