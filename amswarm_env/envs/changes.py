"""What can change once an environment is made, and a clear word about what cannot."""

import dataclasses
import reprlib
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from amswarm_env._io.checks import InputError, choice, integer
from amswarm_env.task.core import Core
from amswarm_env.task.settings import MAX_CYCLES, Settings

_SETTINGS = frozenset(field.name for field in dataclasses.fields(Settings))
FIXED_SETTINGS = _SETTINGS - {"max_cycles"}


class HasSettings:
    """The settings of an environment. Only `max_cycles` can be assigned to."""

    core: Core

    @property
    def max_cycles(self) -> int:
        """The most steps that an episode may take."""
        return self.core.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self.core.max_cycles = integer("max_cycles", value, 1, MAX_CYCLES)

    @property
    def settings(self) -> dict[str, Any]:
        """Keywords, fit for JSON, that build the same task again in any environment class."""
        return {**self.core.settings.to_keywords(), "max_cycles": self.max_cycles}

    if not TYPE_CHECKING:  # a type checker that saw it would accept any name

        def __setattr__(self, name: str, value: object) -> None:
            if name in FIXED_SETTINGS:
                warnings.warn(f"assigning to {name} has no effect: {too_late(name)}", stacklevel=2)
            super().__setattr__(name, value)


def too_late(setting: str) -> str:
    """Why `setting` cannot be given now, and what to do instead."""
    return (
        f"{setting} is chosen when the environment is made; make another, or to vary the "
        'scenes, use reset(options={"scene": scene}) or a function as the setting `scene`'
    )


def reset_options(options: object, *known: str) -> Mapping[str, Any]:
    """`options` as a mapping. Settings and near misses of the `known` keys are refused.

    Other keys only get a warning, since they may be meant for a wrapper.
    """
    if options is not None and not isinstance(options, Mapping):
        raise InputError(
            f'options must be a dict such as {{"scene": scene}}, not {reprlib.repr(options)}'
        )
    for key in options or {}:
        if get_close_matches(str(key)[:100].lower(), known, cutoff=0.75):
            choice("reset option", key, known)
        elif key in _SETTINGS:
            raise InputError(f"{key} is not a reset option: {too_late(key)}")
        elif key != "options":  # which PettingZoo's API tests pass
            warnings.warn(
                f"the reset option {key!r:.60} is ignored; choose from {', '.join(known)}",
                stacklevel=1,
            )
    return options or {}
