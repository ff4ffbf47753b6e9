"""The settings that say which scenes an environment flies."""

from collections.abc import Mapping
from typing import Any

from amswarm_env._io.checks import InputError
from amswarm_env.scenes import Scene
from amswarm_env.scenes.families import KEYWORDS, Family, make_family
from amswarm_env.scenes.rules import DRONE_SIZE
from amswarm_env.scenes.scene import has_boxes_or_size
from amswarm_env.task.functions import SceneSource
from amswarm_env.task.versions import VERSIONS


def as_scene(value: Any) -> Scene:
    """`value` as a scene: it may be one, its plain data, or the path of its file."""
    if isinstance(value, Scene):
        return value
    return Scene.from_dict(value) if isinstance(value, Mapping) else Scene.load(value)


def check_version(env_version: int, scenes: Scene | Family) -> None:
    """Refuse a scene, or a family of them, that this version of the environment cannot describe."""
    if not VERSIONS[env_version].has_parts and needs_parts(scenes):
        raise InputError(
            f"{scenes!r} has boxes or a drone_size, which version 0 of the environment cannot "
            "observe; make the environment with env_version=1"
        )


def needs_parts(scenes: Scene | Family) -> bool:
    """Whether only an observation made of parts can show such scenes."""
    if isinstance(scenes, Scene):
        return has_boxes_or_size(scenes)
    return scenes.has_boxes or scenes.drone_size != DRONE_SIZE


def example_of(scene: Scene | SceneSource | None) -> Scene | None:
    """The scene itself, or one from the function."""
    return scene.example if isinstance(scene, SceneSource) else scene


def scene_values(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The checked `scene`, and the keywords of random scenes that go with it."""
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
