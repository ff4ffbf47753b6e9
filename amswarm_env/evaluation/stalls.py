"""Which drones a planner says have stalled, and why, in words."""

import numpy as np

from amswarm_env.planners import Stall

_REASONS = {
    Stall.NO_ROUTE: "no route to the goal has room for the drone and its margins",
    Stall.SEARCH_LIMIT: "the search for a route reached its limit of size",
    Stall.NO_ORDER: "no order was found in which the drones can pass each other",
    Stall.HELD_UP: "held up by other drones, a moving obstacle or a very tight way",
}
_MOST_NAMED = 20


def describe_stalls(policy: object) -> str | None:
    """A clause for each reason, with semicolons between them; None if no drone has stalled."""
    stalls = getattr(policy, "stalls", None)
    if not isinstance(stalls, np.ndarray):
        return None
    clauses = []
    for stall, reason in _REASONS.items():
        names = [f"drone_{number}" for number in np.flatnonzero(stalls == stall)]
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        if names:
            clauses.append(f"{', '.join(names[:_MOST_NAMED])}{more} ({reason})")
    return "; ".join(clauses) or None
