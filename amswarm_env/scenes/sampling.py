"""Random numbers for compiled code. Each is a hash of a key and a count, so none needs a state."""

from typing import Any

import numpy as np

from amswarm_env._compile.jit import compiled


@compiled
def uniform(key: np.uint64, draw: int) -> float:
    """Number `draw` of the SplitMix64 stream `key`, in [0, 1)."""
    bits = mix(key + np.uint64(draw + 1) * np.uint64(0x9E3779B97F4A7C15))
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@compiled
def between(key: np.uint64, draw: int, low: float, high: float, margin: float) -> float:
    """Uniform from `low` to `high`, less `margin` at each end; the middle, if that leaves none."""
    return (low + high) / 2 + (uniform(key, draw) - 0.5) * max(high - low - 2 * margin, 0.0)


@compiled
def mix(z: Any) -> Any:
    """The SplitMix64 finaliser, of a uint64 or an array of them."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
