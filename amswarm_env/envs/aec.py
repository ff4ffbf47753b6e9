"""The PettingZoo environment in which agents take turns."""

from typing import Any

from pettingzoo.utils import OrderEnforcingWrapper
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from amswarm_env.envs.changes import HasSettings


class SwarmAECEnv(HasSettings, parallel_to_aec_wrapper):
    """PettingZoo's own conversion, which also passes on `set_goals`, `outcome` and the like."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "env":  # as unpickling asks, before there is an `env`
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Begin an episode. The agents and the state's space follow the scene's size."""
        super().reset(seed=seed, options=options)
        self.possible_agents, self.state_space = self.env.possible_agents, self.env.state_space


class OrderedEnv(HasSettings, OrderEnforcingWrapper):
    """PettingZoo's check of the order of calls, which alone would swallow a new `max_cycles`."""

    def __str__(self) -> str:
        return str(self.env)
