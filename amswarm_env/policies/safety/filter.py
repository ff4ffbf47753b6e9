"""`SafetyFilter`, which users put between a policy and `env.step`."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from amswarm_env._compile.records import Packed
from amswarm_env._io.checks import InputError, number
from amswarm_env._types import Floats
from amswarm_env.geometry.index import new_index, new_scratch
from amswarm_env.geometry.shape import Shape
from amswarm_env.physics.airframe import AIRFRAMES, Airframe
from amswarm_env.policies.base import Environment, core_of
from amswarm_env.policies.safety.braking import Braking
from amswarm_env.policies.safety.cells import Scratch
from amswarm_env.policies.safety.course import Course
from amswarm_env.policies.safety.projection import filter_actions
from amswarm_env.policies.wrappers import warn_if_changed
from amswarm_env.task.actions.checks import checked_actions, stacked_actions
from amswarm_env.task.core import Core
from amswarm_env.task.settings import Settings

MARGIN = 0.03
_SIGMAS = 2.0  # of the position's noise, as more margin
_MOST_DIFFERENCE = 0.1  # the allowances for model error were measured on the built-in airframes
_LONGEST_STEP = 0.2  # s
_LONGEST_DELAY = 0.1  # s


class SafetyFilter:
    """Changes velocity actions as little as it must to avoid drones, obstacles and walls.

    `env.step(keep_safe(actions))` takes the place of `env.step(actions)`. The filter knows nothing
    of the goals, and leaves an action with room to spare exactly as it is. It reads the
    environment's sensed state, keeps no memory, and warns where its assumptions do not hold.

    Args:
        env: An environment of this package, for one world or many.
        margin: The room that each drone keeps from a collision, m.

    Attributes:
        changes: The distance from each of the last actions to its filtered one, in the shape of the
            actions without their last axis. For a dict of actions it is a dict.
    """

    def __init__(self, env: Environment, *, margin: float = MARGIN) -> None:
        settings = core_of(env).settings
        if settings.action != "velocity":
            raise InputError(f'the safety filter takes velocities, not action="{settings.action}"')
        warn_if_changed(env, "action")
        self._env: Any = env.unwrapped
        mode, noise = settings.mode, settings.most("position_noise")
        self._margin = number("margin", margin, 0, 10) + _SIGMAS * noise
        braking = Braking.of(mode.response, settings.most("action_delay"))
        self._figures = tuple(braking), tuple(mode.response), (mode.top_speed, mode.share)
        self._size = 0, 0
        self._scratch: Packed = ()
        self.changes: Any = None
        reasons = [*doubts(settings), *([f"a margin under {MARGIN} m"] if margin < MARGIN else [])]
        if self._lone_learner:
            reasons.append("drones that fly without it")
        self._knows_of_movers = bool(core_of(env).worlds.moving.any())
        self._warn(reasons + self._knows_of_movers * ["moving obstacles"])

    @overload
    def __call__(self, actions: Mapping[str, ArrayLike]) -> dict[str, Floats]: ...
    @overload
    def __call__(self, actions: ArrayLike) -> Floats: ...
    def __call__(self, actions: Any) -> Any:
        """The filtered actions, in the form in which they were given."""
        core = self._env.core
        if not core.episodes.all():
            raise InputError("call env.reset() before the filter, on the env that it was made for")
        if isinstance(actions, Mapping) and hasattr(self._env, "possible_agents"):
            agents = self._env.possible_agents
            if not actions and not self._env.agents:
                return {}
            rows = self(stacked_actions(actions, agents, 3))
            self.changes = dict(zip(agents, self.changes.tolist(), strict=True))
            return dict(zip(agents, rows, strict=True))
        given = checked_actions(actions, self._shape_of(actions)).clip(-1, 1)
        every = np.zeros(core.last_actions.shape)
        own = every[0, 0] if self._lone_learner else every.reshape(given.shape)
        own[:] = given
        self._correct(core, every)
        change = own - given
        self.changes = np.sqrt(np.einsum("...i,...i->...", change, change))
        return own.astype(given.dtype if given.dtype == np.float64 else np.float32)

    @property
    def _lone_learner(self) -> bool:
        return getattr(self._env.action_space, "shape", None) == (3,)

    def _shape_of(self, actions: Any) -> tuple[int, ...]:
        """A vector environment's actions may also come as one row for each drone."""
        worlds, drones, _ = shape = self._env.core.last_actions.shape
        if getattr(actions, "shape", None) == (worlds * drones, 3):
            return worlds * drones, 3
        return getattr(self._env.action_space, "shape", shape[1:])

    def _correct(self, core: Core, actions: Floats, extra_margins: Floats | float = 0.0) -> None:
        """Filter `actions` (W, N, 3) in place."""
        if self._size != (core.num_drones, core.obstacles.shape[1]):
            self._size = drones, obstacles = core.num_drones, core.obstacles.shape[1]
            found, cell = new_scratch(max(self._size)), np.zeros((drones + obstacles + 6, 6))
            boxes = Shape.zeros(drones), new_index(drones)
            self._scratch = tuple(Scratch(Course.zeros(drones), *boxes, found, cell))
        fastest = 0.0
        if core.worlds.moving.any():
            if not self._knows_of_movers:
                self._knows_of_movers = True
                self._warn(["moving obstacles"])
            fastest = float(np.linalg.norm(core.obstacles["velocity"], axis=-1).max())
        margins = np.full(actions.shape[:2], self._margin) + extra_margins
        room = core.bounds, core.drone_sizes, core.obstacles, core.obstacle_index
        around = core.sensed.positions, core.sensed.accelerations, *room, margins, fastest
        filter_actions(self._figures, tuple(core.worlds.controls), around, self._scratch, actions)

    def _warn(self, reasons: list[str]) -> None:
        if reasons:
            warnings.warn(
                f"the safety filter's guarantee does not cover {', '.join(reasons)}", stacklevel=3
            )


def doubts(env: Settings) -> Iterator[str]:
    """Whatever in the settings breaks the filter's assumptions, in words."""
    yield from (name for name in env.forces if name not in ("drag", "ground_effect"))
    yield from (name for name in ("position_noise", "velocity_noise") if name in env.in_use)
    if not any(_resembles(env.airframe, known) for known in AIRFRAMES.values()):
        yield f"an airframe that differs by over {_MOST_DIFFERENCE:.0%} from every built-in one"
    if env.physics != "ideal" and env.control_hz < env.airframe.control_hz:
        yield f"control_hz={env.control_hz} (it holds from {env.airframe.control_hz})"
    if env.dt > _LONGEST_STEP + 1e-9:
        yield f"dt={env.dt:.3g} (it holds up to {_LONGEST_STEP} s)"
    if env.most("action_delay") * env.dt > _LONGEST_DELAY + 1e-9:
        yield f"action_delay={env.most('action_delay')} (it holds up to {_LONGEST_DELAY} s)"


def _resembles(own: Airframe, known: Airframe) -> bool:
    """A velocity action makes up for any `controller_mass`."""
    pairs = [(vars(own)[name], b) for name, b in vars(known).items() if name != "controller_mass"]
    return all(
        a == b if isinstance(b, str) else np.allclose(a, b, rtol=_MOST_DIFFERENCE + 1e-9, atol=0)
        for a, b in pairs
    )
