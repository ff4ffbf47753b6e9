"""The built-in policies, by name."""

import dataclasses
import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from amswarm_env._io.checks import InputError, choice, known_keys
from amswarm_env.policies.base import Environment, Policy, core_of
from amswarm_env.policies.keywords import (
    AMKeywords,
    ExpertKeywords,
    LearnedKeywords,
    NLPKeywords,
    PolicyKeywords,
    SCPKeywords,
)

if TYPE_CHECKING:
    from amswarm_env.planners import CustomPlanner
    from amswarm_env.policies.learned import LearnedPolicy
    from amswarm_env.policies.tracking.policy import PlannerPolicy

# name: (module, planner, settings class, settings that the name stands for)
_PLANNERS: dict[str, tuple[str, str, str, dict[str, Any]]] = {
    "expert": ("amswarm_env.planners", "ExpertPlanner", "ExpertSettings", {}),
    "am": ("amswarm_env.planners", "AMPlanner", "AMSettings", {}),
    "am-axiswise": ("amswarm_env.planners", "AMPlanner", "AMSettings", {"axiswise": True}),
    "scp-on-demand": ("amswarm_env.planners.scp", "SCPPlanner", "SCPSettings", {"on_demand": True}),
    "scp-continuous": ("amswarm_env.planners.scp", "SCPPlanner", "SCPSettings", {}),
    "nlp": ("amswarm_env.planners.nlp", "NLPPlanner", "NLPSettings", {}),
}
_OTHERS = {
    "learned": ("amswarm_env.policies.learned", "LearnedPolicy"),
    "classical": ("amswarm_env.policies.classical", "ClassicalPolicy"),
    "straight": ("amswarm_env.policies.simple", "StraightPolicy"),
    "random": ("amswarm_env.policies.simple", "RandomPolicy"),
}
_TRACKING = ("others", "drift")

POLICY_NAMES = (*_PLANNERS, *_OTHERS)


@overload
def make_policy(
    name: Literal["expert"], env: Environment, /, **settings: Unpack[ExpertKeywords]
) -> "PlannerPolicy": ...
@overload
def make_policy(
    name: Literal["am", "am-axiswise"], env: Environment, /, **settings: Unpack[AMKeywords]
) -> "PlannerPolicy": ...
@overload
def make_policy(
    name: Literal["scp-on-demand", "scp-continuous"],
    env: Environment,
    /,
    **settings: Unpack[SCPKeywords],
) -> "PlannerPolicy": ...
@overload
def make_policy(
    name: Literal["nlp"], env: Environment, /, **settings: Unpack[NLPKeywords]
) -> "PlannerPolicy": ...
@overload
def make_policy(
    name: Literal["learned"], env: Environment, /, **settings: Unpack[LearnedKeywords]
) -> "LearnedPolicy": ...
@overload
def make_policy(name: str, env: Environment, /, **settings: Unpack[PolicyKeywords]) -> Policy: ...
@overload
def make_policy(
    name: "type[CustomPlanner]", env: Environment, /, **settings: object
) -> "PlannerPolicy": ...
def make_policy(name: "str | type[CustomPlanner]", env: Environment, /, **settings: Any) -> Policy:
    """Build a policy for `env`: `policy(observations)` gives the actions for `env.step`.

    Args:
        name: One of `POLICY_NAMES`, or the class of a `CustomPlanner`.
        env: An environment of this package, wrapped or not; a vector environment is
            planned for in one batch.
        settings: The fields of the planner's settings class, such as `gamma=0.9`, or the
            arguments of a custom planner's constructor. Planners
            also take `others`, the drones that someone else flies or "all", and `drift`, the
            metres that a drone may stray before planning restarts from its measured state.
            An unknown name is refused.
    """
    if not isinstance(name, str):
        return _custom(name, env, settings)
    kind = f"{choice('policy', name, POLICY_NAMES)} setting"
    if name in _OTHERS:
        module, attribute = _OTHERS[name]
        build = getattr(import_module(module), attribute)
        known_keys(kind, settings, list(inspect.signature(build).parameters)[1:])
        return build(env, **settings)

    from amswarm_env.policies.tracking.expert import ExpertPolicy
    from amswarm_env.policies.tracking.policy import PlannerPolicy

    module, planner, settings_class, preset = _PLANNERS[name]
    home = import_module(module)
    build = getattr(home, settings_class)
    known_keys(kind, settings, [*(field.name for field in dataclasses.fields(build)), *_TRACKING])
    if name == "expert":
        return ExpertPolicy(env, **settings)
    tracking = {key: settings.pop(key) for key in _TRACKING if key in settings}
    made = getattr(home, planner)(build(**preset | settings), step=core_of(env).dt)
    return PlannerPolicy(env, made, **tracking)


def _custom(kind: "type[CustomPlanner]", env: Environment, settings: dict[str, Any]) -> Policy:
    from amswarm_env.policies.tracking.custom import FittedPlanner, is_planner_class
    from amswarm_env.policies.tracking.policy import PlannerPolicy

    if not is_planner_class(kind):
        raise InputError(
            f"unknown policy {kind!r:.60}; give one of {', '.join(POLICY_NAMES)}, or a planner's "
            "class (not an instance of it) that has a method plan(situation)"
        )
    tracking = {key: settings.pop(key) for key in _TRACKING if key in settings}
    return PlannerPolicy(env, FittedPlanner(kind, settings, core_of(env).settings), **tracking)
