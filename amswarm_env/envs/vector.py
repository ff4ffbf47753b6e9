"""The Gymnasium vector environment: many worlds, stepped together."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import ArrayLike, NDArray

from amswarm_env._io.checks import InputError, array, choice, integer
from amswarm_env._types import Bools, Floats, Image, Ints
from amswarm_env.envs.changes import HasSettings, reset_options
from amswarm_env.envs.keywords import EnvKeywords
from amswarm_env.envs.one_world import draw_world
from amswarm_env.physics import back_end
from amswarm_env.scenes import Scene
from amswarm_env.task.actions.checks import checked_actions
from amswarm_env.task.core import Core
from amswarm_env.task.scene_settings import as_scene
from amswarm_env.task.settings import Settings

MAX_WORLDS = 1_000_000
MAX_CLIENTS = 256  # worlds, when each needs a PyBullet client of its own, at 30 MB

Infos = dict[str, Any]
_MODES = {mode.name.lower(): mode for mode in AutoresetMode}


def vector_env(
    num_worlds: int,
    *,
    threads: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    render_mode: str | None = None,
    **settings: Unpack[EnvKeywords],
) -> "SwarmVectorEnv":
    """A Gymnasium vector environment in which each sub-environment is a whole swarm.

    Args:
        num_worlds: How many swarms fly at once.
        threads: How many cores to use. The results do not depend on it.
        autoreset_mode: Gymnasium's, or `"next_step"`, `"same_step"` or `"disabled"`.
        render_mode: `"rgb_array"` or None.
        **settings: Those of `parallel_env`, except that `physics` defaults to `"fast"`.
    """
    if not isinstance(autoreset_mode, AutoresetMode):
        names = _MODES | {mode.value: mode for mode in AutoresetMode}
        autoreset_mode = names[choice("autoreset_mode", autoreset_mode, names)]
    if render_mode is not None:
        choice("render_mode", render_mode, ["rgb_array"])
    chosen = Settings.from_keywords({"physics": "fast", **settings})
    num_worlds = integer("num_worlds", num_worlds, 1, MAX_WORLDS)
    threads = integer("threads", threads, 1, 1024)
    if not back_end(chosen.physics).batched:
        threads = 1  # PyBullet holds Python's lock
        if num_worlds > MAX_CLIENTS:
            raise InputError(
                f'physics "{chosen.physics}" needs a client for each world, so num_worlds must '
                f'be at most {MAX_CLIENTS}, not {num_worlds}; use "fast"'
            )
    return SwarmVectorEnv(Core(chosen, num_worlds, threads), autoreset_mode, render_mode)


class SwarmVectorEnv(HasSettings, VectorEnv[Floats, ArrayLike, NDArray[Any]]):
    """Observations (W, N, size), actions (W, N, 3 or 4), rewards (W, N), and flags (W,).

    `vector_env` makes one; the constructor is internal.
    """

    def __init__(self, core: Core, autoreset_mode: AutoresetMode, render_mode: str | None) -> None:
        self.core = core
        self.num_envs = num_worlds = core.num_worlds
        self.render_mode = render_mode
        self.autoreset_mode = autoreset_mode
        self.metadata = {
            "autoreset_mode": autoreset_mode,
            "render_modes": ["rgb_array"],
            "render_fps": 1.0 / core.dt,
        }
        self.single_observation_space = core.observer.space(core.num_drones)
        self.observation_space = core.observer.space(num_worlds, core.num_drones)
        self.single_action_space = core.mode.space(core.num_drones)
        self.action_space = core.mode.space(num_worlds, core.num_drones)
        self._begun = False

    @property
    def positions(self) -> Floats:
        """Where the drones are now: a new array (worlds, drones, 3), in metres."""
        return self.core.positions.copy()

    @property
    def goals(self) -> Floats:
        """Where they must go now: a new array (worlds, drones, 3), in metres."""
        return self.core.goals.copy()

    @property
    def parameters(self) -> dict[str, NDArray[Any]]:
        """What `ranges` and the variations drew for the present episodes, in new arrays.

        A setting is (worlds,), the wind (worlds, 3), and a figure of the airframe (worlds, drones).
        """
        return self.core.parameters()

    @property
    def observation_layout(self) -> dict[str, slice]:
        """Where each named field lies in a drone's observation."""
        return dict(self.core.observer.layout)

    def scene(self, world: int) -> Scene:
        """The scene of the episode that `world` is in."""
        return self.core.scene(integer("world", world, 0, self.num_envs - 1))

    def set_goals(self, goals: ArrayLike) -> None:
        """Give the drones new `goals` (worlds, drones, 3), until their world is next reset.

        The next observations show them. The change itself earns no reward.
        """
        self.core.set_goals(array("goals", goals, self.core.goals.shape))

    def to_actions(self, waypoints: ArrayLike) -> Floats:
        """The actions that head for `waypoints` (worlds, drones, 3), in metres in the world.

        Ask again at every step, and the drones come to rest there.
        """
        return self.core.to_actions(array("waypoints", waypoints, self.core.goals.shape))

    def to_waypoints(self, actions: ArrayLike) -> Floats:
        """The points in the world that `actions` (worlds, drones, 3) head for."""
        return self.core.to_waypoints(array("actions", actions, self.core.last_actions.shape))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | Ints | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats, Infos]:
        """Begin new episodes. Each is the one that `parallel_env` flies from the same seed.

        Args:
            seed: A seed or None for each world. A single `s` stands for `s`, `s + 1`, ...
            options: `"reset_mask"`, (worlds,) bool, resets only those worlds. `"scenes"` gives
                each world a scene, or None, for this episode; `"scene"` gives all the same.
        """
        chosen = reset_options(options, "reset_mask", "scene", "scenes")
        which = self._mask(chosen.get("reset_mask"))
        scenes = self._scenes(chosen, which)
        if seed is None or np.isscalar(seed):
            first = None if seed is None else integer("seed", seed, 0)
            seed = [None if first is None else first + w for w in range(self.num_envs)]
        seeds = self._per_world("seed", seed)
        self.core.reset(which, seeds, scenes)
        super().reset(seed=None if seeds[0] is None else int(seeds[0]))
        self._begun = True
        return self.core.observe(), _with_masks(self.core.report(), which)

    def step(self, actions: ArrayLike) -> tuple[Floats, Floats, Bools, Bools, Infos]:
        """Fly one step in every world. A bad action raises `InputError` and changes nothing."""
        core = self.core
        if not self._begun:
            raise InputError("no episode has begun; call reset() before step()")
        actions = checked_actions(actions, core.last_actions.shape)
        finished = core.scores.terminated | core.scores.truncated
        next_step = self.autoreset_mode is AutoresetMode.NEXT_STEP
        observations, scores = core.step(actions, finished if next_step else None), core.scores
        results = scores.rewards.copy(), scores.terminated.copy(), scores.truncated.copy()
        final, ended = {}, results[1] | results[2]
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            final = self._restart(ended, observations)
        infos = _with_masks(core.report(), np.ones(self.num_envs, bool))
        return observations, *results, infos | final

    def render(self) -> tuple[Image, ...] | None:
        """A picture of each world, with `render_mode="rgb_array"`."""
        if self.render_mode is None:
            return None
        return tuple(draw_world(self.core, world) for world in range(self.num_envs))

    def close_extras(self, **kwargs: object) -> None:
        """Stop the threads and release the physics clients."""
        self.core.close()

    def _restart(self, ended: Bools, observations: Floats) -> Infos:
        """Reset the worlds that `ended`, in `observations` too, and return what they left."""
        core = self.core
        last = np.full(self.num_envs, None)
        for world in np.flatnonzero(ended):
            last[world] = observations[world].copy()
        final = {"final_obs": last, "final_info": _with_masks(core.report(), ended)}
        core.restart(ended, observations)
        return _with_masks(final, ended)

    def _mask(self, mask: Any) -> Bools:
        if mask is None:
            return np.ones(self.num_envs, bool)
        which = np.array(self._per_world("reset_mask", mask), dtype=object)
        if which.ndim != 1 or not all(isinstance(item, bool | np.bool_) for item in which):
            raise InputError(f"reset_mask must hold true or false, not {reprlib.repr(mask)}")
        if not self._begun and not which.all():
            raise InputError("the first reset must reset every world; leave out reset_mask")
        return which.astype(bool)

    def _scenes(self, options: Mapping[str, Any], which: Bools) -> dict[int, Scene]:
        given = options.get("scenes")
        if options.get("scene") is not None:
            if given is not None:
                raise InputError('give the option "scene" or "scenes", not both')
            given = [as_scene(options["scene"])] * self.num_envs
        listed = () if given is None else self._per_world("scenes", given)
        return {w: as_scene(s) for w, s in enumerate(listed) if s is not None and which[w]}

    def _per_world(self, name: str, value: Any) -> Sequence[Any]:
        items = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(items, list | tuple | range) or len(items) != self.num_envs:
            raise InputError(
                f"{name} must have one item for each of the {self.num_envs} worlds, "
                f"not {reprlib.repr(value)}"
            )
        return items


def _with_masks(infos: Infos, which: Bools) -> Infos:
    """Add Gymnasium's `_key` arrays, which say for which worlds each key holds."""
    return infos | {f"_{key}": which.copy() for key in infos}
