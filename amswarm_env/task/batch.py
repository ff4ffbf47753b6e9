"""Resetting, stepping and observing the worlds that share one physics back end."""

from collections.abc import Mapping

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._types import Bools, Floats
from amswarm_env.physics.protocol import Drones, Physics
from amswarm_env.scenes import Scene
from amswarm_env.scenes.sampling import fill_forests
from amswarm_env.task import disturbances
from amswarm_env.task.actions import ACTION_SCALE
from amswarm_env.task.collisions import find_collisions
from amswarm_env.task.grid import Grid
from amswarm_env.task.observations import Sight, observation_limits, observe
from amswarm_env.task.outcomes import Scores, Scoring, distance_to_goal, score, seconds
from amswarm_env.task.randomness import next_seeds
from amswarm_env.task.settings import Settings
from amswarm_env.task.worlds import Worlds


class Batch:
    """A run of neighbouring worlds, with scratch space of its own. One thread flies a batch."""

    def __init__(self, settings: Settings, worlds: Worlds, span: slice, physics: Physics) -> None:
        self.span = span
        self.worlds = worlds = worlds.part(span)
        self._settings = settings
        self._physics = physics
        self._scoring = Scoring.of(settings)
        count, drones, ticks, _ = worlds.drones.trace.shape
        cylinders = worlds.obstacles.shape[1]
        self._grids = Grid.allocate(drones), Grid.allocate(cylinders)
        self._obstacle_trace = np.zeros((count, cylinders, ticks, 2))
        self._forests = np.zeros((count, settings.num_obstacles, 5))
        self._everywhere = np.ones(count, bool)
        self._room = np.array(settings.bounds)
        self._first_collisions = np.zeros(count, np.int64)
        observed = settings.observed_drones, settings.observed_obstacles
        self._near = np.zeros(observed[0], np.int64), np.zeros(observed[1], np.int64)
        self._limits = observation_limits(*observed)
        self._sight = Sight(
            positions=worlds.sensed_positions,
            velocities=worlds.sensed_velocities,
            goals=worlds.goals,
            accelerations=worlds.drones.accelerations,
            attitudes=worlds.drones.attitudes,
            spins=worlds.drones.spins,
            last_actions=worlds.last_actions,
            bounds=worlds.bounds,
            obstacles=worlds.obstacles,
        )

    def reset(self, which: Bools, scenes: Mapping[int, Scene]) -> None:
        """Begin new episodes in the worlds `which`, in `scenes[world]` where that is given."""
        worlds = self.worlds
        next_seeds(worlds.streams, which, worlds.episode_seeds)
        self.lay_out(which, scenes)
        worlds.episodes[:] += which
        disturbances.begin(self._settings, worlds, which)
        self._physics.reset(which, worlds.drones, worlds.bounds, worlds.obstacles)

    def lay_out(self, which: Bools, scenes: Mapping[int, Scene]) -> None:
        """Put the drones of the worlds `which` at rest at their starts, with clean scores."""
        worlds, fixed = self.worlds, self._settings.scene
        drawn = which.copy()
        for w, scene in scenes.items():
            self._place(scene, w)
            drawn[w] = False
        if fixed is None and drawn.any():
            self._draw_forests(drawn)
        elif fixed is not None and drawn.any():
            self._place(fixed, drawn)
        _begin(which, worlds.drones, worlds.scores, worlds.goals, worlds.last_actions)

    def step(self, actions: Floats, max_cycles: int) -> None:
        """Fly and score one step of finite `actions` (W, N, 3)."""
        worlds, settings = self.worlds, self._settings
        drones, scores = worlds.drones, worlds.scores
        np.minimum(np.maximum(actions, -1.0), 1.0, out=worlds.last_actions)
        due = disturbances.delayed_actions(settings, worlds)
        drones.targets[:] = drones.positions
        np.multiply(due, ACTION_SCALE / settings.dt, out=drones.target_velocities)
        self._physics.step(drones, self._obstacle_trace if self._move_obstacles() else None)
        find_collisions(
            drones.trace,
            worlds.bounds,
            worlds.obstacles,
            self._obstacle_trace,
            worlds.moving,
            *self._grids,
            scores.collisions,
            self._first_collisions,
        )
        score(
            scores,
            self._scoring,
            max_cycles,
            drones.positions,
            worlds.goals,
            worlds.last_actions,
            self._first_collisions,
        )
        disturbances.advance(settings, worlds)

    def observe(self, out: Floats, which: Bools | None = None) -> None:
        """Fill `out` (W, N, size), float32, for all the worlds or only for `which`."""
        which = self._everywhere if which is None else which
        observe(self._sight, which, *self._grids, *self._near, self._limits, out)

    def _place(self, scene: Scene, which: Bools | int) -> None:
        worlds = self.worlds
        worlds.scenes[which] = scene
        worlds.moving[which] = any(obstacle.moves for obstacle in scene.obstacles)
        worlds.drones.positions[which] = scene.starts
        worlds.goals[which] = scene.goals
        worlds.bounds[which] = scene.bounds
        worlds.obstacles[which] = 0.0
        worlds.obstacles[which, : len(scene.obstacles)] = scene.obstacle_states(0.0)

    def _draw_forests(self, which: Bools) -> None:
        worlds, family = self.worlds, self._settings.family
        padded = self._forests.shape != worlds.obstacles.shape
        forests = self._forests if padded else worlds.obstacles
        starts, goals = worlds.drones.positions, worlds.goals
        fill_forests(family, worlds.episode_seeds, self._room, starts, goals, forests, which)
        if padded:
            worlds.obstacles[which] = 0.0
            worlds.obstacles[which, : forests.shape[1]] = forests[which]
        worlds.scenes[which] = None
        worlds.moving[which] = False
        worlds.bounds[which] = self._room

    def _move_obstacles(self) -> bool:
        """Take moving cylinders through the ticks of the coming step. Says if there are any."""
        worlds, ticks = self.worlds, self._obstacle_trace.shape[2]
        (moving,) = worlds.moving.nonzero()
        for w in moving:
            steps = worlds.scores.steps[w] + np.arange(1, ticks + 1) / ticks
            states = worlds.scenes[w].obstacle_states(seconds(steps, self._settings.dt))
            self._obstacle_trace[w, : states.shape[1]] = states[..., :2].swapaxes(0, 1)
            worlds.obstacles[w, : states.shape[1]] = states[-1]
        return len(moving) > 0


@kernel
def _begin(which: Bools, drones: Drones, scores: Scores, goals: Floats, actions: Floats) -> None:
    for w in range(len(which)):
        if not which[w]:
            continue
        scores.steps[w] = scores.verdicts[w] = scores.verdict_steps[w] = 0
        scores.terminated[w] = scores.truncated[w] = False
        for i in range(goals.shape[1]):
            scores.distances[w, i] = distance_to_goal(drones.positions, goals, w, i)
            scores.rewards[w, i] = 0.0
            scores.collisions[w, i] = scores.collided[w, i] = 0
            for axis in range(3):
                drones.velocities[w, i, axis] = drones.accelerations[w, i, axis] = 0.0
                drones.attitudes[w, i, axis] = drones.spins[w, i, axis] = actions[w, i, axis] = 0.0
            drones.attitudes[w, i, 3] = 1.0
