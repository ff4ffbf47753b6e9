"""Flying the episodes of one shard."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from amswarm_env.datasets._shards import pack
from amswarm_env.datasets.episode import ARRAYS, Episode
from amswarm_env.envs import parallel_env
from amswarm_env.evaluation.episode import global_seed
from amswarm_env.evaluation.policy_spec import Policy, PolicySpec, is_built_in
from amswarm_env.scenes import Scene
from amswarm_env.task.actions import stacked_actions


@dataclasses.dataclass(frozen=True)
class Recipe:
    """What all the episodes of a dataset share."""

    policy: PolicySpec
    env_settings: Mapping[str, Any]
    seed: int
    noise: float
    successes_only: bool


@dataclasses.dataclass(frozen=True)
class Job:
    """The episodes `numbers`, each in its scene, or in a new forest where that is None."""

    recipe: Recipe
    numbers: range
    scenes: list[Scene | None]

    def run(self) -> bytes:
        """The shard's contents. The caller writes them, so workers need no shared disk."""
        everything = not self.recipe.successes_only
        return pack([e for e in self._episodes() if everything or e.outcome == "success"])

    def _episodes(self) -> Iterator[Episode]:
        spec, policy, drones = self.recipe.policy, None, 0
        with contextlib.closing(parallel_env(**self.recipe.env_settings)) as env:
            for number, scene in zip(self.numbers, self.scenes, strict=True):
                seed = episode_seed(self.recipe.seed, number)
                observations, _ = env.reset(seed=seed, options={"scene": scene})
                with global_seed(seed):
                    # A user's policy may not notice a reset, so it serves one episode only.
                    if policy is None or not is_built_in(spec) or drones != len(env.agents):
                        policy, drones = spec.make(env), len(env.agents)
                    arrays = _fly(env, policy, observations, self.recipe.noise, seed)
                outcome = str(env.outcome)
                yield Episode(number=number, seed=seed, outcome=outcome, scene=env.scene, **arrays)


def episode_seed(seed: int, number: int) -> int:
    """A hash of both, since `seed + number` would let two datasets share most episodes."""
    sequence = np.random.SeedSequence(seed, spawn_key=(number,))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 2


def _fly(env: Any, policy: Policy, observations: Any, noise: float, seed: int) -> dict[str, Any]:
    agents, generator = list(env.agents), np.random.default_rng([seed, 1])
    seen, steps = [np.array(list(observations.values()))], []
    while env.agents:
        labels = np.clip(stacked_actions(policy(observations), agents), -1, 1).astype(np.float32)
        actions = labels
        if noise:
            actions = np.clip(generator.normal(labels, noise), -1, 1).astype(np.float32)
        observations, rewards, ended, cut, _ = env.step(dict(zip(agents, actions, strict=True)))
        seen.append(np.array(list(observations.values())))
        earned = np.array(list(rewards.values()), np.float32)
        steps.append((actions, labels, earned, ended[agents[0]], cut[agents[0]]))
    return dict(zip(ARRAYS, map(np.array, (seen, *zip(*steps, strict=True))), strict=True))
