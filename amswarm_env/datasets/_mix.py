"""A weighted mix of scene generators, from which each episode draws one."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from amswarm_env import scenes
from amswarm_env._io.checks import InputError, choice, known_keys, number
from amswarm_env._io.files import located
from amswarm_env._jobs.shipping import relocated
from amswarm_env.evaluation.episode import global_seed
from amswarm_env.evaluation.functions import imported, name_of
from amswarm_env.scenes import Scene
from amswarm_env.scenes.families import FAMILIES, KEYWORDS

Entry = str | Callable[..., Scene] | Mapping[str, Any]

_BUILT_IN = (*FAMILIES, "person")
_DRONES, _EXAMPLES = 10, 8


@dataclasses.dataclass(frozen=True)
class Source:
    """A built-in generator's name, or a user's function of a NumPy generator or its name."""

    generator: str | Callable[..., Scene]
    weight: float
    keywords: Mapping[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """For the manifest."""
        return {"generator": name_of(self.generator), "weight": self.weight, **self.keywords}

    def draw(self, rng: np.random.Generator) -> Scene:
        """A new scene."""
        own = self.generator
        with located(f"mix: {name_of(own)}"):
            if own in _BUILT_IN:
                return getattr(scenes, str(own))(seed=int(rng.integers(2**62)), **self.keywords)
            function = imported("generator", own) if isinstance(own, str) else own
            try:
                scene = function(rng, **relocated(dict(self.keywords)))
            except Exception as error:
                raise InputError(f"{type(error).__name__}: {error}") from error
            if not isinstance(scene, Scene):
                raise InputError(f"it must return a Scene, not {scene!r:.60}")
            return scene


def sources(mix: Sequence[Entry], env_settings: Mapping[str, Any]) -> tuple[Source, ...]:
    """The checked entries. Built-in generators take their defaults from `env_settings`."""
    if isinstance(mix, str) or not (isinstance(mix, Sequence) and mix):
        raise InputError(f'mix must be a list such as ["level", "maze"], not {mix!r:.60}')
    shared = {key: env_settings[key] for key in KEYWORDS if env_settings.get(key) is not None}
    if "family" in shared:
        raise InputError("family and mix both choose the kind of scene; drop one")
    checked = [_source(entry) for entry in mix]
    for key in shared:
        if not any(key in _left_open(each) for each in checked):
            raise InputError(
                f"no entry of mix takes {key}; drop it, or give it in an entry, as in "
                f"{{generator: NAME, {key}: VALUE}}"
            )
    return tuple(_filled(each, {"num_drones": _DRONES} | shared) for each in checked)


def draw(mix: Sequence[Source], seed: int) -> Scene:
    """The scene of the episode with that seed."""
    rng, weights = np.random.default_rng([seed, 2]), np.array([each.weight for each in mix])
    return mix[rng.choice(len(mix), p=weights / weights.sum())].draw(rng)


def examples(mix: Sequence[Source]) -> list[Scene]:
    """A few scenes of each generator, by which to choose settings and to refuse a bad one early."""
    with global_seed(0):
        return [each.draw(np.random.default_rng(n)) for each in mix for n in range(_EXAMPLES)]


def needs(mix: Sequence[Source]) -> list[object]:
    """For `run_jobs`: all that may name a user's own modules and files."""
    return [[each.generator, each.keywords] for each in mix if each.generator not in _BUILT_IN]


def _source(entry: Entry) -> Source:
    keywords = dict(entry) if isinstance(entry, Mapping) else {"generator": entry}
    generator = keywords.pop("generator", None)
    if not (isinstance(generator, str) or callable(generator)):
        raise InputError(
            "an entry of mix is a generator, or a mapping such as "
            f"{{generator: maze, num_drones: 4}}, not {entry!r:.60}"
        )
    weight = number("a weight in mix", keywords.pop("weight", 1), 1e-9, 1e9)
    if isinstance(generator, str) and ":" not in generator:
        known_keys(f"{generator} setting", keywords, _keywords_of(generator))
    return Source(generator, weight, keywords)


def _keywords_of(generator: str) -> list[str]:
    advice = ", or name your own as module:function. A scene file is given in place of the mix"
    function = getattr(scenes, choice("generator", generator, _BUILT_IN, advice))
    return [name for name in inspect.signature(function).parameters if name != "seed"]


def _left_open(source: Source) -> set[str]:
    """The keywords that a built-in generator takes, and its entry does not give."""
    if source.generator not in _BUILT_IN:
        return set()
    return set(_keywords_of(str(source.generator))) - source.keywords.keys()


def _filled(source: Source, shared: Mapping[str, Any]) -> Source:
    taken = {key: value for key, value in shared.items() if key in _left_open(source)}
    return dataclasses.replace(source, keywords=taken | dict(source.keywords))
