"""One stored episode."""

import dataclasses

from amswarm_env._types import Bools, Floats
from amswarm_env.scenes import Scene

ARRAYS = ("observations", "actions", "labels", "rewards", "terminations", "truncations")


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Episode:
    """T steps of N drones. `actions[t]` and `labels[t]` answer `observations[t]`.

    Attributes:
        number: Its place in the collection, counting the episodes that were not kept.
        seed: With `scene`, what `env.reset` needs to fly it again.
        outcome: As `env.outcome`.
        observations: (T + 1, N, size) float32.
        actions: (T, N, 3 or 4) float32, as flown.
        labels: The same, as the teacher chose them, before any noise.
        rewards: (T, N) float32.
        terminations: (T,), shared by the drones.
        truncations: (T,), likewise.
        piloted: (T, N), where the pilot flew in the teacher's place; None without a pilot.
    """

    number: int
    seed: int
    outcome: str
    scene: Scene
    observations: Floats = dataclasses.field(repr=False)
    actions: Floats = dataclasses.field(repr=False)
    labels: Floats = dataclasses.field(repr=False)
    rewards: Floats = dataclasses.field(repr=False)
    terminations: Bools = dataclasses.field(repr=False)
    truncations: Bools = dataclasses.field(repr=False)
    piloted: Bools | None = dataclasses.field(default=None, repr=False)
