"""The functions of the modules `swarm_v0` and `swarm_v1`."""

from dataclasses import dataclass
from typing import Unpack

from gymnasium.vector import AutoresetMode
from pettingzoo import AECEnv

from amswarm_env._io.checks import InputError
from amswarm_env.envs.aec import OrderedEnv, SwarmAECEnv
from amswarm_env.envs.keywords import EnvKeywords
from amswarm_env.envs.parallel import SwarmParallelEnv, parallel_env
from amswarm_env.envs.vector import SwarmVectorEnv, vector_env


@dataclass(frozen=True)
class PinnedVersion:
    """Makes the environments of one `env_version`."""

    number: int

    def parallel_env(
        self,
        *,
        record: bool = False,
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> SwarmParallelEnv:
        """`amswarm_env.parallel_env`, of this version."""
        return parallel_env(record=record, render_mode=render_mode, **self._pinned(settings))

    def raw_env(
        self,
        *,
        record: bool = False,
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> SwarmAECEnv:
        """The same as an AEC environment: drones choose in turn, and all fly after the last."""
        return SwarmAECEnv(self.parallel_env(record=record, render_mode=render_mode, **settings))

    def env(
        self,
        *,
        record: bool = False,
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> AECEnv:
        """`raw_env`, inside PettingZoo's check of the order of calls."""
        raw = self.raw_env(record=record, render_mode=render_mode, **settings)
        return OrderedEnv(raw)

    def vector_env(
        self,
        num_worlds: int,
        *,
        threads: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> SwarmVectorEnv:
        """`amswarm_env.vector_env`, of this version."""
        return vector_env(
            num_worlds,
            threads=threads,
            autoreset_mode=autoreset_mode,
            render_mode=render_mode,
            **self._pinned(settings),
        )

    def _pinned(self, settings: EnvKeywords) -> EnvKeywords:
        if settings.get("env_version") not in (None, self.number):
            raise InputError(
                f"swarm_v{self.number} cannot make env_version={settings['env_version']!r:.60}"
            )
        return {**settings, "env_version": self.number}
