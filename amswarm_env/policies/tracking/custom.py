"""Runs a user's planner, and hands its paths to the tracker as polynomials."""

import inspect
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, array
from amswarm_env._io.files import located
from amswarm_env._types import Floats
from amswarm_env.geometry.shapes import shapes_of
from amswarm_env.planners.base import Memory, Planner, Snapshot
from amswarm_env.planners.bernstein import basis
from amswarm_env.planners.custom import CustomPlanner, Paths, Situation
from amswarm_env.planners.trajectories import Trajectories
from amswarm_env.policies.tracking.closed_loop import suited_plant
from amswarm_env.policies.tracking.records import PREVIEW
from amswarm_env.task.settings import Settings

_DEGREE = 10
_SAMPLES = 57
_SHORTEST_WINDOW = 1.4  # s; pictures show this much of a plan
_EXACT = 1e6


def is_planner_class(value: object) -> bool:
    """Whether `value` claims to be a `CustomPlanner`. A policy may have a `plan` method too."""
    return (
        inspect.isclass(value)
        and callable(getattr(value, "plan", None))
        and not any("__call__" in vars(base) for base in value.__mro__)
    )


class FittedPlanner(Planner):
    """At each step, fits a polynomial to the stretch of each path that the tracker looks at.

    The fit is exact now and one step ahead, so tracking is measured against the user's own path.
    """

    def __init__(
        self, kind: type[CustomPlanner], settings: Mapping[str, Any], env: Settings
    ) -> None:
        if issubclass(kind, Planner):
            raise InputError(f'{kind.__name__} is built in; give its name, such as "expert"')
        try:
            inspect.signature(kind).bind(**settings)
        except TypeError as error:
            raise InputError(f"{kind.__name__} cannot be made from its settings: {error}") from None
        step, preview = env.dt, PREVIEW * suited_plant(env).spacing
        super().__init__(_DEGREE, max(_SHORTEST_WINDOW, preview + step), step)
        self._kind, self._settings = kind, dict(settings)
        self._missions: dict[int, _Mission] = {}
        self._times = np.r_[0.0, step, np.linspace(0, self.duration, _SAMPLES)]
        weights = np.r_[_EXACT, _EXACT, np.ones(_SAMPLES)]
        self._fit = (
            np.linalg.pinv(basis(_DEGREE, self._times, self.duration) * weights[:, None]) * weights
        )

    def _renew(self, snapshot: Snapshot, memory: Memory) -> None:
        for world, fresh in enumerate(snapshot.fresh):
            positions, velocities, accelerations = snapshot.states[world].swapaxes(0, 1).copy()
            if fresh:
                self._missions[world] = _Mission(self._kind(**self._settings), positions)
            mission = self._missions[world]
            situation = Situation(
                time=float(snapshot.times[world]),
                step=self.step,
                positions=positions,
                velocities=velocities,
                accelerations=accelerations,
                goals=snapshot.goals[world].copy(),
                bounds=snapshot.bounds[world].copy(),
                obstacles=shapes_of(snapshot.obstacles[world].copy()),
                drone_size=snapshot.drone_sizes[world].copy(),
            )
            with located(f"{self._kind.__name__}.plan"):
                samples = mission.advance(situation, self._times)
            origin = samples[:, :1]  # keeps precision far from the room's own origin
            memory.points[world] = (self._fit @ (samples - origin) + origin).swapaxes(1, 2)
        memory.converged[:] = True


class _Mission:
    """One episode's planner, and the paths that it last returned."""

    def __init__(self, planner: CustomPlanner, starts: Floats) -> None:
        self._planner, self._drones = planner, len(starts)
        self._paths: Paths | Trajectories = Paths([0], starts[:, None])
        self._began = 0.0

    def advance(self, situation: Situation, ahead: Floats) -> Floats:
        """Ask the planner; return where the drones are to be `ahead` seconds from now."""
        result = self._planner.plan(situation)
        if isinstance(result, Paths | Trajectories):
            self._paths, self._began = result, situation.time
        elif result is not None:
            raise InputError(
                "must return amswarm_env.planners.Paths(times, positions), Trajectories or None, "
                f"not {reprlib.repr(result)}"
            )
        samples = self._paths.position(max(situation.time - self._began, 0.0) + ahead)
        if len(samples) != self._drones:
            raise InputError(f"returned {len(samples)} paths for {self._drones} drones")
        return array("its paths", samples, (self._drones, len(ahead), 3))
