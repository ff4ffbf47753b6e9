"""Random numbers that depend on a world's seed and on nothing else.

Each draw is a hash of the episode's seed, the step, a purpose and an index. So a world's
episode is the same in any batch, and switching one disturbance on does not change another.
"""

import math
import secrets
from typing import Any

import numpy as np

from amswarm_env._compile.jit import compiled, kernel
from amswarm_env._io.checks import InputError, integer
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.scenes.sampling import mix, uniform

BUILD, GUSTS, POSITION_NOISE, VELOCITY_NOISE, GOALS = range(5)
CONDITIONS, FIGURES, ACCELERATION_NOISE, ATTITUDE_NOISE, SPIN_NOISE = range(5, 10)
_PURPOSES = 16  # room for more, without changing the draws of these


def stream_for(seed: Any) -> int:
    """The 64-bit state from which a world draws its episodes; None asks the system for one."""
    if seed is None:
        return secrets.randbits(64)
    if isinstance(seed, float):
        raise InputError(f"seed must be a whole number or None, not {seed!r}")
    return int(np.random.SeedSequence(integer("seed", seed, 0)).generate_state(1, np.uint64)[0])


@kernel
def next_seeds(streams: Ints, which: Bools, seeds: Ints) -> None:
    """Advance the `streams` of the worlds `which`, and write their episodes' `seeds`."""
    for w in range(len(which)):
        if which[w]:
            streams[w] += np.uint64(0x9E3779B97F4A7C15)
            seeds[w] = mix(streams[w])


def draw(seeds: Ints, steps: Ints, purpose: int, shape: tuple[int, ...], *, normal: bool) -> Floats:
    """An array (W, *shape) of standard normal numbers, or of uniform ones in [-1, 1)."""
    out = np.empty((len(seeds), *shape))
    _draw(seeds, steps, purpose, normal, out.reshape(len(seeds), math.prod(shape)))
    return out


@compiled
def key_for(seed: np.uint64, step: int, purpose: int) -> np.uint64:
    """The stream of an episode's draws for one purpose at one step."""
    return mix(seed ^ mix(np.uint64(step * _PURPOSES + purpose + 1)))


@kernel
def _draw(seeds: Ints, steps: Ints, purpose: int, normal: bool, out: Floats) -> None:
    for w in range(len(seeds)):
        key = key_for(seeds[w], steps[w], purpose)
        for k in range(out.shape[1]):
            out[w, k] = 2.0 * uniform(key, 2 * k) - 1.0
            if normal:  # Box-Muller
                radius = math.sqrt(-2.0 * math.log(1.0 - uniform(key, 2 * k + 1)))
                out[w, k] = radius * math.cos(math.pi * out[w, k])
