"""The Gymnasium environment in which one agent flies the whole swarm."""

from typing import Any, Unpack

import gymnasium
from numpy.typing import ArrayLike, NDArray

from amswarm_env._types import Bools, Floats
from amswarm_env.envs.keywords import EnvKeywords
from amswarm_env.envs.one_world import RENDER_MODES, OneWorld
from amswarm_env.envs.vector import Infos, SwarmVectorEnv, vector_env
from amswarm_env.task.actions.checks import checked_actions


class GymnasiumWorld(OneWorld, gymnasium.Env[NDArray[Any], ArrayLike]):
    """What the two Gymnasium environments share."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012  (as its base)

    def _begin(self, seed: int | None, options: object) -> None:
        super()._begin(seed, options)
        gymnasium.Env.reset(self, seed=None if seed is None else int(seed))


class SwarmEnv(GymnasiumWorld):
    """`amswarm/Swarm-v1`: observations (N, size), an action each, and their mean reward.

    It takes the keywords of `parallel_env`.
    """

    def __init__(
        self,
        *,
        record: bool = False,
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> None:
        super().__init__(record=record, render_mode=render_mode, settings=settings)
        self.observation_space = self.core.observer.space(self.core.num_drones)
        self.action_space = self.core.mode.space(self.core.num_drones)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode. `options={"scene": other}` flies that scene, for this episode."""
        self._begin(seed, options)
        return self.core.observe()[0], self._info()

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Fly one step. A bad action raises `InputError` and changes nothing."""
        self._check_running()
        seen, terminated, truncated = self._advance(
            checked_actions(action, self.core.last_actions.shape[1:])
        )
        return seen, float(self.core.scores.rewards.mean()), terminated, truncated, self._info()

    def _info(self) -> dict[str, Any]:
        return {key: a.item() if a.ndim == 1 else a[0] for key, a in self.core.report().items()}


class MeanRewardVectorEnv(SwarmVectorEnv):
    """Many `SwarmEnv`s: rewards are (W,), as Gymnasium's vector wrappers expect."""

    def step(self, actions: ArrayLike) -> tuple[Floats, Floats, Bools, Bools, Infos]:
        """See `SwarmVectorEnv.step`."""
        observations, rewards, terminated, truncated, infos = super().step(actions)
        return observations, rewards.mean(axis=1), terminated, truncated, infos


def make_vec(num_envs: int, **keywords: Any) -> MeanRewardVectorEnv:
    """What `gymnasium.make_vec` calls. It takes the keywords of `vector_env`."""
    envs = vector_env(num_envs, **keywords)
    return MeanRewardVectorEnv(envs.core, envs.autoreset_mode, envs.render_mode)
