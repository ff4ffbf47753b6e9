"""What one-world environments share: the scene, clock, outcome, recording and picture."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError, array, choice, flag
from amswarm_env._types import Floats, Image
from amswarm_env.envs.changes import HasSettings, reset_options
from amswarm_env.geometry.shapes import shapes_of
from amswarm_env.scenes import Scene
from amswarm_env.task.core import Core
from amswarm_env.task.flight import Flight
from amswarm_env.task.outcomes import OUTCOMES, SUCCESS, seconds
from amswarm_env.task.scene_settings import as_scene
from amswarm_env.task.settings import Settings
from amswarm_env.task.state import global_state

RENDER_MODES = ["human", "rgb_array"]
_TRAIL_STEPS = 200


class OneWorld(HasSettings):
    """A core of one world, with the properties that users read."""

    metadata: dict[str, Any]
    _ANY_SIZE = False
    """Whether a scene may change the number of drones."""

    def __init__(
        self, *, record: bool, render_mode: str | None, settings: Mapping[str, Any]
    ) -> None:
        self._record = flag("record", record)
        self.render_mode = render_mode
        if render_mode is not None:
            choice("render_mode", render_mode, RENDER_MODES)
        self.core = Core(Settings.from_keywords(settings), any_size=self._ANY_SIZE)
        self.metadata = {**self.metadata, "render_fps": 1.0 / self.core.dt}
        self._running = False
        self._scene: Scene | None = None
        self._samples: list[Floats] = []
        self._trail: deque[Floats] = deque(maxlen=_TRAIL_STEPS)
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}

    @property
    def scene(self) -> Scene:
        """The scene of this episode."""
        if self._scene is None:
            self._scene = self.core.scene(0)
        return self._scene

    @property
    def positions(self) -> Floats:
        """Where the drones are now: a new array (drones, 3), in metres."""
        return self.core.positions[0].copy()

    @property
    def velocities(self) -> Floats:
        """How fast they move: a new array (drones, 3), in m/s."""
        return self.core.velocities[0].copy()

    @property
    def goals(self) -> Floats:
        """Where they must go now: a new array (drones, 3), in metres."""
        return self.core.goals[0].copy()

    @property
    def parameters(self) -> dict[str, Any]:
        """What `ranges` and the variations drew for this episode.

        A setting is a number, the wind (3,), and a figure of the airframe (drones,).
        """
        return {k: a.item() if a.ndim == 1 else a[0] for k, a in self.core.parameters().items()}

    @property
    def observation_layout(self) -> dict[str, slice]:
        """Where each named field lies in a drone's observation."""
        return dict(self.core.observer.layout)

    @property
    def time(self) -> float:
        """Seconds since the reset."""
        return float(seconds(self.core.steps[0], self.core.dt))

    @property
    def outcome(self) -> str | None:
        """How the episode ended, or None while it runs."""
        return None if self._running else OUTCOMES[self.core.scores.outcomes[0]]

    @property
    def mission_time(self) -> float | None:
        """The time at which the swarm succeeded; None if it has not, or the task is lifelong."""
        scores = self.core.scores
        if scores.outcomes[0] != SUCCESS or self.core.settings.lifelong:
            return None
        return float(seconds(scores.outcome_steps[0], self.core.dt))

    @property
    def flight(self) -> Flight | None:
        """The episode so far, tick by tick. None without `record=True`, or before a reset."""
        if not self._samples:
            return None
        positions, ticks = np.concatenate(self._samples), self.core.settings.model.ticks
        times = seconds(np.arange(len(positions)) / ticks, self.core.dt)
        return Flight(times, positions, self.scene)

    def set_goals(self, goals: ArrayLike) -> None:
        """Give the drones new `goals` (drones, 3) within the bounds, until the next reset.

        The next observations show them. The change itself earns no reward.
        """
        self.core.set_goals(array("goals", goals, self.positions.shape)[None])

    def to_actions(self, waypoints: ArrayLike) -> Floats:
        """The drones' actions that head for `waypoints` (drones, 3), in metres in the world.

        Ask again at every step, and the drones come to rest there.
        """
        return self.core.to_actions(array("waypoints", waypoints, self.positions.shape)[None])[0]

    def to_waypoints(self, actions: ArrayLike) -> Floats:
        """The points in the world that `actions` (drones, 3) head for; see `to_actions`."""
        shape = self.core.last_actions.shape[1:]
        return self.core.to_waypoints(array("actions", actions, shape)[None])[0]

    def state(self) -> Floats:
        """The true state of the whole world, as one flat float32 array."""
        return global_state(self.core, 0)

    def render(self) -> Image | None:
        """A picture (height, width, 3) with `"rgb_array"`; `"human"` shows it in a window."""
        if self.render_mode is None:
            return None
        image = draw_world(self.core, 0, np.array(self._trail) if self._trail else None)
        if self.render_mode == "rgb_array":
            return image
        if self._window is None:
            from amswarm_env.rendering.window import Window

            self._window = Window(fps=self.metadata["render_fps"])
        self._window.show(image)
        return None

    def close(self) -> None:
        """Release the physics client and the window. Closing twice is safe."""
        self.core.close()
        if self._window is not None:
            self._window.close()
        self._window = None

    def _begin(self, seed: int | None, options: object) -> None:
        scene = reset_options(options, "scene").get("scene")
        scenes = {} if scene is None else {0: as_scene(scene)}
        self.core.reset(np.ones(1, bool), [seed], scenes)
        self._running, self._scene = True, None
        self._samples = [self.core.positions.copy()] if self._record else []
        self._trail.clear()
        self._show()

    def _check_running(self) -> None:
        if not self._running:
            state = "is over" if self.core.episodes[0] else "has not begun"
            raise InputError(f"the episode {state}; call reset() before step()")

    def _advance(self, actions: Floats) -> tuple[Floats, bool, bool]:
        """Fly checked `actions` (N, size). Returns the observations, terminated and truncated."""
        core = self.core
        observations = core.step(actions[None])[0]
        if self._record:
            self._samples.append(core.worlds.drones.trace[0].swapaxes(0, 1).copy())
        flags = bool(core.scores.terminated[0]), bool(core.scores.truncated[0])
        self._running = not any(flags)
        self._show()
        return observations, *flags

    def _show(self) -> None:
        if self.render_mode is not None:
            self._trail.append(self.positions)
        if self.render_mode == "human":
            self.render()


def draw_world(core: Core, world: int, trails: Floats | None = None) -> Image:
    """A picture of one world as it is now."""
    from amswarm_env.rendering.frame import draw_frame

    return draw_frame(
        core.bounds[world],
        core.positions[world],
        core.goals[world],
        shapes_of(core.obstacles[world].copy()),
        drone_size=core.drone_sizes[world],
        trails=trails,
        collided=core.scores.collided[world].astype(bool),
        time=float(seconds(core.steps[world], core.dt)),
    )
