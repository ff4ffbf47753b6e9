"""The task core: every environment class is a thin layer over it, and policies read its arrays."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any

import cloudpickle
import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.routes import Routes
from amswarm_env.physics import back_end
from amswarm_env.scenes import Scene
from amswarm_env.scenes.rules import BOUNDS_SLACK
from amswarm_env.task.batch import Batch
from amswarm_env.task.disturbances import parameters
from amswarm_env.task.functions import SceneSource, WorldState, own_observations, own_rewards
from amswarm_env.task.observations.observer import EXTRA_LIMIT, Observer
from amswarm_env.task.outcomes import change_goals, report, seconds
from amswarm_env.task.randomness import next_seeds, stream_for
from amswarm_env.task.scene_settings import check_version
from amswarm_env.task.settings import Settings
from amswarm_env.task.threads import Threads
from amswarm_env.task.worlds import Worlds

MAX_BODIES = 20_000_000
"""Drones and obstacles over all worlds. Fewer, if a step has over 12 ticks to remember."""


def _share_out(worlds: int, batches: int) -> list[slice]:
    """Even runs of worlds."""
    return [slice(*edges) for edges in pairwise(worlds * k // batches for k in range(batches + 1))]


def _reset(batch: Batch, which: Bools, scenes: Mapping[int, Scene]) -> None:
    """Reset the batch's share of the worlds `which`."""
    start, stop = batch.span.start, batch.span.stop
    if which[start:stop].any():
        own = {w - start: scene for w, scene in scenes.items() if start <= w < stop}
        batch.reset(which[start:stop], own)


def _view(path: str) -> Any:
    return property(attrgetter(path))


class Core:
    """W worlds of N drones. Arrays are C-contiguous, and change in place at every step.

    A scene with more obstacles, or other drones, than the arrays hold makes a reset replace
    them, so read them from the core each time instead of keeping them.
    """

    worlds: Worlds
    batches: list[Batch]

    positions = _view("worlds.drones.positions")
    velocities = _view("worlds.drones.velocities")
    accelerations = _view("worlds.drones.accelerations")
    attitudes = _view("worlds.drones.attitudes")
    spins = _view("worlds.drones.spins")
    sensed = _view("worlds.sensed")
    last_actions = _view("worlds.last_actions")
    headings = _view("worlds.headings")
    commands = _view("worlds.commands")
    goals = _view("worlds.goals")
    bounds = _view("worlds.bounds")
    drone_sizes = _view("worlds.drone_sizes")
    obstacles = _view("worlds.obstacles")
    obstacle_index = _view("worlds.obstacle_index")
    episodes = _view("worlds.episodes")
    episode_seeds = _view("worlds.episode_seeds")
    steps = _view("worlds.scores.steps")
    scores = _view("worlds.scores")
    dt = _view("settings.dt")
    physics_name = _view("settings.physics")
    mode = _view("settings.mode")

    def __init__(
        self, settings: Settings, num_worlds: int = 1, threads: int = 1, *, any_size: bool = False
    ) -> None:
        """With `any_size`, a scene may change the number of drones of a lone world."""
        self.settings = settings
        self.num_worlds = num_worlds
        self.max_cycles = settings.max_cycles
        self.observer = Observer(settings.parts)
        self._any_size, self._threads = any_size, Threads(threads)
        count = min(threads, num_worlds) if back_end(settings.physics).batched else num_worlds
        self._spans = _share_out(num_worlds, count)
        self._seeded = np.zeros(num_worlds, bool)
        self._slots = settings.slots
        self._allocate(settings.num_drones, self._slots)
        for batch in self.batches:  # a scene that cannot be drawn is refused here, not later
            batch.lay_out(np.ones(len(batch.worlds.goals), bool), {})
        if settings.extra_observation is not None:
            extra = own_observations(settings.extra_observation, self._world_state(), None)
            self.observer = Observer(settings.parts, extra.shape[-1])
            self._bind()
        if not self.observer.size:
            raise InputError("the observation is empty; choose at least one of observation_parts")

    def __getstate__(self) -> dict[str, Any]:
        # Batches hold views, which pickling would turn into separate arrays. The settings may
        # hold lambdas, which only cloudpickle takes.
        state = {name: value for name, value in vars(self).items() if name != "batches"}
        return state | {"settings": cloudpickle.dumps(self.settings)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, settings=cloudpickle.loads(state["settings"]))
        self._bind()

    @property
    def num_drones(self) -> int:
        """N."""
        return self.goals.shape[1]

    def scene(self, world: int) -> Scene:
        """The scene of the episode that `world` is in."""
        if self.worlds.scenes[world] is not None:
            return self.worlds.scenes[world]
        return self.settings.random_scenes.scene(int(self.episode_seeds[world]))

    def reset(self, which: Bools, seeds: Sequence[Any], scenes: Mapping[int, Scene]) -> None:
        """Begin new episodes in the worlds `which` (W,).

        `seeds` has a seed or None for each world. `scenes` holds, by world, those that replace
        the usual scene for this one episode. A world that was never seeded takes fresh entropy
        each time, so that copies of it do not all play the same episodes.
        """
        streams = self.worlds.streams.copy()
        seeded = {}
        for w in np.flatnonzero(which).tolist():
            if seeds[w] is not None or not self._seeded[w]:
                streams[w], seeded[w] = stream_for(seeds[w]), seeds[w] is not None
        scenes = self._next_scenes(which, streams, scenes, shrink=bool(which.all()))
        self.worlds.streams[:], self._seeded[list(seeded)] = streams, list(seeded.values())
        for batch in self.batches:
            _reset(batch, which, scenes)

    def step(self, actions: Floats, restart: Bools | None = None) -> Floats:
        """Fly one step of finite `actions` (W, N, size) in every world. Returns the observations.

        The worlds `restart` (W,), whose episodes are over, begin their next ones instead.
        """
        scenes = {} if restart is None else self._next_scenes(restart, self.worlds.streams, {})
        over = self.scores.terminated | self.scores.truncated
        observations = self._empty_observations()

        def advance(batch: Batch) -> None:
            batch.step(actions[batch.span], self.max_cycles)
            if restart is not None:
                _reset(batch, restart, scenes)
            batch.observe(observations[batch.span])

        self._threads.map(advance, self.batches)
        self._add_extra(observations)
        if self.settings.reward is not None:
            rewards = own_rewards(self.settings.reward, self._world_state())
            self.scores.rewards[:] = np.where(over[:, None], 0.0, rewards)
        return observations

    def command(self, actions: Floats) -> None:
        """For real drones: the first stage of a step. `follow` completes it."""
        for batch in self.batches:
            batch.command(actions[batch.span])

    def follow(self, *, stepped: bool) -> None:
        """For real drones: go on from the state that has been written to the drones' arrays."""
        for batch in self.batches:
            batch.follow(stepped)

    def restart(self, which: Bools, observations: Floats) -> None:
        """Begin the next episodes of the worlds `which` (W,), and renew their `observations`."""
        scenes = self._next_scenes(which, self.worlds.streams, {})

        def restart(batch: Batch) -> None:
            _reset(batch, which, scenes)
            batch.observe(observations[batch.span], which[batch.span])

        self._threads.map(restart, self.batches)
        self._add_extra(observations, which)

    def observe(self) -> Floats:
        """The observations, in a new array (W, N, size), float32."""
        out = self._empty_observations()
        for batch in self.batches:
            batch.observe(out[batch.span])
        self._add_extra(out)
        return out

    def set_goals(self, goals: Floats) -> None:
        """Replace the goals (W, N, 3). The frames stay those of the last observations."""
        if not self.episodes.all():
            raise InputError("no episode has begun; call reset() before set_goals()")
        outside = np.maximum(self.bounds[:, :1] - goals, goals - self.bounds[:, 1:]) > BOUNDS_SLACK
        if outside.any():
            w, i, _ = np.argwhere(outside)[0]
            world = f" in world {w}" if self.num_worlds > 1 else ""
            raise InputError(
                f"the goal of drone_{i}{world}, {goals[w, i].tolist()}, is outside the bounds "
                f"{self.bounds[w].tolist()}"
            )
        change_goals(self.scores, self.positions, self.goals, goals)

    def to_actions(self, waypoints: Floats) -> Floats:
        """The float32 actions that head for `waypoints` (W, N, 3), and come to rest there."""
        return self.mode.to_actions(waypoints - self.sensed.positions, self.worlds.controls)

    def to_waypoints(self, actions: Floats) -> Floats:
        """The inverse of `to_actions`."""
        return self.sensed.positions + self.mode.to_offsets(actions, self.worlds.controls)

    def actions_for(self, velocities: Floats) -> Floats:
        """See `ActionMode.actions_for`."""
        return self.mode.actions_for(velocities, self.worlds.controls)

    def parameters(self) -> dict[str, np.ndarray]:
        """What was drawn for the present episodes, in new arrays."""
        return parameters(self.settings, self.worlds)

    def report(self) -> dict[str, np.ndarray]:
        """The infos, in new arrays."""
        return report(self.scores, self.dt, self.settings.lifelong)

    def close(self) -> None:
        """Stop the threads, and release what the back ends hold."""
        self._threads.close()
        for physics in self._physics:
            physics.close()

    def _empty_observations(self) -> Floats:
        return np.empty((self.num_worlds, self.num_drones, self.observer.size), np.float32)

    def _add_extra(self, observations: Floats, which: Bools | slice = slice(None)) -> None:
        function, place = self.settings.extra_observation, self.observer.layout.get("extra")
        if function is not None and place:
            extra = own_observations(function, self._world_state(), place.stop - place.start)
            observations[which, :, place] = np.clip(extra[which], -EXTRA_LIMIT, EXTRA_LIMIT)

    def _world_state(self) -> WorldState:
        return WorldState(
            positions=self.positions.copy(),
            velocities=self.velocities.copy(),
            goals=self.goals.copy(),
            actions=self.last_actions.copy(),
            distances=self.scores.distances.copy(),
            collisions=self.scores.collisions.copy(),
            arrivals=self.scores.arrivals.copy(),
            rewards=self.scores.rewards.copy(),
            headings=self.headings.copy(),
            bounds=self.bounds.copy(),
            time=seconds(self.steps, self.dt),
            parameters=self.parameters(),
        )

    def _next_scenes(
        self, which: Bools, streams: Ints, given: Mapping[int, Scene], *, shrink: bool = False
    ) -> Mapping[int, Scene]:
        """Add to `given` what the scene function draws, check all, and make the arrays fit them.

        They may `shrink` only if no episode goes on. Nothing has changed if this raises.
        """
        scenes, source = dict(given), self.settings.scene
        if not which.any():
            return scenes
        if isinstance(source, SceneSource):
            seeds = np.zeros_like(streams)
            next_seeds(streams.copy(), which, seeds)
            for w in np.flatnonzero(which).tolist():
                scenes[w] = given.get(w) or source.draw(int(seeds[w]))
        for scene in scenes.values():
            check_version(self.settings.env_version, scene)
            if scene.num_drones != self.num_drones and not self._any_size:
                raise InputError(
                    f"{scene!r} does not have the {self.num_drones} drones that this "
                    "environment's spaces are made for; make another environment for it"
                )
        self._make_room(scenes, shrink=shrink)
        return scenes

    def _make_room(self, scenes: Mapping[int, Scene], *, shrink: bool) -> None:
        drones = scenes[0].num_drones if self._any_size and scenes else self.settings.num_drones
        obstacles = max([self._slots, *(len(s.obstacles) for s in scenes.values())])
        old, held = self.worlds, self.obstacles.shape[1]
        if drones != self.num_drones:
            self._check_size(drones, obstacles)
            self.close()
            self._allocate(drones, obstacles)
            self.worlds.episodes[:] = old.episodes
        elif obstacles > held or (shrink and obstacles < held):
            self._check_size(drones, obstacles)
            self.worlds = old.with_room_for(obstacles)
            self._bind()

    def _check_size(self, drones: int, obstacles: int) -> None:
        most = (
            12
            * MAX_BODIES
            // max(self.settings.model.ticks, self.settings.most("action_delay"), 12)
        )
        if self.num_worlds * (drones + obstacles) > most:
            raise InputError(
                f"{self.num_worlds:,} worlds of {drones:,} drones and {obstacles:,} obstacles "
                f"are more than the limit of {most:,} bodies in all"
            )

    def _allocate(self, drones: int, obstacles: int) -> None:
        self._check_size(drones, obstacles)
        self.worlds = Worlds.allocate(self.settings, self.num_worlds, drones, obstacles)
        kind, model = back_end(self.settings.physics), self.settings.model
        counts = [span.stop - span.start for span in self._spans]
        self._physics = [kind(model, count, drones) for count in counts]
        routed = self.settings.shows_routes or self.settings.lifelong
        self._routes = [Routes(count, drones) if routed else None for count in counts]
        self._bind()

    def _bind(self) -> None:
        self.batches = [
            Batch(self.settings, self.worlds, span, physics, self.observer, routes)
            for span, physics, routes in zip(self._spans, self._physics, self._routes, strict=True)
        ]
