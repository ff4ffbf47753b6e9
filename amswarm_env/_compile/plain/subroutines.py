"""The parts of kernels, each compiled as a function of its own."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from numba.extending import overload

KERNEL_OPTIONS: dict[str, Any] = {}


def register(function: Callable[..., Any], options: Mapping[str, Any], inline: bool) -> None:
    """Let compiled code call `function`."""
    chosen: Any = {**options, "forceinline": inline}
    overload(function, jit_options=chosen, strict=False)(lambda *kinds: inspect.unwrap(function))
