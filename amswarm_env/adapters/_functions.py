"""The public names, kept apart from the libraries that they load."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Unpack

from amswarm_env._io.checks import InputError, integer
from amswarm_env._jobs.ray_pool import RayPool
from amswarm_env._jobs.workers import MAX_WORKERS
from amswarm_env.envs import EnvKeywords, vector_env
from amswarm_env.task.settings import Settings

if TYPE_CHECKING:
    from amswarm_env.adapters._benchmarl import SwarmTask
    from amswarm_env.adapters._sb3 import DroneVecEnv


def sb3_vec_env(
    num_worlds: int,
    *,
    threads: int = 1,
    render_mode: str | None = None,
    **settings: Unpack[EnvKeywords],
) -> "DroneVecEnv":
    """A Stable-Baselines3 `VecEnv` in which every drone is one environment.

    One policy then flies them all, with shared parameters. Drone `i` of world `w` is
    environment `w * num_drones + i`. The keywords are those of `vector_env`, except
    `autoreset_mode`; unknown names are refused.
    """
    if "autoreset_mode" in settings:
        raise InputError("Stable-Baselines3 always resets in the same step; drop autoreset_mode")
    try:
        from amswarm_env.adapters._sb3 import DroneVecEnv
    except ImportError as error:
        raise InputError(
            f'Stable-Baselines3 is not installed ({error}); in a checkout: pip install ".[sb3]"'
        ) from None
    envs = vector_env(
        num_worlds, threads=threads, autoreset_mode="same_step", render_mode=render_mode, **settings
    )
    return DroneVecEnv(envs)


def benchmarl_task(**settings: Unpack[EnvKeywords]) -> "SwarmTask":
    """A task for BenchMARL's `Experiment`, whose worlds are stepped together by `vector_env`.

    The drones form the group `"drone"`. The keywords are those of `parallel_env`, except that
    `env_version` defaults to 1 and `physics` to `"fast"`. With `ranges`, a centralised critic
    also sees what was drawn for the episode, and the actor does not.
    """
    try:
        from amswarm_env.adapters._benchmarl import SwarmTask
    except ImportError as error:
        raise InputError(
            f'BenchMARL is not installed ({error}); in a checkout: pip install ".[benchmarl]"'
        ) from None
    config = {"env_version": 1, "physics": "fast", **settings}
    return SwarmTask(Settings.from_keywords(config).task, config)


@contextlib.contextmanager
def local_ray(*, cpus: int = 1) -> Iterator[None]:
    """Run a private Ray cluster for the length of a `with` block, as RLlib needs.

    Unlike a plain `ray.init()`, it listens on loopback only, reports no usage and asks no
    cloud's metadata service. If Ray is running already, that cluster is used and left running.
    """
    with contextlib.closing(RayPool("local", integer("cpus", cpus, 1, MAX_WORKERS))):
        yield
