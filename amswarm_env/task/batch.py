"""Resetting, stepping and observing the worlds that share one physics back end."""

from collections.abc import Mapping

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.index import Node, build, new_index, new_scratch
from amswarm_env.geometry.routes import Routes, new_hints
from amswarm_env.geometry.shape import CYLINDER, Shape, of_kind
from amswarm_env.geometry.shapes import records_of
from amswarm_env.physics.protocol import Drones, Physics
from amswarm_env.scenes import Scene
from amswarm_env.scenes.scene import motion_of
from amswarm_env.task import disturbances
from amswarm_env.task.collisions import Movement, find_collisions
from amswarm_env.task.frames import aim
from amswarm_env.task.lifelong import renew_goals
from amswarm_env.task.observations.observer import Observer
from amswarm_env.task.observations.part import Sight
from amswarm_env.task.observations.version_0 import MAX_OBSERVED
from amswarm_env.task.outcomes import Scores, Scoring, distance_to_goal, score, seconds
from amswarm_env.task.randomness import next_seeds
from amswarm_env.task.settings import Settings
from amswarm_env.task.worlds import Worlds


class Batch:
    """A run of neighbouring worlds, with scratch space of its own. One thread flies a batch."""

    def __init__(
        self,
        settings: Settings,
        worlds: Worlds,
        span: slice,
        physics: Physics,
        observer: Observer,
        routes: Routes | None,
    ) -> None:
        self.span = span
        self.worlds = worlds = worlds.part(span)
        self._settings = settings
        self._physics = physics
        self._scoring, self._mode = Scoring.of(settings), settings.mode
        count, drones, ticks, _ = worlds.drones.trace.shape
        obstacles = worlds.obstacles.shape[1]
        self._drone_index = Shape.zeros(drones), new_index(drones)
        self._scratch = new_scratch(max(drones, obstacles))
        self._obstacle_trace = np.zeros((count, obstacles, ticks, 2))
        self._everywhere = np.ones(count, bool)
        self._family = settings.random_scenes
        self._first_collisions = np.zeros(count, np.int64)
        self._observer, self._routes = observer, routes
        self._hints = new_hints(count, drones)
        self._sight = Sight(
            **worlds.sensed._asdict(),
            goals=worlds.goals,
            last_actions=worlds.last_actions,
            commands=worlds.commands,
            headings=worlds.headings,
            bounds=worlds.bounds,
            drone_sizes=worlds.drone_sizes,
            obstacles=worlds.obstacles,
            obstacle_index=worlds.obstacle_index,
            route_directions=self._hints.directions,
            route_lengths=self._hints.lengths,
            routes_found=self._hints.found,
            points=self._drone_index[0],
            point_index=self._drone_index[1],
            scratch=self._scratch,
            keys=np.zeros(len(self._scratch)),
            near=np.zeros(MAX_OBSERVED, np.int64),
        )
        self._movement = Movement(
            origins=np.zeros((count, drones, 3)),
            trace=worlds.drones.trace,
            drone_sizes=worlds.drone_sizes,
            bounds=worlds.bounds,
            obstacles=worlds.obstacles,
            obstacle_index=worlds.obstacle_index,
            obstacle_trace=self._obstacle_trace,
            moving=worlds.moving,
        )

    def reset(self, which: Bools, scenes: Mapping[int, Scene]) -> None:
        """Begin new episodes in the worlds `which`, in `scenes[world]` where that is given."""
        worlds = self.worlds
        next_seeds(worlds.streams, which, worlds.episode_seeds)
        self.lay_out(which, scenes)
        worlds.episodes[:] += which
        disturbances.begin(self._settings, worlds, which)
        if self._routes:
            worlds.lay_out_routes(self._routes, which)
        if self._settings.lifelong:
            heights = np.hstack([worlds.drones.positions[which, :, 2], worlds.goals[which, :, 2]])
            worlds.goal_heights[which] = np.column_stack([heights.min(1), heights.max(1)])
            self._renew_goals(which)
        self._aim(which)  # again, now with sensor noise and any new goals
        self._physics.reset(which, worlds.drones, worlds.bounds, worlds.obstacles)

    def lay_out(self, which: Bools, scenes: Mapping[int, Scene]) -> None:
        """Put the drones of the worlds `which` at rest at their starts, with clean scores."""
        worlds, fixed = self.worlds, self._settings.example
        drawn = which.copy()
        for w, scene in scenes.items():
            self._place(scene, w)
            drawn[w] = False
        if fixed is None and drawn.any():
            self._draw_scenes(drawn)
        elif fixed is not None and drawn.any():
            self._place(fixed, drawn)
        _index_worlds(which, worlds.obstacle_index, worlds.obstacles, self._scratch)
        _begin(which, worlds.drones, worlds.scores, worlds.goals, worlds.last_actions)
        worlds.commands[which] = self._mode.hover_command
        self._aim(which)

    def step(self, actions: Floats, max_cycles: int) -> None:
        """Fly and score one step of finite `actions` (W, N, size)."""
        self.command(actions)
        self._advance()
        self._score(max_cycles)
        self._sense()

    def follow(self, stepped: bool) -> None:
        """Take the drones' arrays as measured, in place of advancing and scoring a step."""
        worlds = self.worlds
        if stepped:
            self._move_obstacles()
            worlds.scores.steps[:] += 1
        worlds.scores.distances[:] = np.linalg.norm(worlds.goals - worlds.drones.positions, axis=-1)
        self._sense()

    def command(self, actions: Floats) -> None:
        """Turn `actions` into the commands that the drones fly next."""
        worlds = self.worlds
        np.minimum(np.maximum(actions, -1.0), 1.0, out=worlds.last_actions)
        self._mode.command(worlds.last_actions, worlds.headings, worlds.commands)
        self._mode.send(disturbances.due_commands(worlds), worlds.drones)

    def _advance(self) -> None:
        drones = self.worlds.drones
        self._movement.origins[:] = drones.positions
        self._physics.step(drones, self._obstacle_trace if self._move_obstacles() else None)

    def _score(self, max_cycles: int) -> None:
        worlds, scores = self.worlds, self.worlds.scores
        found = scores.collisions, self._first_collisions
        find_collisions(self._movement, *self._drone_index, self._scratch, *found)
        score(
            scores,
            self._scoring,
            max_cycles,
            worlds.drones.positions,
            worlds.goals,
            worlds.last_actions,
            self._mode.hover_action,
            self._first_collisions,
        )
        if self._settings.lifelong:
            self._renew_goals(self._everywhere)

    def _sense(self) -> None:
        """It comes last, since the frames point at goals that scoring may have renewed."""
        disturbances.advance(self._settings, self.worlds)
        self._aim(self._everywhere)

    def observe(self, out: Floats, which: Bools | None = None) -> None:
        """Fill `out` (W, N, size), float32, for all the worlds or only for `which`."""
        which = self._everywhere if which is None else which
        self._observer.observe(self.sight(which), which, out)

    def sight(self, which: Bools | None = None) -> Sight:
        """What observations are made from, with the route hints of `which` brought up to date."""
        sight, which = self._sight, self._everywhere if which is None else which
        if self._routes and self._settings.shows_routes:
            drones = np.repeat(which[:, None], sight.goals.shape[1], axis=1)
            self._routes.find(drones, sight.positions, sight.goals, self._hints)
        return sight

    def cylinders_only(self) -> Sight:
        """What version 0's observation can be made from, in a world of any version."""
        shapes, index = self.worlds.obstacles.copy(), self.worlds.obstacle_index.copy()
        shapes[~of_kind(shapes, CYLINDER)] = Shape.zeros(1)
        _index_worlds(self._everywhere, index, shapes, self._scratch)
        return self._sight._replace(obstacles=shapes, obstacle_index=index)

    def _renew_goals(self, which: Bools) -> None:
        assert self._routes is not None
        renew_goals(self.worlds, which, self._routes, self._hints, self._scratch)

    def _aim(self, which: Bools) -> None:
        worlds = self.worlds
        faces_goal = self._settings.version.faces_goal
        aim(faces_goal, which, worlds.sensed.positions, worlds.goals, worlds.headings)

    def _place(self, scene: Scene, which: Bools | int) -> None:
        worlds = self.worlds
        worlds.scenes[which] = scene
        worlds.moving[which] = motion_of(scene).moving.any()
        worlds.drones.positions[which] = scene.starts
        worlds.goals[which] = scene.goals
        worlds.bounds[which] = scene.bounds
        worlds.drone_sizes[which] = scene.drone_size
        worlds.obstacles[which] = Shape.zeros(1)
        worlds.obstacles[which, : len(scene.obstacles)] = records_of(scene.shapes())

    def _draw_scenes(self, which: Bools) -> None:
        worlds, family = self.worlds, self._family
        drawn = worlds.drones.positions, worlds.goals, worlds.obstacles
        family.fill(worlds.episode_seeds, which, *drawn)
        worlds.drone_sizes[which] = family.drone_size
        worlds.scenes[which] = None
        worlds.moving[which] = False
        worlds.bounds[which] = family.bounds

    def _move_obstacles(self) -> bool:
        """Take moving obstacles through the ticks of the coming step. Says if there are any."""
        worlds, ticks = self.worlds, self._obstacle_trace.shape[2]
        (moving,) = worlds.moving.nonzero()
        for w in moving:
            steps = worlds.scores.steps[w] + np.arange(1, ticks + 1) / ticks
            motion, times = motion_of(worlds.scenes[w]), seconds(steps, self._settings.dt)
            self._obstacle_trace[w, : len(motion.moving)] = motion.displacements(times).swapaxes(
                0, 1
            )
            self._obstacle_trace[w, len(motion.moving) :] = 0.0
            worlds.obstacles[w, : len(motion.moving)] = records_of(motion.at(times[-1]))
        if len(moving):
            _index_worlds(worlds.moving, worlds.obstacle_index, worlds.obstacles, self._scratch)
        return len(moving) > 0


@kernel
def _index_worlds(
    which: Bools, indexes: RecordRows[Node], obstacles: RecordRows[Shape], scratch: Ints
) -> None:
    for w in range(len(which)):
        if which[w]:
            build(indexes[w], obstacles[w], scratch)


@kernel
def _begin(which: Bools, drones: Drones, scores: Scores, goals: Floats, actions: Floats) -> None:
    for w in range(len(which)):
        if not which[w]:
            continue
        scores.steps[w] = scores.outcomes[w] = scores.outcome_steps[w] = scores.crashes[w] = 0
        scores.terminated[w] = scores.truncated[w] = False
        for i in range(goals.shape[1]):
            scores.distances[w, i] = distance_to_goal(drones.positions, goals, w, i)
            scores.rewards[w, i] = 0.0
            scores.collisions[w, i] = scores.collided[w, i] = 0
            scores.arrivals[w, i] = scores.goals_reached[w, i] = 0
            for axis in range(3):
                drones.velocities[w, i, axis] = drones.accelerations[w, i, axis] = 0.0
                drones.attitudes[w, i, axis] = drones.spins[w, i, axis] = 0.0
            for item in range(actions.shape[2]):
                actions[w, i, item] = 0.0
            drones.attitudes[w, i, 3] = 1.0
