"""What each study flies, and what the paper says of it (its Sections IV-B to IV-D)."""

from collections.abc import Mapping
from dataclasses import dataclass

from amswarm_env.evaluation import PolicySpec
from amswarm_env.reproduce import claims as by
from amswarm_env.reproduce.claims import Claim, Comparison


@dataclass(frozen=True)
class Part:
    """Policies that fly the first `scenes` scenes of each size, as one benchmark."""

    policies: Mapping[str, PolicySpec]
    scenes: int = 100


@dataclass(frozen=True, kw_only=True)
class Study:
    """One figure: `measures` against the number of drones, for every part's policies."""

    title: str
    parts: Mapping[str, Part]
    measures: tuple[str, ...]
    claims: tuple[Claim, ...] = ()
    family: str = "level"
    sizes: tuple[int, ...] = (10, 20, 30, 40, 50)
    physics: str = "ideal"


_ON_DEMAND, _CONTINUOUS = "scp-on-demand", "scp-continuous"
_PLANNERS = {name: PolicySpec(name) for name in ("am", "am-axiswise", _CONTINUOUS, _ON_DEMAND)}

# An "untuned" baseline is set up as the paper's: it has no constraint between samples, and
# SCP has the authors' weights and solves one QP a step.
_UNTUNED = {
    "goal_weight": 1000,
    "slack_weight": 50_000,
    "slack_urgency": 0,
    "linearisations": 1,
    "trigger_depth": 0,
    "between_samples": False,
}
_UNTUNED_SCP = {f"{name} untuned": PolicySpec(name, _UNTUNED) for name in (_CONTINUOUS, _ON_DEMAND)}
_UNTUNED_NLP = {"nlp untuned": PolicySpec("nlp", {"gamma": 0.9, "between_samples": False})}


def _am_against(text: str, paper: str, comparison: Comparison, other: str) -> Claim:
    """Judge AM against the untuned form of `other`, if it has one, with our defaults beside it."""
    untuned = f"{other} untuned"
    if untuned in _UNTUNED_SCP | _UNTUNED_NLP:
        return Claim(text, paper, comparison, "am", untuned, improved=other)
    return Claim(text, paper, comparison, "am", other)


_SWARM_CLAIMS = (
    ("Success over on-demand SCP, points", "+11 to +72", by.MORE_SUCCESS, _ON_DEMAND),
    ("Success over continuous SCP, points", "+1 to +39", by.MORE_SUCCESS, _CONTINUOUS),
    ("Success over axis-wise AM, points", "+15 at 50", by.MORE_SUCCESS, "am-axiswise"),
    ("Mission shorter than on-demand SCP, %", "+36 at 40", by.SHORTER, _ON_DEMAND),
    ("Mission shorter than continuous SCP, %", "+15 at 40", by.SHORTER, _CONTINUOUS),
    ("Mission longer than axis-wise AM, s", "+0.5 to +0.9", by.SECONDS_LONGER, "am-axiswise"),
    ("Times faster than on-demand SCP", "1.7", by.TIMES_FASTER, _ON_DEMAND),
    ("Times faster than continuous SCP", "18.7 at 10, 42 at 50", by.TIMES_FASTER, _CONTINUOUS),
)
_GAMMA_CLAIMS = (
    ("Gap between drones at 0.95, % more", "+4.0 to +8.7", by.DRONE_GAP, "gamma 0.95"),
    ("Gap between drones at 0.9, % more", "+7.1 to +12.4", by.DRONE_GAP, "gamma 0.9"),
    ("Gap to cylinders at 0.95, % more", "a similar gain", by.CYLINDER_GAP, "gamma 0.95"),
    ("Gap to cylinders at 0.9, % more", "a similar gain", by.CYLINDER_GAP, "gamma 0.9"),
    ("Mission at 0.9, s longer", "longer", by.SECONDS_LONGER, "gamma 0.9"),
    ("Planning time at 0.9, % more", "+82 at 50", by.MORE_PLANNING, "gamma 0.9"),
)
_SOLVER_CLAIMS = (
    ("Times faster than the general solver", "31 on average", by.TIMES_FASTER, "nlp"),
    ("Times faster than the improved one with IPOPT", "-", by.TIMES_FASTER, "nlp ipopt"),
    ("Mission shorter than the general solver's, %", "+44 on average", by.SHORTER, "nlp"),
)
_HEADLINE = ("success_rate", "solve_cpu_ms", "mission_time")

STUDIES = {
    "swarm": Study(
        title="AM against SCP among 16 cylinders",
        parts={"main": Part(_PLANNERS), "untuned": Part(_UNTUNED_SCP)},
        measures=_HEADLINE,
        claims=tuple(_am_against(*claim) for claim in _SWARM_CLAIMS),
    ),
    "gamma": Study(
        title="AM with barrier constraints",
        parts={
            "main": Part({f"gamma {g}": PolicySpec("am", {"gamma": g}) for g in (1, 0.95, 0.9)})
        },
        measures=("mean_drone_distance", "mean_obstacle_distance", "mission_time", "solve_cpu_ms"),
        claims=tuple(Claim(*claim, "gamma 1") for claim in _GAMMA_CLAIMS),
    ),
    "solver": Study(
        title="AM against a general solver: antipodal swaps at gamma 0.9",
        parts={
            "main": Part({name: PolicySpec(name, {"gamma": 0.9}) for name in ("am", "nlp")}, 20),
            "untuned": Part(_UNTUNED_NLP, 20),
            "ipopt": Part({"nlp ipopt": PolicySpec("nlp", {"gamma": 0.9, "solver": "ipopt"})}, 3),
        },
        measures=_HEADLINE,
        claims=tuple(_am_against(*claim) for claim in _SOLVER_CLAIMS),
        family="swap",
        sizes=(2, 4, 6, 8),
    ),
    "physics": Study(
        title="The planners with PyBullet and the PID in the loop",
        parts={
            "main": Part(_PLANNERS),
            "nlp": Part({"nlp": PolicySpec("nlp")}, 20),
            "expert": Part({"expert": PolicySpec("expert")}),
        },
        measures=(*_HEADLINE, "tracking_error"),
        physics="pybullet",
    ),
}
