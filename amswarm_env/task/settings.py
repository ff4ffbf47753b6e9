"""The settings that every environment class takes as keywords."""

import dataclasses
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from amswarm_env._io.checks import InputError, choice, flag, integer, known_keys, number
from amswarm_env._types import Floats
from amswarm_env.physics import ANY_AIRFRAME, PHYSICS_NAMES, check_back_end
from amswarm_env.physics.airframe import CF2X, GRAVITY, Airframe, as_airframe, plain_airframe
from amswarm_env.physics.protocol import LAUNCH_ACCELERATION, SCALED_FIGURES, VELOCITY, Model
from amswarm_env.physics.response import check_steady
from amswarm_env.physics.timing import check_rates, rates_for
from amswarm_env.scenes import Scene
from amswarm_env.scenes.families import KEYWORDS, Family, make_family
from amswarm_env.scenes.rules import DRONE_SIZE
from amswarm_env.scenes.values import vector
from amswarm_env.task.actions import ACTIONS, ActionMode
from amswarm_env.task.functions import SceneSource, WorldFunction, checked_function
from amswarm_env.task.observations.observer import PARTS, Sizes
from amswarm_env.task.observations.part import Part
from amswarm_env.task.observations.version_0 import MAX_OBSERVED, whole
from amswarm_env.task.ranges import VARIATIONS, Check, Ranges, checked_ranges, nominal
from amswarm_env.task.scene_settings import check_version, example_of, needs_parts, scene_values
from amswarm_env.task.versions import VERSIONS, Version

MAX_CYCLES = 10**9
TASKS = ("reach", "lifelong")
ESTIMATOR_TIME = 0.25
"""In s. A real airframe's acceleration is as noisy as its velocity divided by this time."""

_EPISODE_SECONDS = 20.0  # by default, for an action that has a step of its own


def _setting(default: Any, check: Check | None = None, *traits: str) -> Any:
    """Declares a setting. Its traits feed the lists that follow the class:

    - "optional": release 0.1.0 had none, so it is stored only where it differs from its default.
    - "meaning": it says what the columns of an observation or an action are.
    - "drawn": `ranges` can draw it for each episode.
    - "force": it pushes a drone otherwise than its controller expects.
    """
    metadata = {"check": check, "default": default, "traits": traits}
    return dataclasses.field(default_factory=lambda: default, metadata=metadata)


def _whole(low: int, high: int) -> Check:
    return partial(integer, low=low, high=high)


def _real(low: float, high: float) -> Check:
    return partial(number, low=low, high=high)


_WEIGHT = _real(0, 1e6)
_PARTS = ("state", "goal", "route", "neighbours", "surfaces")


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

    env_version: int = _setting(0, _whole(0, len(VERSIONS) - 1), "optional", "meaning")
    airframe: Airframe = _setting(CF2X, lambda _, value: as_airframe(value), "optional")
    action: str = _setting("velocity", partial(choice, choices=ACTIONS), "optional", "meaning")
    physics: str = _setting("pybullet", partial(choice, choices=PHYSICS_NAMES))
    dt: float = _setting(0.1, _real(0.001, 1), "meaning")
    control_hz: int = _setting(120, _whole(60, 2000))  # any slower, and no attitude loop settles
    physics_hz: int = _setting(240, _whole(60, 20_000))
    launch_acceleration: float = _setting(LAUNCH_ACCELERATION, _real(1, 7.5))
    contacts: bool = _setting(False, flag)
    drag: bool = _setting(False, flag, "force")
    ground_effect: bool = _setting(False, flag, "force")
    downwash: bool = _setting(False, flag, "force")

    task: str = _setting("reach", partial(choice, choices=TASKS), "optional")
    max_cycles: int = _setting(200, _whole(1, MAX_CYCLES))
    terminate_on_collision: bool = _setting(True, flag)
    terminate_on_success: bool = _setting(True, flag)

    observation_parts: tuple[str, ...] = _setting(_PARTS, None, "meaning")
    observed_drones: int = _setting(6, _whole(0, MAX_OBSERVED), "meaning")
    observed_obstacles: int = _setting(6, _whole(0, MAX_OBSERVED), "meaning")
    num_rays: int = _setting(16, _whole(1, 1024), "meaning")
    extra_observation: WorldFunction | None = _setting(None, checked_function, "optional")

    reward: WorldFunction | None = _setting(None, checked_function, "optional")
    reward_progress: float = _setting(1.0, _WEIGHT)
    reward_arrival: float = _setting(1.0, _WEIGHT)
    reward_success: float = _setting(2.0, _WEIGHT)
    reward_collision: float = _setting(5.0, _WEIGHT)
    reward_effort: float = _setting(0.02, _WEIGHT)

    wind: tuple[float, ...] = _setting(
        (0.0, 0.0, 0.0), partial(vector, labels="vx, vy, vz", limit=20.0), "drawn", "force"
    )
    gusts: float = _setting(0.0, _real(0, 20), "drawn", "force")
    position_noise: float = _setting(0.0, _real(0, 10), "drawn")
    velocity_noise: float = _setting(0.0, _real(0, 10), "drawn")
    action_delay: int = _setting(0, _whole(0, 100), "drawn")
    mass_variation: float = _setting(0.0, _real(0, 0.3), "drawn", "force")
    thrust_variation: float = _setting(0.0, _real(0, 0.3), "drawn", "force")
    ranges: Ranges = _setting({}, None, "optional")

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Settings":
        """Check a user's keywords, and fill in the rest."""
        known_keys("setting", keywords, [field.name for field in dataclasses.fields(cls)])
        scenes = scene_values(keywords)
        source = example_of(scenes["scene"]) or make_family(*(scenes[name] for name in KEYWORDS))
        given = {name: value for name, value in keywords.items() if name in _DECLARED}
        if given.get("env_version") is None:
            given["env_version"] = oldest_version(given, needs_parts(source))
        for name, value in given.items():
            if check := _DECLARED[name]["check"]:
                given[name] = check(name, value)
        values = _with_defaults(given) | scenes
        values["observation_parts"] = _parts(values["observation_parts"], "num_rays" in given)
        checks = {name: _DECLARED[name]["check"] for name in DRAWN}
        values["ranges"] = checked_ranges(values["ranges"], checks, values["airframe"])
        settings = cls(**values)
        _check_ranges(settings)
        _check_physics(settings)
        check_version(settings.env_version, source)
        return settings

    def to_keywords(self) -> dict[str, Any]:
        """Plain data, fit for JSON, from which `from_keywords` makes equal settings.

        The user's functions, if there are any, are given as they are.
        """
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        values |= {"wind": list(self.wind), "bounds": list(map(list, self.bounds))}
        values["observation_parts"] = list(self.observation_parts)
        values["airframe"] = plain_airframe(self.airframe)
        values["ranges"] = {name: np.array(ends).tolist() for name, ends in self.ranges.items()}
        for name in _with_trait("optional"):
            if getattr(self, name) == _DECLARED[name]["default"]:
                del values[name]
        if "rays" not in self.observation_parts:
            del values["num_rays"]
        if not self.version.has_parts:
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
        return example_of(self.scene)

    @property
    def lifelong(self) -> bool:
        """Whether a drone that arrives gets a new goal."""
        return self.task == "lifelong"

    @property
    def version(self) -> Version:
        """The choices that `env_version` stands for."""
        return VERSIONS[self.env_version]

    def most(self, name: str) -> Any:
        """The largest size that a setting has in any episode; for the wind, along each axis."""
        return np.abs(self.ranges.get(name, [getattr(self, name)])).max(axis=0).tolist()

    def figure_range(self, name: str) -> tuple[float, float]:
        """The lowest and highest value that one of `SCALED_FIGURES` has in any drone."""
        own = nominal(self.airframe, name)
        spread = self.most(VARIATIONS[name]) if name in VARIATIONS else 0.0
        return self.ranges.get(name, (own * (1 - spread), own * (1 + spread)))

    def scale_range(self, name: str) -> Floats:
        """The same, as multiples of the airframe's own figure."""
        own = nominal(self.airframe, name)
        return np.divide(self.figure_range(name), own) if own else np.ones(2)

    @cached_property
    def in_use(self) -> frozenset[str]:
        """The disturbances and forces that some episode may have."""
        return frozenset(n for n in (*DRAWN, *_with_trait("force")) if np.any(self.most(n)))

    @cached_property
    def varied_figures(self) -> list[str]:
        """The figures of the airframe that are drawn for each drone."""
        return [n for n in SCALED_FIGURES if n in self.ranges or VARIATIONS.get(n) in self.in_use]

    @property
    def forces(self) -> list[str]:
        """The settings and ranges that push a drone otherwise than its controller expects."""
        ranged = [name for name in SCALED_FIGURES if name in self.ranges]
        return [name for name in _with_trait("force") if name in self.in_use] + ranged

    @cached_property
    def noisy_attitude(self) -> bool:
        """Whether noise reaches the acceleration, attitude and spin. On `cf2x` it never does."""
        return "velocity_noise" in self.in_use and self.airframe != CF2X

    @property
    def shows_routes(self) -> bool:
        """Whether the observation has the route hint."""
        return self.version.has_parts and "route" in self.observation_parts

    @property
    def parts(self) -> list[Part]:
        """What the observation is made of."""
        counts = self.observed_drones, self.observed_obstacles
        if not self.version.has_parts:
            return [whole(*counts)]
        sizes = Sizes(*counts, self.num_rays, len(self.mode.hover_command))
        return [PARTS[name](sizes) for name in self.observation_parts]

    @cached_property
    def mode(self) -> ActionMode:
        """What an action means."""
        return ACTIONS[self.action](self.version, self.model, instant=self.physics == "ideal")

    @cached_property
    def model(self) -> Model:
        """What the back end is to simulate."""
        return Model(
            airframe=self.airframe,
            level=ACTIONS[self.action].level,
            dt=self.dt,
            ticks=1 if self.physics == "ideal" else round(self.dt * self.control_hz),
            substeps=self.physics_hz // self.control_hz,
            launch_acceleration=self.launch_acceleration,
            drag=self.drag,
            ground_effect=self.ground_effect,
            downwash=self.downwash,
            wind=bool({"wind", "gusts"} & self.in_use),
            contacts=self.contacts,
        )


_DECLARED = {field.name: field.metadata for field in dataclasses.fields(Settings) if field.metadata}


def _with_trait(trait: str) -> tuple[str, ...]:
    return tuple(name for name, declared in _DECLARED.items() if trait in declared["traits"])


DRAWN, MEANING = _with_trait("drawn"), _with_trait("meaning")


def oldest_version(keywords: Mapping[str, Any], boxes_or_size: bool) -> int:
    """The `env_version` for keywords that name none, and scenes with or without those features."""
    return int(boxes_or_size or keywords.get("action", "velocity") != "velocity")


def _with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """The checked values `given`, and the defaults that go with their version, action and step."""
    version, mode = VERSIONS[given["env_version"]], ACTIONS[given.get("action", "velocity")]
    if not version.has_parts:
        needing = [name for name in ("observation_parts", "num_rays") if name in given]
        needing += [f'action="{given["action"]}"'] if mode.level != VELOCITY else []
        if needing:
            raise InputError(f"{needing[0]} needs env_version=1; version 0 has no parts")
    values = {name: declared["default"] for name, declared in _DECLARED.items()}
    values |= {**version.defaults, **mode.defaults}
    if mode.level != VELOCITY:
        values["observation_parts"] = (*_PARTS, "attitude")
        values["max_cycles"] = math.ceil(_EPISODE_SECONDS / given.get("dt", values["dt"]) - 1e-9)
    values |= given
    if values["physics"] != "ideal":
        rates = given.get("control_hz"), given.get("physics_hz")
        values["control_hz"], values["physics_hz"] = rates_for(
            values["airframe"], values["dt"], *rates
        )
    return values


def _parts(names: Any, counts_rays: bool) -> tuple[str, ...]:
    """The chosen parts in their usual order, so that the order of the choice does not matter."""
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    if not isinstance(names, list | tuple | set | frozenset):
        raise InputError(f"observation_parts must be a list of names, not {reprlib.repr(names)}")
    known_keys("observation part", names, PARTS)
    return tuple(name for name in PARTS if name in names or (name == "rays" and counts_rays))


def _check_ranges(settings: Settings) -> None:
    for name in settings.ranges:
        twin = VARIATIONS.get(name, name)
        if twin in DRAWN and np.any(
            settings.most(twin) if twin != name else getattr(settings, name)
        ):
            raise InputError(f"{twin} is set, and ranges draws {name}; leave out one of the two")
    if {"mass", "max_thrust"} & settings.ranges.keys():
        heaviest, weakest = settings.figure_range("mass")[1], settings.figure_range("max_thrust")[0]
        if 4 * weakest <= GRAVITY * heaviest:
            raise InputError(
                f"with these ranges a drone may weigh {heaviest:g} kg and have a max_thrust of "
                f"{weakest:g} N for each of its four rotors, so that it cannot hover"
            )


def _check_physics(settings: Settings) -> None:
    if settings.contacts and settings.physics not in ("pybullet", "aviary"):
        raise InputError(f'contacts need physics "pybullet" or "aviary", not "{settings.physics}"')
    check_back_end(settings.physics, settings.airframe)
    if settings.action != "velocity" and settings.physics not in ANY_AIRFRAME:
        raise InputError(
            f'physics "{settings.physics}" takes only velocities, not action="{settings.action}"; '
            'use "fast" or "pybullet"'
        )
    if settings.physics == "ideal":
        if forces := settings.forces:
            raise InputError(
                f'{forces[0]} would do nothing: physics "ideal" has no '
                'forces; use "fast" or "pybullet"'
            )
        return
    check_rates(settings.dt, settings.control_hz, settings.physics_hz)
    check_steady(settings.model)
