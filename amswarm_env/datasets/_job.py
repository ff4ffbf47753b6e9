"""Flying the episodes of one shard."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from amswarm_env._types import Bools, Floats
from amswarm_env.datasets import _mix
from amswarm_env.datasets._shards import pack
from amswarm_env.datasets.episode import ARRAYS, Episode
from amswarm_env.envs import parallel_env
from amswarm_env.evaluation.episode import global_seed, naming_version
from amswarm_env.evaluation.policy_spec import PolicyFunction, PolicySpec, is_built_in
from amswarm_env.scenes import Scene
from amswarm_env.task.actions.checks import stacked_actions

_TURN_TIME = 0.5
"""Seconds for which a drone stays with the pilot or with the teacher."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recipe:
    """What all the episodes of a dataset share."""

    policy: PolicySpec
    pilot: PolicySpec | None
    pilot_share: float
    mix: Sequence[_mix.Source]
    env_settings: Mapping[str, Any]
    seed: int
    noise: float
    successes_only: bool

    @property
    def specs(self) -> list[PolicySpec]:
        """The teacher, and then the pilot if there is one."""
        return [self.policy, self.pilot] if self.pilot else [self.policy]


@dataclasses.dataclass(frozen=True)
class Job:
    """The episodes `numbers`, each in its scene, or in a random one where that is None."""

    recipe: Recipe
    numbers: range
    scenes: list[Scene | None]

    def run(self) -> bytes:
        """The shard's contents. The caller writes them, so workers need no shared disk."""
        everything = not self.recipe.successes_only
        return pack([e for e in self._episodes() if everything or e.outcome == "success"])

    def _episodes(self) -> Iterator[Episode]:
        recipe, drones = self.recipe, 0
        policies: dict[int, PolicyFunction] = {}
        with contextlib.closing(parallel_env(**recipe.env_settings)) as env:
            for number, given in zip(self.numbers, self.scenes, strict=True):
                seed = episode_seed(recipe.seed, number)
                with global_seed(seed), naming_version(env):
                    scene = _mix.draw(recipe.mix, seed) if recipe.mix else given
                    observations, _ = env.reset(seed=seed, options={"scene": scene})
                    for role, spec in enumerate(recipe.specs):
                        # A user's policy may not notice a reset, so it serves one episode only.
                        if not is_built_in(spec) or drones != len(env.agents):
                            policies[role] = spec.make(env)
                    drones = len(env.agents)
                    arrays = _fly(recipe, env, observations, seed, *policies.values())
                outcome = str(env.outcome)
                yield Episode(number=number, seed=seed, outcome=outcome, scene=env.scene, **arrays)


def episode_seed(seed: int, number: int) -> int:
    """A hash of both, since `seed + number` would let two datasets share most episodes."""
    sequence = np.random.SeedSequence(seed, spawn_key=(number,))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 2


def _fly(
    recipe: Recipe,
    env: Any,
    observations: Any,
    seed: int,
    teacher: PolicyFunction,
    pilot: PolicyFunction | None = None,
) -> dict[str, Any]:
    agents, generator = list(env.agents), np.random.default_rng([seed, 1])
    turn, size = max(round(_TURN_TIME / env.core.dt), 1), env.core.mode.size
    seen, steps = [np.array(list(observations.values()))], []
    piloted: list[Bools] = []
    while env.agents:
        actions = labels = _actions(teacher, observations, agents, size)
        if pilot is not None:
            if len(piloted) % turn == 0:
                taken = generator.random(len(agents)) < recipe.pilot_share
            piloted.append(taken)
            actions = np.where(taken[:, None], _actions(pilot, observations, agents, size), labels)
        if recipe.noise:
            actions = np.clip(generator.normal(actions, recipe.noise), -1, 1).astype(np.float32)
        observations, rewards, ended, cut, _ = env.step(dict(zip(agents, actions, strict=True)))
        seen.append(np.array(list(observations.values())))
        earned = np.array(list(rewards.values()), np.float32)
        steps.append((actions, labels, earned, ended[agents[0]], cut[agents[0]]))
    arrays = dict(zip(ARRAYS, map(np.array, (seen, *zip(*steps, strict=True))), strict=True))
    return arrays | {"piloted": np.array(piloted) if piloted else None}


def _actions(policy: PolicyFunction, observations: Any, agents: Sequence[str], size: int) -> Floats:
    return np.clip(stacked_actions(policy(observations), agents, size), -1, 1).astype(np.float32)
