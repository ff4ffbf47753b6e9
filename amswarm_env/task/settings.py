"""The settings that every environment class takes as keywords."""

import dataclasses
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, choice, flag, integer, known_keys, number
from amswarm_env.physics import PHYSICS_NAMES
from amswarm_env.physics.pid import MAX_HORIZONTAL
from amswarm_env.physics.protocol import LAUNCH_ACCELERATION, Model
from amswarm_env.scenes import Scene
from amswarm_env.scenes.families import KEYWORDS, Family, make_family
from amswarm_env.scenes.rules import DRONE_SIZE
from amswarm_env.scenes.scene import has_boxes_or_size
from amswarm_env.scenes.values import vector
from amswarm_env.task.functions import SceneSource, WorldFunction, checked_function
from amswarm_env.task.observations.observer import PARTS
from amswarm_env.task.observations.part import Part
from amswarm_env.task.observations.version_0 import MAX_OBSERVED, whole
from amswarm_env.task.steering import Steering

MAX_CYCLES = 10**9
TASKS = ("reach", "lifelong")

_VERSION_1_DEFAULTS = {
    "launch_acceleration": MAX_HORIZONTAL,
    "terminate_on_collision": False,
    "reward_progress": 3.0,
    "reward_arrival": 3.0,
    "reward_collision": 6.0,
}
_VERSION_1_ONLY = ("observation_parts", "num_rays")
_STORED_IF_SET = ("env_version", "task", "reward", "extra_observation")  # release 0.1.0 had none
_INTEGERS = {
    "env_version": (0, 1),
    "max_cycles": (1, MAX_CYCLES),
    "control_hz": (60, 2000),  # any slower, and the attitude loop no longer settles
    "physics_hz": (60, 20_000),
    "observed_drones": (0, MAX_OBSERVED),
    "observed_obstacles": (0, MAX_OBSERVED),
    "num_rays": (1, 1024),
    "action_delay": (0, 100),
}
_NUMBERS = {
    "dt": (0.001, 1.0),
    "launch_acceleration": (1.0, 7.5),
    "reward_progress": (0.0, 1e6),
    "reward_arrival": (0.0, 1e6),
    "reward_success": (0.0, 1e6),
    "reward_collision": (0.0, 1e6),
    "reward_effort": (0.0, 1e6),
    "gusts": (0.0, 20.0),
    "position_noise": (0.0, 10.0),
    "velocity_noise": (0.0, 10.0),
    "mass_variation": (0.0, 0.3),
    "thrust_variation": (0.0, 0.3),
}
_FORCES = (
    "wind",
    "gusts",
    "drag",
    "ground_effect",
    "downwash",
    "mass_variation",
    "thrust_variation",
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What defines the task. docs/environment.md and docs/physics.md explain each field.

    Without a `scene`, each episode draws a random one from the five fields after it. The defaults
    here are version 0's; `from_keywords` knows where version 1's differ.
    """

    scene: Scene | SceneSource | None = None
    num_drones: int
    num_obstacles: int
    family: str
    bounds: tuple[tuple[float, ...], ...]
    drone_size: tuple[float, ...]

    env_version: int = 0
    physics: str = "pybullet"
    dt: float = 0.1
    control_hz: int = 120
    physics_hz: int = 240
    launch_acceleration: float = LAUNCH_ACCELERATION
    contacts: bool = False
    drag: bool = False
    ground_effect: bool = False
    downwash: bool = False

    task: str = "reach"
    max_cycles: int = 200
    terminate_on_collision: bool = True
    terminate_on_success: bool = True

    observation_parts: tuple[str, ...] = ("state", "goal", "route", "neighbours", "surfaces")
    observed_drones: int = 6
    observed_obstacles: int = 6
    num_rays: int = 16
    extra_observation: WorldFunction | None = None

    reward: WorldFunction | None = None
    reward_progress: float = 1.0
    reward_arrival: float = 1.0
    reward_success: float = 2.0
    reward_collision: float = 5.0
    reward_effort: float = 0.02

    wind: tuple[float, ...] = (0.0, 0.0, 0.0)
    gusts: float = 0.0
    position_noise: float = 0.0
    velocity_noise: float = 0.0
    action_delay: int = 0
    mass_variation: float = 0.0
    thrust_variation: float = 0.0

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Settings":
        """Check a user's keywords, and fill in the rest."""
        fields = dataclasses.fields(cls)
        known_keys("setting", keywords, [field.name for field in fields])
        values: dict[str, Any] = {field.name: field.default for field in fields} | dict(keywords)
        values |= _scene_values(keywords)
        source = _example(values["scene"]) or make_family(*(values[name] for name in KEYWORDS))
        if keywords.get("env_version") is None:
            values["env_version"] = int(_needs_version_1(source))
        if integer("env_version", values["env_version"], 0, 1):
            values |= {k: v for k, v in _VERSION_1_DEFAULTS.items() if k not in keywords}
        elif misplaced := [name for name in _VERSION_1_ONLY if name in keywords]:
            raise InputError(f"{misplaced[0]} needs env_version=1; version 0 has no parts")
        values["observation_parts"] = _parts(values["observation_parts"], "num_rays" in keywords)
        for name in ("reward", "extra_observation"):
            checked_function(name, values[name])
        choice("task", values["task"], TASKS)
        choice("physics", values["physics"], PHYSICS_NAMES)
        values["wind"] = vector("wind", values["wind"], "vx, vy, vz", 20.0)
        for name, limits in _INTEGERS.items():
            values[name] = integer(name, values[name], *limits)
        for name, span in _NUMBERS.items():
            values[name] = number(name, values[name], *span)
        for field in fields:
            if field.type is bool:
                values[field.name] = flag(field.name, values[field.name])
        settings = cls(**values)
        _check_physics(settings)
        check_version(settings.env_version, source)
        return settings

    def to_keywords(self) -> dict[str, Any]:
        """Plain data, fit for JSON, from which `from_keywords` makes equal settings.

        The user's functions, if there are any, are given as they are.
        """
        values = {**vars(self), "wind": list(self.wind), "bounds": list(map(list, self.bounds))}
        values["observation_parts"] = list(self.observation_parts)
        for name in _STORED_IF_SET:
            if values[name] == getattr(Settings, name):
                del values[name]
        if "rays" not in self.observation_parts:
            del values["num_rays"]
        if not self.env_version:
            del values["observation_parts"]
        values["drone_size"] = list(self.drone_size)
        if self.drone_size == DRONE_SIZE:
            del values["drone_size"]
        if self.scene is None:
            return {name: value for name, value in values.items() if name != "scene"}
        scene = self.scene
        values["scene"] = scene.to_dict() if isinstance(scene, Scene) else scene.function
        unused = set(KEYWORDS) - (set() if isinstance(scene, Scene) else {"num_obstacles"})
        return {name: value for name, value in values.items() if name not in unused}

    @property
    def random_scenes(self) -> Family:
        """What an episode without a `scene` is drawn from."""
        return make_family(*(getattr(self, name) for name in KEYWORDS))

    @property
    def slots(self) -> int:
        """How many obstacles a world has, with the walls of a random scene."""
        return self.random_scenes.slots if self.scene is None else self.num_obstacles

    @property
    def example(self) -> Scene | None:
        """The given scene, or one from the given function."""
        return _example(self.scene)

    @property
    def lifelong(self) -> bool:
        """Whether a drone that arrives gets a new goal."""
        return self.task == "lifelong"

    @property
    def forces(self) -> list[str]:
        """The settings in use that push a drone otherwise than its controller expects."""
        return [name for name in _FORCES if np.any(getattr(self, name))]

    @property
    def shows_routes(self) -> bool:
        """Whether the observation has the route hint."""
        return self.env_version > 0 and "route" in self.observation_parts

    @property
    def parts(self) -> list[Part]:
        """What the observation is made of."""
        counts = self.observed_drones, self.observed_obstacles
        if self.env_version == 0:
            return [whole(*counts)]
        return [PARTS[name](*counts, self.num_rays) for name in self.observation_parts]

    @property
    def steering(self) -> Steering:
        """What an action means."""
        return Steering.of(self.env_version, self.dt, self.physics)

    @property
    def model(self) -> Model:
        """What the back end is to simulate."""
        return Model(
            dt=self.dt,
            ticks=1 if self.physics == "ideal" else round(self.dt * self.control_hz),
            substeps=self.physics_hz // self.control_hz,
            launch_acceleration=self.launch_acceleration,
            drag=self.drag,
            ground_effect=self.ground_effect,
            downwash=self.downwash,
            wind=any(self.wind) or self.gusts > 0,
            contacts=self.contacts,
        )


def as_scene(value: Any) -> Scene:
    """`value` as a scene: it may be one, its plain data, or the path of its file."""
    if isinstance(value, Scene):
        return value
    return Scene.from_dict(value) if isinstance(value, Mapping) else Scene.load(value)


def check_version(env_version: int, scenes: Scene | Family) -> None:
    """Refuse a scene, or a family of them, that this version of the environment cannot describe."""
    if env_version == 0 and _needs_version_1(scenes):
        raise InputError(
            f"{scenes!r} has boxes or a drone_size, which version 0 of the environment cannot "
            "observe; make the environment with env_version=1"
        )


def _needs_version_1(scenes: Scene | Family) -> bool:
    if isinstance(scenes, Scene):
        return has_boxes_or_size(scenes)
    return scenes.has_boxes or scenes.drone_size != DRONE_SIZE


def _example(scene: Scene | SceneSource | None) -> Scene | None:
    return scene.example if isinstance(scene, SceneSource) else scene


def _parts(names: Any, counts_rays: bool) -> tuple[str, ...]:
    """The chosen parts in their usual order, so that the order of the choice does not matter."""
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    if not isinstance(names, list | tuple | set | frozenset):
        raise InputError(f"observation_parts must be a list of names, not {reprlib.repr(names)}")
    known_keys("observation part", names, PARTS)
    return tuple(name for name in PARTS if name in names or (name == "rays" and counts_rays))


def _scene_values(keywords: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: keywords[name] for name in KEYWORDS if keywords.get(name) is not None}
    if keywords.get("scene") is None:
        return {"scene": None, **make_family(**given).keywords()}
    source = SceneSource.of(keywords["scene"]) if callable(keywords["scene"]) else None
    scene = source.example if source else as_scene(keywords["scene"])
    own: dict[str, Any] = {"num_drones": scene.num_drones, "num_obstacles": len(scene.obstacles)}
    own |= {"bounds": tuple(map(tuple, scene.bounds.tolist())), "drone_size": scene.drone_size}
    values = make_family(**own | given).keywords()
    if source:  # more is allowed, as slots to keep, so that `state()` has one size
        slots = max(values["num_obstacles"], len(scene.obstacles))
        own["num_obstacles"] = values["num_obstacles"] = slots
    for name in given:
        if values[name] != own.get(name):
            raise InputError(
                f"{name}={values[name]!r} describes random scenes and does not match the scene "
                "that is given; leave out one of the two"
            )
    return {"scene": source or scene, **values}


def _check_physics(settings: Settings) -> None:
    if settings.contacts and settings.physics not in ("pybullet", "aviary"):
        raise InputError(f'contacts need physics "pybullet" or "aviary", not "{settings.physics}"')
    if settings.physics == "ideal":
        if forces := settings.forces:
            raise InputError(
                f'{forces[0]} would do nothing: physics "ideal" has no '
                'forces; use "fast" or "pybullet"'
            )
        return
    ticks = settings.dt * settings.control_hz
    if abs(ticks - round(ticks)) > 1e-9 * ticks:
        raise InputError(
            f"dt ({settings.dt:g} s) must be a whole number of controller ticks, but at "
            f"control_hz={settings.control_hz} it is {ticks:.10g}"
        )
    if settings.physics_hz % settings.control_hz:
        raise InputError(
            f"physics_hz ({settings.physics_hz}) must be a multiple of control_hz "
            f"({settings.control_hz})"
        )
