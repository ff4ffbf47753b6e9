"""Makes the pilot for whatever a user gives as the policy, with all its code compiled."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env.envs import SwarmParallelEnv
from amswarm_env.evaluation.policy_spec import PolicySpec, as_spec
from amswarm_env.live.pilots import TRACKING_ERROR, ActionPilot, Pilot, PlanPilot
from amswarm_env.planners import ExpertPlanner
from amswarm_env.policies.tracking.envelope import margins_for
from amswarm_env.policies.tracking.expert import ExpertPolicy
from amswarm_env.scenes import Box, Scene
from amswarm_env.task.actions.checks import stacked_actions

AnyPolicy = str | PolicySpec | type | Callable[..., Any]

_MARGIN = 0.035  # m, of the safety filter


def make_pilot(policy: AnyPolicy, env: SwarmParallelEnv, max_speed: float) -> Pilot:
    """A pilot for `env`, which has just been reset."""
    spec = as_spec(policy)
    if spec.name == "expert":
        settings = {"max_speed": min(max_speed, 0.85 * env.core.mode.top_speed)}
        settings |= margins_for(np.full(2, TRACKING_ERROR + 0.005))
        spec = dataclasses.replace(spec, settings=settings | dict(spec.settings))
    try:
        made = spec.make(env)
    except Exception as error:
        if not callable(policy) or inspect.isclass(policy):
            raise
        made = _as_function(policy, env, error)
    if isinstance(made, ExpertPolicy):
        _compile_traffic()
        return PlanPilot(env, made)
    return ActionPilot(env, made, _MARGIN, max_speed)


def _as_function(function: Any, env: SwarmParallelEnv, as_factory: Exception) -> Any:
    """`function`, which failed as a factory, if it is itself a policy."""
    try:
        stacked_actions(function(env.reset(seed=0)[0]), env.possible_agents, 3)
    except Exception as error:
        raise InputError(
            f"given the observations, the policy fails with {type(error).__name__}: {error}; given "
            f"the environment, as a factory, with {type(as_factory).__name__}: {as_factory}"
        ) from error
    return function


@functools.cache
def _compile_traffic() -> None:
    """The expert needs some of its code only in a jam, so plan one: a swap through one lane."""
    walls = [Box((-0.5, y, 0), (0.5, y + 0.85, 2)) for y in (-1.0, 0.15)]
    starts = np.array([[-0.8, 0.0, 1.0], [0.8, 0.0, 1.0], [-0.8, 0.6, 1.0]])
    scene = Scene([[-1.3, -1, 0.95], [1.3, 1, 1.05]], starts, -starts * (1, 1, -1), walls)
    planner, positions = ExpertPlanner(), starts
    for _ in range(60):
        plan = planner.plan(positions, scene.goals, bounds=scene.bounds, obstacles=scene.shapes())
        positions = plan.trajectories.position(planner.step)
