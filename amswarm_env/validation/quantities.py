"""What validation measures, and one reading of it."""

from dataclasses import dataclass

QUANTITIES = {
    "drone_collision": ("drone separation", "ellipsoids"),
    "obstacle_collision": ("obstacle clearance", "m"),
    "out_of_bounds": ("wall clearance", "m"),
    "under_floor": ("height above the floor", "m"),
    "jump": ("jump between pieces", "m"),
    "speed": ("speed", "m/s"),
    "high_thrust": ("highest thrust", "g"),
    "low_thrust": ("lowest thrust", "g"),
    "tracking": ("tracking error", "m"),
    "divergence": ("distance from the path", "m"),
    "tumble": ("tilt", "degrees"),
}
"""For each kind of violation, what is measured and its unit."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """One quantity at one moment."""

    kind: str
    """The name of the violation if the limit is broken: a key of `QUANTITIES`."""
    source: str
    """`"commanded"` for the trajectories as given, `"flown"` for the simulated drones."""
    time: float
    value: float
    limit: float
    passed: bool
    drones: tuple[str, ...]
    obstacle: int | None
    """An index into the scene's obstacles."""
    trial: str | None = None
    """For the flown drones of a real airframe, the trial in which this happened."""

    @property
    def who(self) -> str:
        """The drones and obstacle concerned, in words."""
        obstacle = [] if self.obstacle is None else [f"obstacles[{self.obstacle}]"]
        return " and ".join([*self.drones, *obstacle])

    def __str__(self) -> str:
        quantity, unit = QUANTITIES[self.kind]
        trial = f", in the trial '{self.trial}'" if self.trial else ""
        return (
            f"{self.kind} at {self.time:.2f} s: {self.who} "
            f"({self.source} {quantity} {self.value:.3f} {unit}, limit {self.limit:g}){trial}"
        )
