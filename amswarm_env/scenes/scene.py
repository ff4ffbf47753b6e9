"""The `Scene` value, and loading one or a suite from a file."""

import os
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from amswarm_env._io.checks import InputError, integer, number
from amswarm_env._io.files import (
    MAX_DOCUMENT_BYTES,
    PathLike,
    as_path,
    atomic_write,
    located,
    read_text,
)
from amswarm_env._io.parsing import parse_json
from amswarm_env._io.text import counted
from amswarm_env._types import Floats
from amswarm_env.geometry import Shapes
from amswarm_env.scenes._feasibility import check_feasible
from amswarm_env.scenes._motion import Motion
from amswarm_env.scenes.box import Box
from amswarm_env.scenes.formats import native
from amswarm_env.scenes.formats.recognise import not_a_scene, read_source
from amswarm_env.scenes.obstacle import Obstacle
from amswarm_env.scenes.rules import DRONE_SIZE
from amswarm_env.scenes.values import MAX_DRONES, points, room, semi_axes

MAX_SUITE_BYTES = 256 * 2**20
MAX_NAME = 1000


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Scene:
    """A task for a swarm. It cannot be changed, and an impossible one cannot be made.

    Attributes:
        bounds: The room's low and high corners, (2, 3), in metres.
        starts: Where each drone begins, at rest, (drones, 3).
        goals: Where each must go, (drones, 3).
        obstacles: Vertical cylinders (`Obstacle`) and boxes (`Box`).
        name: Free text, for reports.
        drone_size: The semi-axes of the room that one drone needs, in metres. Two drones collide
            within twice that ellipsoid, and a drone hits an obstacle when its centre is nearer to
            the surface than the first semi-axis. Its mass and PID do not change.
    """

    bounds: Floats
    starts: Floats
    goals: Floats
    obstacles: tuple[Obstacle | Box, ...]
    name: str
    drone_size: tuple[float, ...]

    def __init__(
        self,
        bounds: ArrayLike,
        starts: ArrayLike,
        goals: ArrayLike,
        obstacles: Sequence[Obstacle | Box | Mapping[str, Any]] = (),
        name: str = "",
        drone_size: ArrayLike = DRONE_SIZE,
    ) -> None:
        bounds = room(bounds)
        starts, goals = points("starts", starts, MAX_DRONES), points("goals", goals, MAX_DRONES)
        if len(starts) != len(goals):
            raise InputError(
                f"there are {len(starts)} starts but {len(goals)} goals; give each drone both"
            )
        if not len(starts):
            raise InputError("starts is empty; a scene needs at least one drone")
        checked, size = native.checked_obstacles(obstacles), semi_axes(drone_size)
        motion = Motion(checked)
        check_feasible(bounds, starts, goals, motion, size)
        vars(self).update(
            bounds=bounds,
            starts=starts,
            goals=goals,
            obstacles=checked,
            name=_checked_name(name),
            drone_size=size,
            _motion=motion,
        )

    @property
    def num_drones(self) -> int:
        """How many drones fly."""
        return len(self.starts)

    def shapes(self, t: float = 0.0) -> Shapes:
        """The obstacles at `t` seconds, to ask for distances, clearances and rays."""
        return motion_of(self).at(number("t", t))

    def obstacle_states(self, t: float | Floats = 0.0) -> Floats:
        """Rows `[x, y, vx, vy, radius]` at `t` seconds: (obstacles, 5), or (T, obstacles, 5).

        At a waypoint of a path, the velocity is that of the leg that begins there. These rows
        describe cylinders only, so a scene with a box raises `InputError`: use `shapes`.
        """
        rows = motion_of(self).cylinder_rows(t)
        if rows.shape[-2] != len(self.obstacles):
            raise InputError(
                f"{self!r} has boxes, which rows of cylinders would leave out; use scene.shapes(t)"
            )
        return rows

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scene":
        """The scene that `data` describes, in our format or the AMSwarm authors'."""
        return cls(**native.scene_fields(data))

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `from_dict` turns back into an equal scene."""
        return {
            "version": 2 if has_boxes_or_size(self) else 1,
            **({"name": self.name} if self.name else {}),
            "bounds": self.bounds.tolist(),
            **({"drone_size": list(self.drone_size)} if self.drone_size != DRONE_SIZE else {}),
            "starts": self.starts.tolist(),
            "goals": self.goals.tolist(),
            "obstacles": [native.obstacle_document(obstacle) for obstacle in self.obstacles],
        }

    @classmethod
    def load(cls, path: PathLike) -> "Scene":
        """Read a JSON or YAML scene file, or the AMSwarm authors' configuration file."""
        scenes = load_suite(path, limit=2)
        if len(scenes) > 1:
            raise InputError(
                f"{path}: this is a suite of several scenes, and one scene is needed; "
                "use `amswarm bench` or amswarm_env.scenes.load_suite"
            )
        return scenes[0]

    def save(self, path: PathLike) -> None:
        """Write the scene as JSON or YAML, according to the file's suffix."""
        with located(path):
            text = native.scene_text(self.to_dict(), as_path(path).suffix.lower())
        with atomic_write(path) as file:
            file.write(text.encode())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scene) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since a pickled array forgets that it is read-only.
        arrays = self.bounds, self.starts, self.goals
        return Scene, (*arrays, self.obstacles, self.name, self.drone_size)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        drones = counted(self.num_drones, "drone")
        return f"<Scene{name}: {drones}, {counted(len(self.obstacles), 'obstacle')}>"

    def _key(self) -> tuple[Any, ...]:
        arrays = (self.bounds, self.starts, self.goals)
        return (*(array.tobytes() for array in arrays), self.obstacles, self.name, self.drone_size)


def motion_of(scene: Scene) -> Motion:
    """Where the obstacles of `scene` are, in the forms that the package needs."""
    return vars(scene)["_motion"]


def has_boxes_or_size(scene: Scene) -> bool:
    """Whether it has a box, or drones of another size."""
    return scene.drone_size != DRONE_SIZE or any(isinstance(o, Box) for o in scene.obstacles)


def is_suite(path: PathLike) -> bool:
    """Whether the file's name says that it has a scene on each line."""
    return as_path(path).suffix.lower() in (".jsonl", ".ndjson")


def load_suite(path: PathLike, *, limit: int | None = None) -> list[Scene]:
    """The scenes of a `.jsonl` file, one to a line, or the one scene of any other scene file.

    With `limit`, only that many scenes from the top are read.
    """
    if limit is not None:
        limit = integer("limit", limit, 1)
    if os.path.isdir(as_path(path)):
        raise InputError(f"{path}: a folder cannot be read as a scene; name the files in it")
    if not is_suite(path):
        source = read_source(path)
        if source.kind is not None:
            raise not_a_scene(source.path, source.kind)
        with located(path):
            return [Scene.from_dict(source.content)]
    scenes: list[Scene] = []
    for count, line in enumerate(read_text(path, MAX_SUITE_BYTES).split("\n"), 1):
        # Files that were joined end to end have a byte-order mark at each joint.
        if (text := line.lstrip("\ufeff")).strip() and len(scenes) != limit:
            with located(f"{path}, line {count}"):
                if len(text) > MAX_DOCUMENT_BYTES:
                    raise InputError(f"longer than the limit of {MAX_DOCUMENT_BYTES >> 20} MiB")
                scenes.append(Scene.from_dict(parse_json(text)))
    if not scenes:
        raise InputError(f"{path}: the file is empty")
    return scenes


def save_suite(scenes: Sequence[Scene], path: PathLike) -> None:
    """Write a `.jsonl` file that `load_suite` reads."""
    with atomic_write(path) as file:
        file.writelines(native.scene_text(scene.to_dict(), ".jsonl").encode() for scene in scenes)


def _checked_name(name: Any) -> str:
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {reprlib.repr(name)}; put it in quotes")
    if len(name) > MAX_NAME:
        raise InputError(f"name has {len(name):,} characters, more than the limit of {MAX_NAME:,}")
    if any("\ud800" <= character <= "\udfff" for character in name):
        raise InputError(f"name must be valid Unicode, not {reprlib.repr(name)}")
    return name
