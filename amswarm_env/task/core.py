"""The task core: every environment class is a thin layer over it, and policies read its arrays."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats
from amswarm_env.physics import back_end
from amswarm_env.scenes import Scene
from amswarm_env.task.batch import Batch
from amswarm_env.task.observations import observation_limits
from amswarm_env.task.outcomes import report
from amswarm_env.task.randomness import stream_for
from amswarm_env.task.settings import Settings, check_version
from amswarm_env.task.worlds import Worlds

MAX_BODIES = 20_000_000
"""Drones and obstacles over all worlds. Fewer, if a step has over 12 ticks to remember."""


def _share_out(worlds: int, batches: int) -> list[slice]:
    """Even runs of worlds."""
    return [slice(*edges) for edges in pairwise(worlds * k // batches for k in range(batches + 1))]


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
    sensed_positions = _view("worlds.sensed_positions")
    sensed_velocities = _view("worlds.sensed_velocities")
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
    action_delay = _view("settings.action_delay")

    def __init__(self, settings: Settings, num_worlds: int = 1, num_batches: int = 1) -> None:
        self.settings = settings
        self.num_worlds = num_worlds
        self.max_cycles = settings.max_cycles
        self.steering = settings.steering
        self.limits = observation_limits(settings.observed_drones, settings.observed_obstacles)
        count = min(num_batches, num_worlds) if back_end(settings.physics).batched else num_worlds
        self._spans = _share_out(num_worlds, count)
        self._seeded = np.zeros(num_worlds, bool)
        self._slots = settings.slots
        self._allocate(settings.num_drones, self._slots)
        for batch in self.batches:  # a scene that cannot be drawn is refused here, not later
            batch.lay_out(np.ones(len(batch.worlds.goals), bool), {})

    def __getstate__(self) -> dict[str, Any]:
        # Batches hold views, which pickling would turn into separate arrays.
        return {name: value for name, value in vars(self).items() if name != "batches"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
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
        for scene in scenes.values():
            check_version(self.settings.env_version, scene)
        streams = {
            w: stream_for(seeds[w])
            for w in np.flatnonzero(which).tolist()
            if seeds[w] is not None or not self._seeded[w]
        }
        self._make_room(scenes, everywhere=bool(which.all()))
        for w, stream in streams.items():
            self.worlds.streams[w], self._seeded[w] = stream, seeds[w] is not None
        for batch in self.batches:
            span = range(batch.span.start, batch.span.stop)
            if which[batch.span].any():
                own = {w - span.start: scenes[w] for w in span if w in scenes}
                batch.reset(which[batch.span], own)

    def step(self, actions: Floats) -> None:
        """Fly one step of finite `actions` (W, N, 3) in every world."""
        for batch in self.batches:
            batch.step(actions[batch.span], self.max_cycles)

    def to_actions(self, waypoints: Floats) -> Floats:
        """The float32 actions that head for `waypoints` (W, N, 3), and come to rest there."""
        return self.steering.to_actions(waypoints - self.sensed_positions, self.headings)

    def to_waypoints(self, actions: Floats) -> Floats:
        """The inverse of `to_actions`."""
        return self.sensed_positions + self.steering.to_offsets(actions, self.headings)

    def actions_for(self, velocities: Floats) -> Floats:
        """See `Steering.actions_for`."""
        return self.steering.actions_for(velocities, self.headings, self.commands)

    def empty_observations(self) -> Floats:
        """A new array for the observations, (W, N, size) float32."""
        return np.empty((self.num_worlds, self.num_drones, self.limits.shape[1]), np.float32)

    def observe(self) -> Floats:
        """The observations, in a new array."""
        out = self.empty_observations()
        for batch in self.batches:
            batch.observe(out[batch.span])
        return out

    def report(self) -> dict[str, np.ndarray]:
        """The infos, in new arrays."""
        return report(self.scores, self.dt)

    def close(self) -> None:
        """Release what the back ends hold."""
        for physics in self._physics:
            physics.close()

    def _make_room(self, scenes: Mapping[int, Scene], *, everywhere: bool) -> None:
        usual = self.settings
        drones = usual.num_drones
        if self.num_worlds == 1 and scenes:
            drones = scenes[0].num_drones
        obstacles = max([self._slots, *(len(s.obstacles) for s in scenes.values())])
        old, held = self.worlds, self.obstacles.shape[1]
        if drones != self.num_drones:
            self._check_size(drones, obstacles)
            self.close()
            self._allocate(drones, obstacles)
            self.worlds.streams[:], self.worlds.episodes[:] = old.streams, old.episodes
        elif obstacles > held or (everywhere and obstacles < held):
            self._check_size(drones, obstacles)
            self.worlds = old.with_room_for(obstacles)
            self._bind()

    def _check_size(self, drones: int, obstacles: int) -> None:
        most = 12 * MAX_BODIES // max(self.settings.model.ticks, self.action_delay, 12)
        if self.num_worlds * (drones + obstacles) > most:
            raise InputError(
                f"{self.num_worlds:,} worlds of {drones:,} drones and {obstacles:,} obstacles "
                f"are more than the limit of {most:,} bodies in all"
            )

    def _allocate(self, drones: int, obstacles: int) -> None:
        self._check_size(drones, obstacles)
        self.worlds = Worlds.allocate(self.settings, self.num_worlds, drones, obstacles)
        kind, model = back_end(self.settings.physics), self.settings.model
        self._physics = [kind(model, span.stop - span.start, drones) for span in self._spans]
        self._bind()

    def _bind(self) -> None:
        self.batches = [
            Batch(self.settings, self.worlds, span, physics)
            for span, physics in zip(self._spans, self._physics, strict=True)
        ]
