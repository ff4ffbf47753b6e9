"""The Gymnasium environment in which one learner flies among the expert's drones."""

from typing import Any, Unpack

from numpy.typing import ArrayLike

from amswarm_env._types import Floats
from amswarm_env.envs.keywords import EnvKeywords
from amswarm_env.envs.swarm import GymnasiumWorld
from amswarm_env.policies.registry import make_policy
from amswarm_env.task.actions.checks import checked_actions


class SingleDroneEnv(GymnasiumWorld):
    """`amswarm/SingleDrone-v1`: the observation, action, reward and info of `drone_0`.

    The expert flies the other drones, and knows nothing of the learner's plans. The episode
    ends by the swarm's rules. It takes the keywords of `parallel_env`.
    """

    def __init__(
        self,
        *,
        record: bool = False,
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> None:
        super().__init__(record=record, render_mode=render_mode, settings=settings)
        self.observation_space = self.core.observer.space()
        self.action_space = self.core.mode.space()
        self._expert = make_policy("expert", self, others=[0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode. `options={"scene": other}` flies that scene, for this episode."""
        self._begin(seed, options)
        return self.core.observe()[0, 0], self._info()

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Fly one step. A bad action raises `InputError` and changes nothing."""
        self._check_running()
        own = checked_actions(action, (self.core.mode.size,), "the action of drone_0")
        actions = self._expert._for_all_drones(None)[0].astype(float)
        actions[0] = own
        seen, terminated, truncated = self._advance(actions)
        reward = float(self.core.scores.rewards[0, 0])
        return seen[0], reward, terminated, truncated, self._info()

    def _info(self) -> dict[str, Any]:
        return {key: array.item(0) for key, array in self.core.report().items()}
