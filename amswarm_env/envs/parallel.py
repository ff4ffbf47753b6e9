"""The PettingZoo environment: one agent for each drone."""

from collections.abc import Mapping
from typing import Any, Unpack

from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.envs._pettingzoo import ParallelEnv
from amswarm_env.envs.keywords import EnvKeywords
from amswarm_env.envs.one_world import RENDER_MODES, OneWorld
from amswarm_env.task.actions.checks import stacked_actions
from amswarm_env.task.state import state_box

Infos = dict[str, dict[str, Any]]


def parallel_env(
    *, record: bool = False, render_mode: str | None = None, **settings: Unpack[EnvKeywords]
) -> "SwarmParallelEnv":
    """A PettingZoo parallel environment in which each drone is an agent.

    Args:
        record: Keep every controller tick of the episode in `env.flight`.
        render_mode: `"rgb_array"`, `"human"` or None.
        **settings: `scene=...`, or `num_drones` and `num_obstacles` for a new forest at each
            reset; `physics`; and the rest of docs/environment.md. Unknown names are refused.
    """
    return SwarmParallelEnv(record=record, render_mode=render_mode, settings=settings)


class SwarmParallelEnv(OneWorld, ParallelEnv):
    """Agents `drone_0`, `drone_1`, ... all fly until one shared last step.

    `parallel_env` makes one; the constructor is internal.
    """

    metadata = {  # noqa: RUF012  (PettingZoo declares it an instance variable)
        "name": "amswarm_swarm_v0",
        "render_modes": RENDER_MODES,
        "is_parallelizable": True,
    }
    _ANY_SIZE = True

    def __init__(self, *, record: bool, render_mode: str | None, settings: EnvKeywords) -> None:
        super().__init__(record=record, render_mode=render_mode, settings=settings)
        self.metadata["name"] = f"amswarm_swarm_v{self.core.settings.env_version}"
        self.agents: list[str] = []
        self.possible_agents: list[str] = []
        self.observation_spaces: dict[str, Box] = {}
        self.action_spaces: dict[str, Box] = {}
        self.state_space = state_box(0)
        self._fit_spaces()

    def observation_space(self, agent: str) -> Box:
        """The same for every agent, whatever the numbers of drones and obstacles."""
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> Box:
        """Numbers from -1 to 1: three for a velocity, and four for any other `action`."""
        return self.action_spaces[self._known(agent)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], Infos]:
        """Begin an episode. `options={"scene": other}` flies that scene, for this episode."""
        self._begin(seed, options)
        self._fit_spaces()
        self.agents = list(self.possible_agents)
        return dict(zip(self.agents, self.core.observe()[0], strict=True)), self._infos()

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Fly one step. A bad or missing action raises `InputError` and changes nothing."""
        if self.outcome is not None and isinstance(actions, dict) and not actions:
            return {}, {}, {}, {}, {}
        self._check_running()
        agents = self.possible_agents
        stacked = stacked_actions(actions, agents, self.core.mode.size)
        observations, terminated, truncated = self._advance(stacked)
        if terminated or truncated:
            self.agents = []
        return (
            dict(zip(agents, observations, strict=True)),
            dict(zip(agents, self.core.scores.rewards[0].tolist(), strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            self._infos(),
        )

    def _infos(self) -> Infos:
        report, count = self.core.report(), self.core.num_drones
        columns = [a.tolist() * count if a.ndim == 1 else a[0].tolist() for a in report.values()]
        return {
            agent: dict(zip(report, row, strict=True))
            for agent, row in zip(self.possible_agents, zip(*columns, strict=True), strict=True)
        }

    def _known(self, agent: str) -> str:
        if agent not in self.action_spaces:
            last = self.possible_agents[-1]
            raise InputError(f"unknown agent {agent!r:.60}; the agents are drone_0 to {last}")
        return agent

    def _fit_spaces(self) -> None:
        """Follow the scene's size. Spaces that exist are kept, since users seed them."""
        core = self.core
        if len(self.possible_agents) != core.num_drones:
            agents = self.possible_agents = [f"drone_{i}" for i in range(core.num_drones)]
            seen, done = self.observation_spaces, self.action_spaces
            self.observation_spaces = {a: seen.get(a) or core.observer.space() for a in agents}
            self.action_spaces = {agent: done.get(agent) or core.mode.space() for agent in agents}
        if self.state_space.shape != self.state().shape:
            self.state_space = state_box(len(self.state()))
