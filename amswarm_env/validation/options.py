"""What a user can say about trajectories that the source does not say itself."""

import reprlib
from dataclasses import dataclass

from amswarm_env._io.checks import InputError, choice, number

STARTS = ("absolute", "relative")
CLOCKS = ("shared", "own")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `validate` that concern reading, checked. They are described there."""

    columns: str | None = None
    units: str | None = None
    rate: float | None = None
    clock: str | None = None
    start: str | None = None
    time_scale: float = 1.0

    def __post_init__(self) -> None:
        for name, example in (("columns", "time,drone,x,y,z"), ("units", "ms,mm")):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} must be text, as {example!r}, not {reprlib.repr(value)}")
        if self.rate is not None:
            number("rate", self.rate, 1e-3, 1e6)
        if self.clock is not None:
            choice("clock", self.clock, CLOCKS)
        if self.start is not None:
            choice("start", self.start, STARTS)
        number("time_scale", self.time_scale, 0.01, 100)

    def refuse_unused(self, kind: str, *names: str) -> None:
        """Refuse those of these options that are given, since they do not apply to `kind`."""
        for name in names:
            if getattr(self, name):
                raise InputError(f"--{name} does not apply to {kind}; leave it out")
